//! A host of a test's own, for trying hoptap where things are missing: a mount and a network namespace with their own
//! `/dev/net/tun`, `/run` and `/tmp`. Nothing that a script mounts or sets there reaches the real host.

use std::path::Path;
use std::process::Command;

use super::{HOPTAP, Printed, TestDir};

/// The id of the user that `as_user` becomes.
pub const USER: u32 = 54321;

/// The test's folder is `/mnt`, and the programs are in `/opt`, where any user can reach them.
const PRELUDE: &str = r#"
mount -t tmpfs tmpfs /dev/net
mknod -m 0666 /dev/net/tun c 10 200
mount --bind "$PROGRAMS" /opt
mount --no-canonicalize --bind . /mnt
cd /mnt
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /tmp
chmod 0777 .
unset HOPTAP_RUNTIME_DIR TMPDIR
PATH=/opt:/usr/sbin:/usr/bin:/sbin:/bin
as_user() { setpriv --reuid "$USER_ID" --regid "$USER_ID" --clear-groups "$@"; }
await() { for _ in $(seq 1200); do "$@" >/dev/null 2>&1 && return; sleep 0.1; done; "$@"; }
"#;

impl TestDir {
    /// A shell script that runs as root on such a host, and stops at its first failure. `as_user COMMAND` runs a
    /// command without any privilege, and `await COMMAND` repeats one until it succeeds.
    pub fn sandbox_command(&self, script: &str) -> Command {
        let mut command = self.command("unshare");
        command.args(["--mount", "--net", "sh", "-ec", &format!("{PRELUDE}{script}")]);
        command.env("PROGRAMS", Path::new(HOPTAP).parent().unwrap()).env("USER_ID", USER.to_string());
        command
    }

    /// Runs such a script to its end.
    pub fn sandbox(&self, script: &str) -> Printed {
        self.sandbox_command(script).output().unwrap().into()
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }
}

/// Three nodes in a line, with no loss. The first, `a`, runs `command`, and the run waits for it.
pub fn chain(command: &str) -> String {
    format!(
        "duration = '2min'\nradio = {{ range = 40, loss = 0 }}\n\
         [[nodes]]\nname = 'a'\nposition = [0, 0]\nwait = true\nrun = '''\n{command}\n'''\n\
         [[nodes]]\nname = 'b'\nposition = [30, 0]\n\
         [[nodes]]\nname = 'c'\nposition = [60, 0]\n"
    )
}

/// Succeeds only if both IP versions get through the relay of a [`chain`].
pub const PINGS: &str = "ping -4 -c 1 -W 60 c && ping -6 -c 1 -W 60 c";
