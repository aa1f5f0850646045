//! A relay that makes two system calls for each frame, and one more for each batch.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Write};
use std::time::Duration;

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};

use crate::FRAME_ROOM;
use crate::route::Routing;

/// The most frames that are read from one TAP before the others get a turn.
const BATCH: usize = 256;
const MOST_DELAYED: usize = 16_384;
const TIMER: u64 = u64::MAX;

pub fn relay(taps: &[File], routing: Routing, delay: Duration) -> io::Result<()> {
    let (epoll, mut line) = (Epoll::new(EpollCreateFlags::empty())?, DelayLine::new()?);
    epoll.add(&line.timer, EpollEvent::new(EpollFlags::EPOLLIN, TIMER))?;
    for (number, tap) in (0..).zip(taps) {
        epoll.add(tap, EpollEvent::new(EpollFlags::EPOLLIN, number))?;
    }
    let (mut events, mut buffer) = (vec![EpollEvent::empty(); taps.len() + 1], [0; FRAME_ROOM]);
    loop {
        let ready = epoll.wait(&mut events, EpollTimeout::NONE)?;
        for from in events[..ready].iter().map(EpollEvent::data).filter(|&source| source != TIMER) {
            for _ in 0..BATCH {
                let length = match (&taps[from as usize]).read(&mut buffer) {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                    length => length?,
                };
                let frame = &mut buffer[..length];
                match routing.forward(frame, from as usize, taps.len()) {
                    Some(to) if delay.is_zero() => send(&taps[to], frame),
                    Some(to) => line.hold(now()? + delay, to, frame),
                    None => {}
                }
            }
        }
        if !delay.is_zero() {
            line.release(taps)?;
        }
    }
}

/// A TAP that is still down refuses the frame, which is then lost.
fn send(mut tap: &File, frame: &[u8]) {
    let _ = tap.write(frame);
}

fn now() -> io::Result<Duration> {
    Ok(nix::time::ClockId::CLOCK_MONOTONIC.now()?.into())
}

/// Frames that wait. All wait equally long, so the first is the next that is due.
struct DelayLine {
    frames: VecDeque<(Duration, usize, Vec<u8>)>,
    timer: TimerFd,
    timer_due: Option<Duration>,
}

impl DelayLine {
    fn new() -> io::Result<Self> {
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::empty())?;
        Ok(Self { frames: VecDeque::new(), timer, timer_due: None })
    }

    fn hold(&mut self, due: Duration, to: usize, frame: &[u8]) {
        if self.frames.len() < MOST_DELAYED {
            self.frames.push_back((due, to, frame.to_vec()));
        }
    }

    /// Sends those that are due, and sets the timer for the next. Setting it also clears its last expiry.
    fn release(&mut self, taps: &[File]) -> io::Result<()> {
        let now = now()?;
        while let Some((_, to, frame)) = self.frames.pop_front_if(|(due, ..)| *due <= now) {
            send(&taps[to], &frame);
        }
        let next = self.frames.front().map(|(due, ..)| *due);
        if std::mem::replace(&mut self.timer_due, next) != next {
            // Zero disarms it.
            let due = Expiration::OneShot(next.unwrap_or_default().into());
            self.timer.set(due, TimerSetTimeFlags::TFD_TIMER_ABSTIME)?;
        }
        Ok(())
    }
}
