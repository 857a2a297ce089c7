"""Build a configuration's network as `mn --custom` does, print its nodes, and stay.

Usage: serve.py HELPER CONFIGURATION PORT...

A line "stop NAME" or "start NAME" on standard input does what mn's switch command does.
"""

import json
import runpy
import signal
import sys

from mininet.net import Mininet
from mininet.node import RemoteController


class Remote(RemoteController):
    """A controller that the test starts when it likes."""

    def checkListening(self) -> None:
        """Do not look for it."""


def main() -> None:
    """Run until the sandbox ends."""
    helper, configuration, *ports = sys.argv[1:]
    topo = runpy.run_path(helper)["topos"]["cutover"](configuration)
    Mininet.inited = True  # or it would raise limits of the whole machine
    net = Mininet(topo=topo, controller=None)
    for i, port in enumerate(ports):
        net.addController(Remote(f"c{i}", port=int(port)))
    net.start()
    nodes = {name: net[node] for name, node in topo.names.items()}
    print(json.dumps({
        "datapath": net.switches[0].datapath,
        "hosts": {name: {"pid": n.pid, "ip": n.IP(), "mac": n.MAC(), "interface": n.defaultIntf().name}
                  for name, n in nodes.items() if n in net.hosts},
    }), flush=True)
    for done, line in enumerate(sys.stdin, 1):
        verb, name = line.split()
        if verb == "stop":
            nodes[name].stop(deleteIntfs=False)
        else:
            nodes[name].start(net.controllers)
        print(f"command {done} done", file=sys.stderr, flush=True)
    signal.pause()


if __name__ == "__main__":
    main()
