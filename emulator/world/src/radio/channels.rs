//! Which channel each transmitter is on.

use super::access::{ChannelAccess, Context, QueuedFrame};
use super::collision_free::CollisionFree;
use crate::{InterfaceId, Medium, NodeId, Radio, Time};

/// Something that sends one frame at a time.
#[derive(Clone, Copy)]
pub(crate) enum Transmitter {
    Radio(InterfaceId),
    /// One direction of a wire.
    Wire(u32),
}

const RADIO: usize = 0;
const WIRES: usize = 1;

/// All channels: the radios', and one on which each wire has the medium to itself.
pub(crate) struct Channels {
    channels: [Box<dyn ChannelAccess>; 2],
    /// Each channel's next timer, which the frame loop asks for in every turn.
    timers: [Time; 2],
}

impl Channels {
    pub fn new(radio: &Radio, radios: usize, wires: usize) -> Self {
        let channel = |medium, stations| Box::new(CollisionFree::new(medium, radio.queue, stations));
        Self { channels: [channel(radio.medium, radios), channel(Medium::PerNode, wires)], timers: [Time::NEVER; 2] }
    }

    pub fn next_timer(&self) -> Time {
        self.timers[RADIO].min(self.timers[WIRES])
    }

    pub fn handle_timer(&mut self, context: Context) -> Option<(Transmitter, QueuedFrame)> {
        let due = if self.timers[RADIO] <= self.timers[WIRES] { RADIO } else { WIRES };
        let (station, frame) = self.on_channel(due, |channel| channel.handle_timer(context))?;
        let radio = Transmitter::Radio(InterfaceId(station as u16));
        Some((if due == RADIO { radio } else { Transmitter::Wire(station as u32) }, frame))
    }

    pub fn enqueue(&mut self, at: Transmitter, frame: QueuedFrame, context: Context) -> bool {
        self.at_station(at, |channel, station| channel.enqueue(station, frame, context))
    }

    pub fn finish(&mut self, at: Transmitter, again: bool, context: Context) {
        self.at_station(at, |channel, station| channel.finish(station, again, context));
    }

    pub fn flush(&mut self, at: Transmitter, context: Context) -> Vec<QueuedFrame> {
        self.at_station(at, |channel, station| channel.flush(station, context))
    }

    pub fn set_rate(&mut self, at: Transmitter, to: NodeId, rate: f64, context: Context) {
        self.at_station(at, |channel, station| channel.set_rate(station, to, rate, context));
    }

    fn at_station<T>(&mut self, at: Transmitter, act: impl FnOnce(&mut dyn ChannelAccess, usize) -> T) -> T {
        let (channel, station) = match at {
            Transmitter::Radio(interface) => (RADIO, interface.index()),
            Transmitter::Wire(wire) => (WIRES, wire as usize),
        };
        self.on_channel(channel, |channel| act(channel, station))
    }

    fn on_channel<T>(&mut self, channel: usize, act: impl FnOnce(&mut dyn ChannelAccess) -> T) -> T {
        let result = act(&mut *self.channels[channel]);
        self.timers[channel] = self.channels[channel].next_timer();
        result
    }
}
