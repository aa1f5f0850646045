# shellcheck shell=bash
# The forwarders. Each `up_NAME` joins nodes 1 to N, at 10.0.0.1 to 10.0.0.N; then `on NODE COMMAND` runs something in a
# node, and `down` ends it all. DELAY_US is the delay that is asked for.

started=()
namespaces=()

start() {
  "$@" <&"$endless" >>"$work/forwarders.log" 2>&1 &
  started+=($!)
}

down() {
  [ ${#started[@]} = 0 ] || kill "${started[@]}" 2>/dev/null || true
  [ ${#started[@]} = 0 ] || wait "${started[@]}" 2>/dev/null || true
  for name in "${namespaces[@]}"; do ip netns delete "$name"; done
  started=() namespaces=()
}

on() {
  if [ ${#namespaces[@]} = 0 ]; then hoptap exec "n$1" -- "${@:2}"; else ip netns exec "n$1" "${@:2}"; fi
}

await() {
  for _ in {1..600}; do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.05
  done
  echo "bench: gave up waiting for: $*" >&2
  tail "$work/forwarders.log" >&2
  return 1
}

# Moves device tN into a new namespace, and gives it address and prefix.
adopt() {
  await ip link show "t$1"
  ip netns add "n$1"
  namespaces+=("n$1")
  ip link set "t$1" netns "n$1"
  on "$1" sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.disable_ipv6=1 \
    net.ipv4.conf.{all,"t$1"}.{send_redirects,rp_filter}=0
  # hoptap's nodes have no queueing discipline either, which spares the sender some work.
  on "$1" tc qdisc replace dev "t$1" root noqueue
  on "$1" ip link set "t$1" address "02:00:00:00:00:0$1" up
  on "$1" ip address add "10.0.0.$1/$2" dev "t$1"
}

pair() {
  for node in 1 2; do
    adopt "$node" 24
    on "$node" ip neighbour add "10.0.0.$((3 - node))" lladdr "02:00:00:00:00:0$((3 - node))" dev "t$node"
  done
  await on 1 ping -c 1 -W 0.2 10.0.0.2
}

up_bridge() {
  ip link add bench type bridge 2>/dev/null || true
  ip link set bench up
  for node in 1 2; do
    await ip link add "t$node" type veth peer name "port$node"
    ip link set "port$node" master bench up
  done
  pair
}

up_vde_switch() {
  start vde_switch --sock "$(mktemp -u -p "$work")" --tap t1 --tap t2
  pair
}

up_wirefilter() {
  local hub
  hub=$(mktemp -u -p "$work")
  start vde_switch --hub --sock "$hub" --tap t1
  await test -e "$hub/ctl"
  start wirefilter -v "$hub:tap://t2" -d $((DELAY_US / 1000))
  pair
}

up_ns3() {
  start "$tools/ns3_wire" "$DELAY_US"
  pair
}

up_relay_uring() {
  start bare uring
  pair
}

up_relay_epoll() {
  start bare epoll --delay-us "$DELAY_US"
  pair
}

# Six nodes in a line, each of which sends everything to a gateway that the relay plays.
up_relay_chain() {
  start bare epoll --nodes 6 --routing "$1"
  for node in 1 2 3 4 5 6; do
    adopt "$node" 32
    on "$node" ip neighbour add 169.254.0.1 lladdr 02:00:00:00:00:fe dev "t$node"
    on "$node" ip route add default via 169.254.0.1 dev "t$node" onlink
  done
  await on 1 ping -c 1 -W 0.2 10.0.0.6
}

# Further arguments go to `hoptap run`.
up_hoptap() {
  start hoptap run "$here/line.toml" --out "$work/run" --force --no-report --set "radio.delay=${DELAY_US}us" "$@"
  await hoptap ctl status
}
