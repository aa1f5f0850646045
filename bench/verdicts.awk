# Reads `name value` lines, several for a name, and prints the median of each, then each target with its verdict.
{ if (!count[$1]++) order[++names] = $1; value[$1, count[$1]] = $2 + 0 }

function summarise(name,    n, i, j, swap) {
  n = count[name]
  for (i = 1; i <= n; i++) for (j = i + 1; j <= n; j++) if (value[name, j] < value[name, i]) {
    swap = value[name, i]; value[name, i] = value[name, j]; value[name, j] = swap
  }
  median[name] = (value[name, int((n + 1) / 2)] + value[name, int(n / 2) + 1]) / 2
  printf "%-38s %10.5g   [%.5g .. %.5g]\n", name, median[name], value[name, 1], value[name, n]
}

# `ours`, over `theirs` if given, must lie between `least` and `most`.
function target(what, ours, theirs, least, most,    found, bounds) {
  bounds = least == "" ? "<= " most : most == "" ? ">= " least : least " to " most
  if (!(ours in median) || (theirs != "" && !(theirs in median))) {
    printf "%-58s %9s   %-12s not measured\n", what, "", bounds
    return
  }
  found = median[ours] / (theirs == "" ? 1 : median[theirs])
  printf "%-58s %9.4g   %-12s %s\n", what, found, bounds, (least == "" || found >= least) && (most == "" || found <= most) ? "met" : "MISSED"
}

END {
  for (i = 1; i <= names; i++) summarise(order[i])
  print ""
  target("UDP, one hop, over the bare io_uring relay", "udp.hoptap.kpps", "udp.relay_uring.kpps", 0.85)
  target("UDP, one hop, over vde_switch", "udp.hoptap.kpps", "udp.vde_switch.kpps", 1.7)
  target("UDP, one hop, over ns-3", "udp.hoptap.kpps", "udp.ns3.kpps", 3.5)
  target("UDP on epoll, over the bare epoll relay", "udp.hoptap_epoll.kpps", "udp.relay_epoll.kpps", 0.9)
  target("UDP with capture on, over without", "udp.hoptap_capture.kpps", "udp.hoptap.kpps", 0.7)
  target("UDP, 5 hops, over the bare relay through kernels", "hops.hoptap.kpps", "hops.relay_kernels.kpps", 1.2)
  target("UDP, 5 hops cut through, over the same", "hops.hoptap_cut.kpps", "hops.relay_kernels.kpps", 3)
  target("TCP, one hop, over vde_switch", "tcp.hoptap.mbit", "tcp.vde_switch.mbit", 2)
  target("TCP with offload, over without", "tcp.hoptap_offload.mbit", "tcp.hoptap.mbit", 1)
  target("Median error on a 2 ms delay, over ns-3's", "delay.hoptap.error_p50_us", "delay.ns3.error_p50_us", "", 0.5)
  target("Least error on a 2 ms delay, in microseconds", "delay.hoptap.error_min_us", "", 0)
  target("Idle emulator, in percent of a core", "idle.hoptap.cpu_percent", "", "", 1)
  target("The lesser share of two floods", "contention.hoptap.least_share", "", 0.4)
  target("Start and stop of 80 nodes, over Mininet's", "start.hoptap_80.ms", "start.mininet_80.ms", "", 0.1)
  target("Start and stop of 80 nodes, in ms", "start.hoptap_80.ms", "", "", 500)
  target("Start and stop of 1,000 nodes, over bare namespaces", "start.hoptap_1000.ms", "start.bare_1000.ms", "", 3)
  target("5,000 nodes: p99 lateness, in microseconds", "crowd.5000.late_p99_us", "", "", 2000)
  target("5,000 nodes: overload drops", "crowd.5000.overload", "", "", 0)
  target("5,000 nodes: peak memory, in MB", "crowd.5000.peak_mb", "", "", 120)
  target("500 nodes: peak memory, in MB", "crowd.500.peak_mb", "", "", 30)
  target("Peak memory of a run ten times as long", "crowd.500_long.peak_mb", "crowd.500.peak_mb", "", 1.1)
  target("Processor time at ten times the nodes and flows", "crowd.5000.cpu_percent", "crowd.500.cpu_percent", "", 15)
  target("Idle agent's private memory, in MB", "agent.private_mb", "", "", 5)
  split("actual_p hit_ratio hops_per_update", figures)
  for (i = 1; i <= 3; i++) target("fcpp at time_scale 100 over 10: " figures[i], "fcpp.100." figures[i], "fcpp.10." figures[i], 0.97, 1.03)
}
