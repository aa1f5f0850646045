//! The Manhattan grid (Bai, Sadagopan and Helmy, "IMPORTANT"), without its car-following rule.

use std::iter;

use hoptap_input::Probability;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use crate::invalid::require;
use crate::random::Sampler;
use crate::uniform::{Pause, Speed};
use crate::{Area, Invalid, Member, Motion, Point, Waypoint};

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Manhattan {
    /// Metres per second, or [min, max] to draw from for each block. Default: 1.
    speed: Speed,
    /// The number of blocks along x and along y. Streets run between them and round the border. Default: [5, 5].
    blocks: [u16; 2],
    /// The chance to turn at a crossing, left and right alike. Default: 0.5.
    turn: Probability,
    /// The stay at each crossing, or [min, max]. Default: 0.
    pause: Pause,
}

impl Default for Manhattan {
    fn default() -> Self {
        Self { speed: Speed::default(), blocks: [5, 5], turn: Probability(0.5), pause: Pause::default() }
    }
}

/// A crossing, counted in blocks from the origin, or a heading as the step to the next crossing.
type Blocks = [i32; 2];

impl Model for Manhattan {
    fn validate(&self, area: Area) -> Result<(), Invalid> {
        require(!self.blocks.contains(&0), "blocks", "`blocks` must be at least [1, 1]")?;
        let [width, height] = self.block_size(area);
        self.speed.validate_across(width.min(height), "a block")
    }

    fn stands_still(&self) -> bool {
        self.speed.max == 0.0
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let (model, size, mut sampler) = (*self, self.block_size(member.area), member.sampler("mobility"));
        let inside = member.area.nearest(member.start(start));
        let place = move |[x, y]: [f64; 2]| Point::new(x * size[0], y * size[1], inside.z);

        // Step onto the nearest street, and head for one end of that block.
        let mut spot = [inside.x / size[0], inside.y / size[1]];
        let gap = |axis: usize| (spot[axis] - spot[axis].round()).abs() * size[axis];
        let along = usize::from(gap(0) < gap(1));
        spot[1 - along] = spot[1 - along].round();
        let forward = sampler.unit() < 0.5;
        let mut crossing = spot.map(|blocks| if forward { blocks.ceil() } else { blocks.floor() } as i32);
        crossing[along] = crossing[along].min(self.blocks[along].into());
        let mut heading = [0; 2];
        heading[along] = if forward { 1 } else { -1 };

        let mut here = Waypoint::new(0.0, start.unwrap_or(place(spot)));
        let entry = [here, here.travel(place(spot), self.speed.mean())];
        let blocks = iter::repeat_with(move || {
            let arrival = here.travel(place(crossing.map(f64::from)), model.speed.draw(&mut sampler));
            heading = model.next_heading(crossing, heading, &mut sampler);
            crossing = [crossing[0] + heading[0], crossing[1] + heading[1]];
            [arrival, here.wait(model.pause.draw(&mut sampler))]
        });
        Motion::along(entry.into_iter().chain(blocks.flatten()))
    }
}

impl Manhattan {
    fn block_size(&self, area: Area) -> [f64; 2] {
        [area.width / f64::from(self.blocks[0]), area.height / f64::from(self.blocks[1])]
    }

    /// Never a U-turn: every crossing has a street to the left or to the right.
    fn next_heading(&self, crossing: Blocks, [x, y]: Blocks, sampler: &mut Sampler) -> Blocks {
        let open =
            |step: Blocks| (0..2).all(|axis| (0..=self.blocks[axis].into()).contains(&(crossing[axis] + step[axis])));
        if sampler.unit() >= self.turn.0 && open([x, y]) {
            return [x, y];
        }
        let (first, second) = if sampler.unit() < 0.5 { ([-y, x], [y, -x]) } else { ([y, -x], [-y, x]) };
        if open(first) { first } else { second }
    }
}
