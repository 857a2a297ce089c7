"""Mininet networks from Cutover configurations, and the other way round.

    mn --custom cutover.py --topo cutover,FILE --controller remote,port=6653
    mn --custom cutover.py --topo tree,2 --switch cutover --controller remote,port=6653
    mininet> config network.toml

mn copies every global of this file over its own, so none may share a name with one of them
unless it is meant to replace it.
"""

import functools
import json
import os
import re
import shutil
import subprocess
from typing import Any, Iterable, TypedDict

import mininet.cli
import mininet.link
import mininet.log
import mininet.net
import mininet.node
import mininet.topo

LOCAL_PORT = 0xFFFFFFFE


class PortSpec(TypedDict):
    """One port of one switch."""

    switch: str
    port: int


class NetworkSpec(TypedDict, total=False):
    """The "network" that `cutover check --json` prints."""

    switches: list[dict[str, Any]]
    links: list[dict[str, Any]]
    hosts: list[dict[str, Any]]
    left_out: list[str]


def read_network(path: str) -> NetworkSpec:
    """Have Cutover read a configuration, so that there is one parser for the format."""
    program = shutil.which(os.environ.get("CUTOVER", "cutover"))
    # SystemExit, because mn answers any other exception by killing every Mininet on the machine.
    if program is None:
        raise SystemExit('cutover is not on root\'s PATH; run: sudo CUTOVER="$(command -v cutover)" mn ...')
    done = subprocess.run([program, "check", "--json", "--", path], capture_output=True, text=True, check=False)
    if done.returncode not in (0, 2):  # flows that break a property still have a network
        raise SystemExit(done.stderr.strip() or done.stdout.strip())
    network: NetworkSpec = json.loads(done.stdout)["network"]
    return network


def node_names(names: Iterable[str]) -> dict[str, str]:
    """Keep the names that are safe in Mininet's shell commands and short enough for Linux."""
    wanted = list(names)
    taken = set(wanted)
    spare = (f"n{i}" for i in range(1, 2 * len(wanted) + 1) if f"n{i}" not in taken)
    given = {}
    for name in wanted:
        fits = re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,14}", name) and name not in ("lo", "c0")
        given[name] = name if fits else next(spare)
        if not fits:
            mininet.log.warn(f"*** {name!r} is {given[name]} in Mininet\n")
    return given


@functools.cache
def has_kernel_datapath() -> bool:
    """Ask for the kernel's datapaths, which also loads the module if there is one."""
    return subprocess.run(["ovs-dpctl", "dump-dps"], capture_output=True, check=False).returncode == 0


class CutoverSwitch(mininet.node.OVSSwitch):
    """Open vSwitch as Cutover needs it: OpenFlow 1.3, secure fail mode, no in-band control."""

    def __init__(self, name: str, **params: Any) -> None:
        params.setdefault("datapath", "kernel" if has_kernel_datapath() else "user")
        params.update(protocols="OpenFlow13", failMode="secure", inband=False)
        super().__init__(name, **params)

    def start(self, controllers: list[mininet.node.Controller]) -> None:
        """Start the bridge. In userspace nothing fills in the checksums that hosts leave to hardware."""
        if self.datapath == "user":
            for link in (intf.link for intf in self.intfList() if intf.link):
                for end in (link.intf1, link.intf2):
                    if end.node.inNamespace:
                        end.cmd("ethtool -K", end, "tx off")
        super().start(controllers)


class CutoverHost(mininet.node.Host):
    """A host with an IPv4 or IPv6 address, to which every other address is on its link."""

    def config(self, **params: Any) -> Any:
        """Set the addresses and the route."""
        result = super().config(**params)
        if params.get("ip6"):
            self.cmd("ip -6 address add", params["ip6"], "dev", self.defaultIntf(), "nodad")
        self.cmd("ip", "-6" if params.get("ip6") else "-4", "route add default dev", self.defaultIntf())
        return result


class CutoverTopo(mininet.topo.Topo):
    """The switches, links and hosts of a configuration. The controller brings the flows."""

    def build(self, path: str = "") -> None:
        """Build the network of the configuration at path."""
        if not path:
            raise SystemExit("name a configuration: --topo cutover,FILE")
        network = read_network(str(path))
        for key in network.get("left_out") or []:
            mininet.log.warn(f"*** the configuration's {key} are left out\n")
        bridges, ends = network.get("switches") or [], network.get("hosts") or []
        self.names = node_names(node["name"] for node in bridges + ends)
        self.interfaces = set(self.names.values())
        self.declared = {(s["name"], n): name for s in bridges for name, n in (s.get("ports") or {}).items()}
        for switch in bridges:
            self.addSwitch(self.names[switch["name"]], cls=CutoverSwitch, dpid=switch["dpid"])
        for link in network.get("links") or []:
            if link.get("tunnel"):
                mininet.log.warn(f"*** the link at {link['a']['switch']!r} is a plain cable: it clears tun_id\n")
            self.cable(link["a"], link["b"])
        for host in ends:
            self.add_host(host)

    def add_host(self, host: dict[str, Any]) -> None:
        """Add a host and its cable. With no ip in the configuration, it has no address."""
        if host["at"]["port"] == LOCAL_PORT:
            mininet.log.warn(f"*** {host['name']!r} is left out: it is its switch's own interface\n")
            return
        address = host.get("ip") or ""
        params = {"ip": None, "ip6": address} if ":" in address else {"ip": address + "/8" if address else None}
        if host.get("mac"):
            params["mac"] = host["mac"]
        self.addHost(self.names[host["name"]], cls=CutoverHost, **params)
        self.cable({"switch": host["name"], "port": 0}, host["at"])

    def cable(self, a: PortSpec, b: PortSpec) -> None:
        """Join two ports."""
        self.addLink(self.names[a["switch"]], self.names[b["switch"]], port1=a["port"], port2=b["port"],
                     intfName1=self.interface(a), intfName2=self.interface(b))

    def interface(self, at: PortSpec) -> str:
        """Name a port as the configuration does, else as Mininet would, else by a number."""
        choices = [self.declared.get((at["switch"], at["port"]), ""), f"{self.names[at['switch']]}-eth{at['port']}"]
        # A name with a digit is no keyword of the ip command.
        name = next((c for c in choices if re.fullmatch(r"(?=.*\d)[A-Za-z][\w.-]{1,14}", c, re.ASCII)
                     and c not in self.interfaces), f"port.{len(self.interfaces)}")
        self.interfaces.add(name)
        return name


def configuration(net: mininet.net.Mininet) -> str:
    """Write a running network as a configuration whose tables are empty."""
    def key(name: str) -> str:
        return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name)

    def place(intf: mininet.link.Intf) -> str:
        return f"{intf.node.name}:{intf.node.ports[intf]}"

    cables, ends = [], []
    for link in net.links:
        inner = [intf for intf in (link.intf1, link.intf2) if intf.node in net.switches]
        if len(inner) == 2:
            cables.append(f"  {json.dumps(place(inner[0]) + ' - ' + place(inner[1]))},")
        elif inner:
            outer = link.intf2 if inner[0] is link.intf1 else link.intf1
            fields = {"at": place(inner[0]), "ip": outer.IP() or outer.node.params.get("ip6")}
            if outer.node.params.get("mac"):  # any other address changes with every run
                fields["mac"] = outer.MAC()
            # A configuration's host has one port, so each further interface is a host of its own.
            name = outer.node.name if outer is outer.node.defaultIntf() else outer.name
            ends.append(f"{key(name)} = {{ {', '.join(f'{k} = {json.dumps(v)}' for k, v in fields.items() if v)} }}")

    lines = ["version = 1", "", "links = [", *cables, "]", "", "[switches]"]
    for switch in net.switches:
        ports = ", ".join(f"{json.dumps(intf.name)} = {n}" for intf, n in switch.ports.items() if intf.link)
        lines.append(f'{key(switch.name)} = {{ dpid = "{switch.dpid}", ports = {{ {ports} }} }}')
    lines += ["", "[hosts]", *ends, "", "[flows]", *(f'{key(switch.name)} = ""' for switch in net.switches)]
    return "\n".join(lines) + "\n"


class CLI(mininet.cli.CLI):
    """Mininet's prompt, with one more command."""

    def do_config(self, line: str) -> None:
        """Write this network as a Cutover configuration with empty tables.
           Usage: config [FILE]"""
        text, path = configuration(self.mn), line.strip()
        if not path:
            mininet.log.output(text)
            return
        try:
            with open(path, "x", encoding="utf-8") as file:
                file.write(text)
            if "SUDO_UID" in os.environ:
                os.chown(path, int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1)))
        except OSError as problem:
            mininet.log.error(f"{problem}; name a new file in a folder that exists\n")


topos = {"cutover": CutoverTopo}
switches = {"cutover": CutoverSwitch}
