//! What the kernel takes to give each node a network: no sysctl is set, and no IPv6 address added.

use std::fs::File;
use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::libc::{self, c_char};
use nix::sched::{CloneFlags, unshare};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};

use crate::sys::open_tap;

const DEVICE: &str = "t0";
/// An address in 10.0.0.0/8 gets that prefix, so this is on the link.
const GATEWAY: Ipv4Addr = Ipv4Addr::new(10, 255, 255, 254);
const GATEWAY_MAC: [u8; 6] = [2, 0, 0, 0, 0, 0xfe];

/// All exist at once before the first is given up. There are as many threads as hoptap takes.
pub fn make(count: u16) -> io::Result<()> {
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files)?;
    let threads = std::thread::available_parallelism()?.get().min(4);
    let share = |first| std::thread::spawn(move || (1..=count).skip(first).step_by(threads).map(make_one).collect());
    let shares: Vec<_> = (0..threads).map(share).collect();
    let taps: io::Result<Vec<Vec<File>>> = shares.into_iter().map(|share| share.join().expect("no panic")).collect();
    taps.map(drop)
}

/// The TAP keeps its namespace alive.
fn make_one(number: u16) -> io::Result<File> {
    unshare(CloneFlags::CLONE_NEWNET)?;
    let tap = open_tap(DEVICE)?;
    // The kernel then removes all devices in one batch with their namespaces, and not one by one as each is closed.
    // SAFETY: TUNSETPERSIST takes an integer.
    Errno::result(unsafe { libc::ioctl(tap.as_raw_fd(), libc::TUNSETPERSIST, 1 as libc::c_ulong) })?;
    let control = socket(AddressFamily::Inet, SockType::Datagram, SockFlag::empty(), None)?;
    // SAFETY: all three are integers and pointers, for which zero is a value.
    let (mut link, mut neighbour, mut route): (libc::ifreq, libc::arpreq, libc::rtentry) =
        unsafe { std::mem::zeroed() };

    link.ifr_ifru.ifru_flags = libc::IFF_UP as libc::c_short;
    for name in ["lo", DEVICE] {
        link.ifr_name = padded(name.as_bytes());
        // SAFETY: SIOCSIFFLAGS takes an `ifreq`.
        unsafe { configure(&control, libc::SIOCSIFFLAGS, &link) }?;
    }
    link.ifr_ifru.ifru_addr = address(Ipv4Addr::from_bits(10 << 24 | u32::from(number)));
    // SAFETY: SIOCSIFADDR takes an `ifreq`.
    unsafe { configure(&control, libc::SIOCSIFADDR, &link) }?;

    neighbour.arp_pa = address(GATEWAY);
    neighbour.arp_ha = libc::sockaddr { sa_family: libc::ARPHRD_ETHER, sa_data: padded(&GATEWAY_MAC) };
    (neighbour.arp_flags, neighbour.arp_dev) = (libc::ATF_COM | libc::ATF_PERM, link.ifr_name);
    // SAFETY: SIOCSARP takes an `arpreq`.
    unsafe { configure(&control, libc::SIOCSARP, &neighbour) }?;

    (route.rt_dst, route.rt_genmask) = (address(Ipv4Addr::UNSPECIFIED), address(Ipv4Addr::UNSPECIFIED));
    (route.rt_gateway, route.rt_flags) = (address(GATEWAY), libc::RTF_UP | libc::RTF_GATEWAY);
    // SAFETY: SIOCADDRT takes an `rtentry`, whose pointer to a device's name may be null.
    unsafe { configure(&control, libc::SIOCADDRT, &route) }?;
    Ok(tap)
}

/// # Safety
/// `request` must only read its argument, and take one of type `T`.
unsafe fn configure<T>(socket: &OwnedFd, request: libc::c_ulong, argument: &T) -> io::Result<()> {
    // SAFETY: the caller's promise.
    Errno::result(unsafe { libc::ioctl(socket.as_raw_fd(), request as libc::Ioctl, std::ptr::from_ref(argument)) })?;
    Ok(())
}

/// The bytes of a `sockaddr_in`: a port of 0, and then the address.
fn address(ip: Ipv4Addr) -> libc::sockaddr {
    let [a, b, c, d] = ip.octets();
    libc::sockaddr { sa_family: libc::AF_INET as libc::sa_family_t, sa_data: padded(&[0, 0, a, b, c, d]) }
}

fn padded<const N: usize>(bytes: &[u8]) -> [c_char; N] {
    std::array::from_fn(|at| bytes.get(at).map_or(0, |&byte| byte as c_char))
}
