package configs

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

const portKinds = `patches = ["A:1 - B:1"]
segments = [["A:2", "B:2", "C:2"]]
bonds = [["A:3", "A:eth4"]]

[switches]
A = { dpid = 1, ports = { eth4 = 4 } }
B = { dpid = 2 }
C = { dpid = 3 }

[tunnel_ports]
"A:5" = { type = "vxlan", local = "192.0.2.1", remote = "flow", key = "flow" }
"C:5" = { type = "geneve", local = "192.0.2.3", remote = "192.0.2.1", key = 0 }

[vlans]
"A:6" = { tag = 10 }
"A:2" = { trunks = [10, 20] }
"B:LOCAL" = { mode = "native-untagged", tag = 1 }

[flows]
A = "actions=1,2,3,4,5,6"
B = ""
C = ""
`

func TestPortKindsAreReadAndWritten(t *testing.T) {
	c := parse(t, portKinds)
	n := c.Network
	got := fmt.Sprint(n.Links, n.Segments, n.Bonds, n.Tunnels, n.VLANs)
	want := "[{{0 1} {1 1} false true}] [{[{0 2} {1 2} {2 2}]}] [{[{0 3} {0 4}]}] " +
		"[{{0 5} vxlan 192.0.2.1 invalid IP 0 false} {{2 5} geneve 192.0.2.3 192.0.2.1 0 true}] " +
		"[{{0 6} access 10 []} {{0 2} trunk 0 [10 20]} {{1 4294967294} native-untagged 1 []}]"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if again := parse(t, string(c.Marshal())); !reflect.DeepEqual(c, again) {
		t.Errorf("%s\nreads back as %+v", c.Marshal(), again)
	}
}

func TestMistakesInPortKinds(t *testing.T) {
	const text = `links = ["A:1 - B:1"]
segments = [["A:3"], #! at least two ports
  ["A:1", "B:2"], #! port A:1 is used twice
]
bonds = [
  ["A:1", "B:1"], #! on one switch
  ["A:4", "A:1"], #! in a bond already
]
switches = { A = { dpid = 1, ports = { up = 9 } }, B.dpid = 2 }
[tunnel_ports]
"A:5" = { type = "vxlan" } #! no local address
"A:6" = { type = "vxlam", local = "::1" } #! did you mean "vxlan"?
"A:7" = { type = "gre", local = "::1", remote = "192.0.2.1" } #! both be IPv4
"A:8" = { type = "vxlan", local = "::1", key = 0x1000000 } #! from 0 to 16777215
[vlans]
"A:9" = { tag = 1, trunks = 2 } #! carries only its tag
"A:up" = {} #! in [vlans] twice
"B:9" = { mode = "trunk", tag = 1 } #! no tag of its own
`
	expectMarked(t, text, errorsOf(t, text))
}

func TestSegmentsAndTunnelsAreCabling(t *testing.T) {
	from := parse(t, portKinds)
	for edit, want := range map[[2]string]string{
		{`"C:2"]`, `"C:2", "C:3"]`}: "",
		{`"B:2", "C:2"`, `"B:2"`}:   "port A:2 is cabled differently",
		{"key = 0", "key = 1"}:      "port C:5 is cabled differently",
	} {
		_, err := parse(t, strings.Replace(portKinds, edit[0], edit[1], 1)).ProblemFrom(from)
		if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", edit, err, want)
		}
	}
}
