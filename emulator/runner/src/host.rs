//! What a plan needs of the host: programs, descriptors, networks, and the files that nodes see in `/etc`.

use std::fmt::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::{fs, io};

use hoptap_linux::HostError;
use hoptap_linux::network::{self, Addressing, Peer, Reachability};
use hoptap_linux::ports::Framing;
use hoptap_scenario::{Plan, quote};
use hoptap_world::address::{GATEWAY_IPV4, GATEWAY_IPV6, GATEWAY_MAC, IPV4_BROADCAST, IPV4_NETWORK, IPV6_NETWORK};
use hoptap_world::{InterfaceId, Routing};

/// Under `routing = "none"`, up to this many nodes know each other's MACs from the start. The entries grow with the
/// square of it; larger networks use ARP.
const MOST_STATIC_NEIGHBOURS: usize = 128;

/// The files that a run has open whatever its size.
const OWN_DESCRIPTORS: u64 = 64;

/// The `PATH` of nodes' commands: the folder of this program, the user's, and those that Debian leaves off the `PATH`
/// of all but root, where routing daemons are.
pub(crate) fn search_path() -> String {
    let beside = std::env::current_exe().ok().and_then(|program| Some(program.parent()?.display().to_string()));
    let folders = beside.into_iter().chain(std::env::var("PATH"));
    folders.chain(["/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin".into()]).collect::<Vec<_>>().join(":")
}

/// Fails if a program that the scenario `requires` is not installed.
pub fn check_required(plan: &Plan) -> Result<(), HostError> {
    let search_path = search_path();
    let is_program =
        |path: &Path| path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0);
    let is_installed =
        |program: &String| std::env::split_paths(&search_path).any(|folder| is_program(&folder.join(program)));
    let missing = plan.workload.requires.iter().filter(|(program, _)| !is_installed(program));
    let (programs, mut packages): (Vec<_>, Vec<_>) =
        missing.map(|(program, package)| (format!("`{program}`"), quote(package))).unzip();
    if programs.is_empty() {
        return Ok(());
    }
    packages.sort();
    packages.dedup();
    Err(HostError {
        cause: format!("{} needs {}, which this host lacks", plan.origin.name, programs.join(" and ")),
        help: format!("on Debian or Ubuntu, `sudo apt install {}`", packages.join(" ")),
    })
}

/// How many files a run of this plan has open at most: for each node a TAP, a netlink socket and perhaps an init's socket.
pub fn descriptors_needed(plan: &Plan) -> u64 {
    let has_init = |node| plan.workload.runs_programs(node) || !plan.workload.steps.is_empty();
    plan.network.ids().map(|node| 2 + u64::from(has_init(node))).sum::<u64>() + OWN_DESCRIPTORS
}

/// How many nodes with commands fit within a limit on open files.
pub fn nodes_within(descriptors: u64) -> u64 {
    descriptors.saturating_sub(OWN_DESCRIPTORS) / 3
}

/// Says so if the host's limit on ARP entries, which all namespaces share, may be too low for `links` links.
pub fn neighbour_warning(plan: &Plan, links: impl FnOnce() -> usize) -> Option<String> {
    let links =
        (plan.network.routing == Routing::None && plan.network.nodes.len() > MOST_STATIC_NEIGHBOURS).then(links)?;
    // A container does not see the limit, and then the kernel's default is the best guess.
    let limit = network::neighbour_limit().unwrap_or(1024);
    (links > limit).then(|| {
        format!(
            "These nodes can need {links} ARP entries, and the host allows {limit} in all; past that, sending fails. \
             Raise the sysctls net.ipv4.neigh.default.gc_thresh3 and net.ipv6.neigh.default.gc_thresh3 on the host."
        )
    })
}

pub(crate) fn framing(plan: &Plan) -> Framing {
    if plan.network.offload { Framing::Offloaded } else { Framing::Plain }
}

pub(crate) fn peer(interface: InterfaceId) -> Peer {
    Peer { mac: interface.mac(), ipv4: interface.ipv4(), ipv6: interface.ipv6() }
}

pub(crate) fn addressing(plan: &Plan) -> Addressing {
    let reachability = match (plan.network.routing, plan.network.nodes.len()) {
        (Routing::None, ..=MOST_STATIC_NEIGHBOURS) => {
            Reachability::OnLink { known: plan.network.interfaces.all().map(peer).collect() }
        }
        (Routing::None, _) => Reachability::OnLink { known: Vec::new() },
        _ => Reachability::Gateway(Peer { mac: GATEWAY_MAC, ipv4: GATEWAY_IPV4, ipv6: GATEWAY_IPV6 }),
    };
    Addressing { ipv4_prefix: IPV4_NETWORK.1, ipv6_prefix: IPV6_NETWORK.1, broadcast: IPV4_BROADCAST, reachability }
}

/// Writes the files that stand in for the host's in `/etc`.
pub(crate) fn write_etc(folder: &Path, plan: &Plan) -> io::Result<()> {
    let mut hosts = String::from("127.0.0.1 localhost\n");
    let nodes = plan.network.ids().map(|node| plan.network.interfaces.of(node)).zip(&plan.network.nodes);
    nodes.clone().for_each(|(id, node)| _ = writeln!(hosts, "{} {}", id.ipv4(), node.name));
    if network::has_ipv6() {
        hosts += "::1 localhost ip6-localhost ip6-loopback\nff02::1 ip6-allnodes\nff02::2 ip6-allrouters\n";
        nodes.for_each(|(id, node)| _ = writeln!(hosts, "{} {}", id.ipv6(), node.name));
    }
    fs::create_dir_all(folder)?;
    fs::write(folder.join("hosts"), hosts)?;
    // Nothing listens there, so a name that is no node's fails at once, and no query goes on the air.
    fs::write(folder.join("resolv.conf"), "nameserver 127.0.0.1\n")?;
    // Many small servers listen on IPv4 only, so a name means that address first.
    fs::write(folder.join("gai.conf"), "precedence ::ffff:0:0/96 100\n")
}
