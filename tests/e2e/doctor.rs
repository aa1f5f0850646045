//! Each obstacle that a host can have: `doctor` and `run` name the same cause and the same fix.

use crate::support::TestDir;
use crate::support::sandbox;

/// A container's view: `/proc/sys` is read-only, which also forbids a user namespace to mount a fresh `/proc`.
const READ_ONLY_SYSCTLS: &str = "mount --bind -o ro /proc/sys /proc/sys";

/// After `setup`, and started through `wrapper`, both commands exit with 3 and one message that has these texts.
#[track_caller]
fn assert_obstacle(setup: &str, wrapper: &str, texts: &[&str]) {
    let dir = TestDir::new();
    dir.write("s.toml", sandbox::chain("true"));
    let [doctor, run] =
        ["doctor", "run s.toml"].map(|words| dir.sandbox(&format!("{setup}\n{wrapper} hoptap {words}")));
    run.expect(3, texts);
    doctor.expect(3, &["FAILED", "cannot run scenarios"]);
    assert_eq!(doctor.stderr, run.stderr);
    assert!(!dir.path("runs").exists());
}

#[test]
fn a_sound_host_passes_with_or_without_root_and_nothing_is_left() {
    let dir = TestDir::new();
    for (wrapper, privilege) in [("", "CAP_SYS_ADMIN"), ("as_user", "user namespace")] {
        let printed = dir.sandbox(&format!("{wrapper} hoptap doctor; test -z \"$(find . /tmp ! -type d)$(ls -A)\""));
        printed.expect(0, &[privilege, "over two hops and back", "can run scenarios"]);
        assert!(!printed.stdout.contains("warning") && !printed.stdout.contains(" 0 delivered"), "{printed:?}");
    }
}

#[test]
fn no_tun_device() {
    assert_obstacle("rm /dev/net/tun", "", &["/dev/net/tun", "modprobe tun", "--device /dev/net/tun"]);
}

#[test]
fn a_tun_device_for_root_only() {
    assert_obstacle("chmod 0600 /dev/net/tun", "as_user", &["Permission denied", "chmod 0666 /dev/net/tun"]);
}

#[test]
fn a_missing_capability_where_user_namespaces_are_forbidden() {
    // The sysctl is that of a user namespace of the test's own.
    let wrapper = "unshare --map-root-user sh -c \
        'echo 0 > /proc/sys/user/max_user_namespaces; exec setpriv --bounding-set -net_admin \"$@\"' sh";
    assert_obstacle("", wrapper, &["lacks CAP_NET_ADMIN,", "user.max_user_namespaces", "sudo"]);
}

#[test]
fn a_missing_capability_in_a_container() {
    let texts = ["lacks CAP_SYS_ADMIN,", "--cap-add NET_ADMIN --cap-add SYS_ADMIN"];
    assert_obstacle(READ_ONLY_SYSCTLS, "setpriv --bounding-set -sys_admin", &texts);
}

/// The kernel under test need not have AppArmor, so this stages what it shows: the sysctl is 1, `unshare` succeeds, and
/// what follows is denied.
#[test]
fn ubuntus_limit_on_user_namespaces() {
    let setup = "mount -t tmpfs tmpfs /proc/sys; mkdir /proc/sys/kernel /proc/sys/net
        echo 1 > /proc/sys/kernel/apparmor_restrict_unprivileged_userns; mount -o remount,ro /proc/sys";
    assert_obstacle(setup, "as_user", &["AppArmor", ".deb", "apparmor_restrict_unprivileged_userns=0"]);
}

#[test]
fn too_few_open_files() {
    assert_obstacle("", "as_user prlimit --nofile=50", &["needs 71 open files", "hard limit is 50", "ulimit -n 71"]);
}

#[test]
fn too_few_namespaces() {
    let wrapper = "unshare --map-root-user sh -c 'echo 0 > /proc/sys/user/max_net_namespaces; exec \"$@\"' sh";
    assert_obstacle("", wrapper, &["make a network namespace", "user.max_*_namespaces"]);
}

#[test]
fn one_visit_names_several_obstacles() {
    let printed = TestDir::new().sandbox("rm /dev/net/tun; as_user prlimit --nofile=50 hoptap doctor");
    printed.expect(3, &["modprobe tun", "ulimit -n"]);
}

#[test]
fn nodes_have_ipv6_where_a_sysctl_takes_it_from_the_host() {
    let dir = TestDir::new();
    dir.write("s.toml", sandbox::chain(sandbox::PINGS));
    dir.sandbox("echo 1 | tee /proc/sys/net/ipv6/conf/*/disable_ipv6; hoptap run s.toml").ok();
}

/// Staged by a `/proc/sys/net` that has only the IPv4 half.
#[test]
fn a_kernel_without_ipv6_is_named_and_ipv4_still_works() {
    let dir = TestDir::new();
    dir.write("s.toml", sandbox::chain("ping -c 1 -W 60 b && ! ip -6 address | grep fd00"));
    let setup = "cd /proc/sys/net; files=$(find ipv4 -type f); mount -t tmpfs tmpfs /proc/sys/net
        for file in $files; do mkdir -p /proc/sys/net/${file%/*}; : > /proc/sys/net/$file; done; cd /mnt";
    dir.sandbox(&format!("{setup}; hoptap run s.toml")).expect(0, &["no IPv6", "ipv6.disable=1"]);
}
