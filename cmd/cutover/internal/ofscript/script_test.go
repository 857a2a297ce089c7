package ofscript

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
)

// read returns a script's switches and flows on one line, or its error.
func read(t *testing.T, text string, base *configs.Config) string {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"x.sh": text, "more.flows": "# two\narp,actions=1\n\nip,actions=2\n"} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Read("x.sh", base)
	if _, statErr := os.Stat("ran"); statErr == nil {
		t.Errorf("%q was run", text)
	}
	if err != nil {
		return err.Error()
	}
	var words []string
	for i, s := range c.Network.Switches {
		words = append(words, fmt.Sprint(s.Name, "#", s.DPID, " ", c.Tables[i].Flows))
	}
	return strings.NewReplacer("priority=32768,", "", "actions=output:", ">").Replace(strings.Join(words, " "))
}

func TestScriptsAreFollowed(t *testing.T) {
	for _, c := range [][2]string{
		{"#!/bin/sh\r\n# caf\xe9\r\nsudo -E ovs-ofctl -O OpenFlow13 add-flow s7 \\\r\n ip,actions=1 >/dev/null\r\ntouch ran", "s7#7 [ip,>1]"},
		{`/usr/bin/ovs-ofctl add-flow s1 'ip, actions=output:"s1-eth3"' -O openflow13`, "s1#1 [ip,>3]"},
		{`mininet> sh ovs-ofctl add-flow s1 ip,actions=set_field:10.0.0.1-\>ip_dst`, "s1#1 [ip,actions=set_field:10.0.0.1->ip_dst]"},
		{"OF='sudo ovs-ofctl'; B=${1:-br}\n$OF add-flow $B ip,actions=1 && $OF add-flow s1 arp,actions=2 || exit 1", "br#2 [ip,>1] s1#1 [arp,>2]"},
		{"for i in $(seq 2) {4..5}; do ovs-ofctl add-flow s1 in_port=$i,actions=$((i+1)); done", "s1#1 [in_port=1,>2 in_port=2,>3 in_port=4,>5 in_port=5,>6]"},
		{"add() { local b=$1; ovs-ofctl add-flow $b \"$2\"; return; exit; }\nadd a ip,actions=1\nadd b 'arp actions=2'\nexit\nadd c x", "a#1 [ip,>1] b#2 [arp,>2]"},
		{"P=9\novs-ofctl add-flows s1 more.flows\novs-ofctl add-flows s1 - <<EOF\nip,actions=$P\nEOF", "s1#1 [ip,>9 arp,>1]"},
		{"ovs-ofctl add-flow s1 ipv6,actions=1\novs-ofctl replace-flows s1 - < more.flows\novs-ofctl del-flows s1 arp", "s1#1 [ip,>2]"},
		{"ovs-ofctl add-flow s1 table=1,tcp,actions=1\novs-ofctl add-flow s1 udp,actions=1\novs-ofctl --strict del-flows s1 ip\novs-ofctl del-flows s1 table=1,ip", "s1#1 [udp,>1]"},
		{"ovs-ofctl add-group s1 group_id=1,type=all\novs-ofctl add-flow s1 actions=group:1\novs-ofctl del-groups s1\novs-ofctl del-flows s2", "s1#1 [] s2#2 []"},
		{"ovs-vsctl add-br b -- set bridge b other-config:datapath-id=00000000000000ff\novs-vsctl add-port b up -- set Interface up ofport_request=4\novs-ofctl add-flow b actions=up", "b#255 [>4]"},
		{"if [ $UID != 0 ]; then echo 'add-flow needs root'; exit 1; fi\nNOW=$(touch ran)\novs-ofctl add-flow s1 actions=1\novs-ofctl dump-flows s1 | grep $NOW", "s1#1 [>1]"},
	} {
		if got := read(t, c[0], nil); got != c[1] {
			t.Errorf("%s\ngot  %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestWhatOnlyRunningCouldTellIsRefused(t *testing.T) {
	const add = "ovs-ofctl add-flow s1 "
	t.Setenv("PORT", "1")
	defer func(usual int) { maxWork = usual }(maxWork)
	maxWork = 4 << 20
	for _, c := range [][2]string{
		{"\n" + add + "actions=$(touch ran)", "x.sh:2: the output of $(touch ran) shows only when it runs"},
		{add + "actions=$PORT", "x.sh:1: the value of $PORT"},
		{"P=1\nif true; then P=2; fi\n" + add + "actions=$((P))", "x.sh:3: the value of $P"},
		{"P=1\nread P\n" + add + "actions=${P:-2}", "x.sh:3: the value of $P"},
		{"P=1\nset_it() { P=2; }\ntrue && set_it\n" + add + "actions=$P", "x.sh:4: the value of $P"},
		{"[ -f x ] && " + add + "actions=1", "shows only when it runs"},
		{"f() { " + add + "actions=1; }\nwhile true; do f; done", "x.sh:2: whether this changes flows"},
		{"ssh lab " + add + "actions=1", "shows only when it runs"},
		{"echo '" + add + "actions=1' | sh", "shows only when it runs"},
		{"OUT=$(" + add + "actions=1)", "shows only when it runs"},
		{"ovs-ofctl mod-flows s1 actions=1", "does not follow this use of mod-flows"},
		{add + "ip, actions=1", "put text with spaces in quotes"},
		{add + "ip,actions=set_field:10.0.0.1->ip_dst", "as a redirection"},
		{add + "actions=resubmit(,1)", "x.sh:1: not a shell script"},
		{add + "nw_dst=10.0.0.1,actions=1", `x.sh:1: nw_dst needs "ip"`},
		{add + "actions=group:1", "x.sh: switch s1: group 1 is not defined"},
		{"ovs-ofctl add-flows s1 .", "is not a file"},
		{"ovs-ofctl dump-flows s1", "no ovs-ofctl command"},
		{"f() { f; }; f", "deeper than the limit"},
		{strings.Repeat("$(", 100_000), "nest too deeply"},
		{"X=" + strings.Repeat("x", maxValue) + "\nfor a in {1..999}; do for b in {1..999}; do Y=$X$X$X$X; done; done", "too large"},
	} {
		if got := read(t, c[0], nil); !strings.Contains(got, c[1]) {
			t.Errorf("%.200s\ngot  %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestAScriptFillsInANetwork(t *testing.T) {
	base, err := configs.Parse("net.toml", []byte("switches = { a = { dpid = 5, ports = { up = 2 } }, b.dpid = 6 }\nflows = { a = 'arp,actions=drop', b = 'actions=drop' }"))
	if err != nil {
		t.Fatal(err)
	}
	for script, want := range map[string]string{
		"ovs-ofctl add-flow a ip,actions=up": "a#5 [ip,>2] b#6 [actions=drop]",
		"ovs-ofctl add-flow core actions=1":  `x.sh:1: the network has no switch "core"`,
	} {
		if got := read(t, script, base); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
