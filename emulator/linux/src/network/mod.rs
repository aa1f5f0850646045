//! Making the nodes' networks: an anonymous namespace with a TAP device for each.

mod addressing;
mod interface;
mod netlink;

use std::fs;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::LazyLock;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sched::{CloneFlags, unshare};
use nix::sys::statvfs::{FsFlags, statvfs};

pub use self::addressing::{Addressing, Peer, Reachability};
pub use self::interface::Interface;
use crate::error::Context;
use crate::ports::Framing;
use crate::{HostError, credentials, mounts, sys};

/// The name of each node's interface.
pub const INTERFACE: &str = "eth0";

const SYSCTLS: &str = "/proc/sys/net";
const CAP_NET_RAW: u32 = 13;
static HAS_RAW_SOCKETS: LazyLock<bool> = LazyLock::new(|| credentials::has_capability(CAP_NET_RAW));
const NODES_A_PROC: usize = 100;

/// A new namespace copies some of these from the host, so each is set. `default` reaches the TAP, which comes later.
const IPV4_SETTINGS: [(&str, &str); 7] = [
    ("ipv4/ip_forward", "1"),
    ("ipv4/conf/all/send_redirects", "0"),
    ("ipv4/conf/default/send_redirects", "0"),
    ("ipv4/conf/all/rp_filter", "0"),
    ("ipv4/conf/default/rp_filter", "0"),
    // Rate limits on ICMP would look like loss to traceroute.
    ("ipv4/icmp_ratemask", "0"),
    ("ipv4/icmp_echo_ignore_broadcasts", "0"),
];
const IPV6_SETTINGS: [(&str, &str); 5] = [
    ("ipv6/conf/all/disable_ipv6", "0"),
    ("ipv6/conf/all/forwarding", "1"),
    ("ipv6/conf/default/accept_dad", "0"),
    ("ipv6/conf/default/addr_gen_mode", "0"),
    ("ipv6/icmp/ratemask", "\n"),
];

/// Whether the kernel has IPv6 at all. Where a sysctl switches it off for the host, nodes still have it.
pub fn has_ipv6() -> bool {
    Path::new("/proc/sys/net/ipv6").exists()
}

/// The most ARP entries that all namespaces together may learn, where this process can see that.
pub fn neighbour_limit() -> Option<usize> {
    fs::read_to_string("/proc/sys/net/ipv4/neigh/default/gc_thresh3").ok()?.trim().parse().ok()
}

/// Makes a network for each node, ready for use, and returns its handle and its TAP.
pub fn create(
    addressing: &Addressing,
    framing: Framing,
    nodes: &[Peer],
) -> Result<Vec<(Interface, OwnedFd)>, HostError> {
    // More threads would only queue for the kernel's one lock on network configuration.
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(4);
    let shares: Vec<_> = std::thread::scope(|scope| {
        let spawn =
            |share| std::thread::Builder::new().spawn_scoped(scope, move || create_share(addressing, framing, share));
        let workers: Vec<_> = nodes.chunks(nodes.len().div_ceil(threads).max(1)).map(spawn).collect();
        workers.into_iter().map(|worker| worker.to("start a thread")?.join().expect("it does not panic")).collect()
    });
    Ok(shares.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

/// Runs on a thread of its own, which ends in the last node's namespace: without root there is no way back.
fn create_share(
    addressing: &Addressing,
    framing: Framing,
    nodes: &[Peer],
) -> Result<Vec<(Interface, OwnedFd)>, HostError> {
    // A container's /proc/sys is read-only, but that of a fresh /proc is not.
    if statvfs(SYSCTLS).is_ok_and(|fs| fs.flags().contains(FsFlags::ST_RDONLY)) {
        renew_proc()?;
    }
    let has_ipv6 = has_ipv6();
    let create_one = |(place, own)| {
        // Each namespace's sysctls share one hash chain in a /proc, so finding them takes ever longer. Without root
        // there is no fresh one, which costs only time.
        if place % NODES_A_PROC == NODES_A_PROC - 1 {
            let _ = renew_proc();
        }
        unshare(CloneFlags::CLONE_NEWNET).to("make a network namespace")?;
        set_sysctls(has_ipv6)?;
        let tap = sys::open_tap(INTERFACE, framing == Framing::Offloaded).to("make a TAP device")?;
        fcntl(&tap, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).to("set up a TAP device")?;
        let index = nix::net::if_::if_nametoindex(INTERFACE).to("find a new TAP device")?;
        let interface = Interface::adopt(index, has_ipv6).to("bring up a node's loopback")?;
        interface.configure(addressing, own).to("give a node its addresses and routes")?;
        Ok((interface, tap))
    };
    let made = nodes.iter().enumerate().map(create_one).collect::<Result<Vec<_>, HostError>>()?;
    for ((interface, _), own) in made.iter().zip(nodes) {
        interface.await_addresses(own).to("finish a node's IPv6 addresses")?;
    }
    Ok(made)
}

/// Gives this thread a /proc of its own.
fn renew_proc() -> Result<(), HostError> {
    unshare(CloneFlags::CLONE_NEWNS).to("make a mount namespace")?;
    mounts::make_private().and_then(|()| mounts::fresh("proc", "/proc")).to("mount a writable /proc")
}

/// Sets up this thread's network namespace.
fn set_sysctls(has_ipv6: bool) -> Result<(), HostError> {
    let set = |name: &str, value: &str| fs::write(format!("{SYSCTLS}/{name}"), value);
    for (name, value) in IPV4_SETTINGS.iter().chain(if has_ipv6 { &IPV6_SETTINGS[..] } else { &[] }) {
        set(name, value).map_err(|error| HostError::failed(&format!("set a node's net/{name}"), error))?;
    }
    // podman withholds raw sockets, so ping needs the other kind. Not always, as ping would then prefer those, and
    // they want an interface named with ff02::1.
    if !*HAS_RAW_SOCKETS {
        let _ = set("ipv4/ping_group_range", "0 0");
    }
    Ok(())
}
