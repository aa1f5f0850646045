"""Starts and stops Mininet hosts on one Linux bridge, and prints how long that took. Usage: mininet_hosts.py COUNT"""

import sys
import time

from mininet.net import Mininet
from mininet.nodelib import LinuxBridge
from mininet.topo import SingleSwitchTopo


def main(hosts: int) -> None:
    # Mininet's own initialisation raises limits of the whole machine, which a benchmark must not do.
    Mininet.inited = True
    began = time.monotonic()
    network = Mininet(topo=SingleSwitchTopo(k=hosts), switch=LinuxBridge, controller=None)
    network.start()
    network.stop()
    print(f"ms {(time.monotonic() - began) * 1000:.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
