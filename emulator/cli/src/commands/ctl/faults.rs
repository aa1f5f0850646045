//! The fault verbs on the command line. Each becomes the table that an `[[events]]` entry would be.

use serde_json::{Value, json};

#[derive(clap::Subcommand)]
pub(super) enum Verb {
    /// Kill nodes' processes and silence their radios
    Crash(Targets),
    /// Boot crashed nodes again
    Restart(Targets),
    /// Stop nodes' processes
    Pause(Targets),
    /// Let paused nodes' processes go on
    Resume(Targets),
    /// Take nodes' carrier away
    Sleep(Targets),
    /// Give the carrier back
    Wake(Targets),
    /// Split the network; the nodes that are not named form one more side
    Partition {
        /// Each side's nodes or groups, joined by commas: a,b c,d
        #[arg(required = true)]
        sides: Vec<String>,
    },
    /// Let no frame pass in one direction
    Cut { from: String, to: String },
    /// End the partition and all cuts, or only the cuts between two nodes
    Heal {
        #[arg(requires = "b")]
        a: Option<String>,
        b: Option<String>,
    },
    /// Take a node off its path, to a place where it stays
    #[command(allow_negative_numbers = true)]
    Move {
        node: String,
        x: f64,
        y: f64,
        #[arg(default_value_t = 0.0)]
        z: f64,
        /// Metres a second [default: a jump]
        #[arg(long)]
        speed: Option<f64>,
    },
    /// Change a link; with no setting, it goes back to the scenario's
    Link {
        a: String,
        b: String,
        /// Change only the direction from A to B
        #[arg(long)]
        one_way: bool,
        /// Hold it up or down, whatever the distance
        #[arg(long)]
        up: Option<bool>,
        /// Such as 0.2 or 20%
        #[arg(long)]
        loss: Option<hoptap_input::Probability>,
        /// Such as 50ms
        #[arg(long)]
        delay: Option<hoptap_input::Seconds>,
        /// Such as 5ms
        #[arg(long)]
        jitter: Option<hoptap_input::Seconds>,
        /// Such as 1Mbit
        #[arg(long)]
        rate: Option<hoptap_input::BitRate>,
    },
}

#[derive(clap::Args)]
pub(super) struct Targets {
    /// Nodes or groups
    #[arg(required = true)]
    nodes: Vec<String>,
}

impl Verb {
    pub fn into_table(self) -> Value {
        match self {
            Self::Crash(targets) => json!({ "crash": targets.nodes }),
            Self::Restart(targets) => json!({ "restart": targets.nodes }),
            Self::Pause(targets) => json!({ "pause": targets.nodes }),
            Self::Resume(targets) => json!({ "resume": targets.nodes }),
            Self::Sleep(targets) => json!({ "sleep": targets.nodes }),
            Self::Wake(targets) => json!({ "wake": targets.nodes }),
            Self::Partition { sides } => {
                json!({ "partition": sides.iter().map(|side| side.split(',').collect()).collect::<Vec<Vec<_>>>() })
            }
            Self::Cut { from, to } => json!({ "cut": [from, to] }),
            Self::Heal { a, b } => json!({ "heal": a.zip(b).map_or(json!(true), |pair| json!(pair)) }),
            Self::Move { node, x, y, z, speed } => json!({ "move": node, "to": [x, y, z], "speed": speed }),
            Self::Link { a, b, one_way, up, loss, delay, jitter, rate } => json!({
                "link": [a, b], "one_way": one_way, "up": up, "loss": loss, "delay": delay, "jitter": jitter, "rate": rate,
            }),
        }
    }
}
