//! What ns-2 does with one node's commands, as waypoints.

use hoptap_input::InputError;
use hoptap_mobility::{Point, Waypoint};

use crate::{Setdest, limits};

pub(super) enum Action {
    /// `set X_`, `Y_` or `Z_`: the axis from 0, and the value.
    Set(u8, f64),
    /// `setdest x y speed`.
    Setdest([f64; 3]),
    /// `setdest` with four numbers, whose meaning only the whole file settles.
    SetdestWithFour([f64; 4]),
}

struct Command {
    at: f64,
    action: Action,
    line: usize,
}

#[derive(Default)]
pub(super) struct Script {
    pub start: [Option<f64>; 3],
    commands: Vec<Command>,
}

impl Script {
    pub fn add(&mut self, at: Option<f64>, action: Action, line: usize) {
        match (at, action) {
            (None, Action::Set(axis, value)) => self.start[usize::from(axis)] = Some(value),
            // Adding 0 turns -0 into 0, which would otherwise sort after it.
            (_, action) => self.commands.push(Command { at: at.unwrap_or(0.0) + 0.0, action, line }),
        }
    }

    pub fn replay(mut self, four: Setdest) -> Result<Vec<Waypoint>, InputError> {
        self.commands.sort_by(|a, b| a.at.total_cmp(&b.at));
        let [x, y, z] = self.start.map(Option::unwrap_or_default);
        let mut here = Waypoint::new(self.commands.first().map_or(0.0, |first| first.at.min(0.0)), Point::new(x, y, z));
        let mut path = vec![here];
        let mut trip: Option<Trip> = None;
        for Command { at, action, line } in self.commands {
            if let Some(trip) = trip.take() {
                here = trip.until(here, at);
                path.push(here);
            }
            here.at = at;
            path.push(here);
            let (to, speed) = match (action, four) {
                (Action::Set(axis, value), _) => {
                    *[&mut here.position.x, &mut here.position.y, &mut here.position.z][usize::from(axis)] = value;
                    path.push(here);
                    continue;
                }
                (Action::SetdestWithFour([x, y, z, speed]), Setdest::XyzSpeed) => (Point::new(x, y, z), speed),
                (Action::Setdest([x, y, speed]) | Action::SetdestWithFour([x, y, speed, _]), _) => {
                    (Point::new(x, y, here.position.z), speed)
                }
            };
            if speed < 0.0 {
                let error = InputError::new("the speed is negative");
                return Err(error.at_line(line).fix("write 0 to stop, or a speed above 0"));
            }
            if let Some(far) = [to.x, to.y, to.z].into_iter().find(|metres| speed > 0.0 && metres.abs() > Point::LIMIT)
            {
                let message = format!("the destination is at {far:e} m, beyond the limit of {:e} m", Point::LIMIT);
                return Err(InputError::new(message).at_line(line).fix("check the number and the file's units"));
            }
            trip = (speed > 0.0).then_some(Trip { to, speed });
        }
        path.extend(trip.map(|trip| trip.until(here, limits::SECONDS)));
        Ok(path)
    }
}

struct Trip {
    to: Point,
    speed: f64,
}

impl Trip {
    /// The arrival, or where the node has got to at `deadline`.
    fn until(&self, from: Waypoint, deadline: f64) -> Waypoint {
        let seconds = from.position.distance(self.to) / self.speed;
        if from.at + seconds <= deadline {
            return Waypoint::new(from.at + seconds, self.to);
        }
        Waypoint::new(deadline, from.position + (self.to - from.position) * ((deadline - from.at) / seconds))
    }
}
