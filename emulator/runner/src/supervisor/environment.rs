//! What commands get on top of hoptap's own environment.

use std::path::PathBuf;

use hoptap_record::RunFolder;
use hoptap_scenario::Plan;

use crate::control::{DIRECTORY_VARIABLE, RUN_VARIABLE};
use crate::host;

pub(crate) type Variables = Vec<(String, String)>;

pub(crate) struct Environment {
    /// Also for the analyses.
    pub common: Variables,
    sockets: PathBuf,
    /// The id of the control socket.
    pub run_id: Option<String>,
}

fn variables<const N: usize>(pairs: [(&str, &str); N]) -> Variables {
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
}

impl Environment {
    pub fn new(plan: &Plan, folder: &RunFolder, epoch: f64, sockets: PathBuf, run_id: Option<String>) -> Self {
        let common = variables([
            ("PATH", &host::search_path()),
            ("HOPTAP_EPOCH", &format!("{epoch:.6}")),
            ("HOPTAP_TIME_SCALE", &plan.timing.time_scale.to_string()),
            ("HOPTAP_RUN_DIR", &folder.path().display().to_string()),
        ]);
        Self { common, sockets, run_id }
    }

    /// `own` is the node's `env`, which comes last and so wins.
    pub fn of_node(&self, name: &str, own: &Variables) -> Variables {
        let node = variables([
            ("HOPTAP_NODE", name),
            // Without `multi on` in host.conf, glibc would give only a name's first address, which is the IPv4 one.
            ("RESOLV_MULTI", "on"),
            // Python holds its output back while that is a pipe, and SIGTERM ends it without a flush.
            ("PYTHONUNBUFFERED", "1"),
            (DIRECTORY_VARIABLE, &self.sockets.display().to_string()),
        ]);
        let run = self.run_id.iter().map(|run| (RUN_VARIABLE.to_owned(), run.clone()));
        self.common.iter().cloned().chain(node).chain(run).chain(own.iter().cloned()).collect()
    }

    /// A service writes to a terminal only so that it does not buffer. Nobody is there to see colours or to page.
    pub fn for_terminal() -> Variables {
        variables([("TERM", "dumb"), ("NO_COLOR", "1"), ("PAGER", "cat")])
    }
}
