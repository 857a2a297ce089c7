package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

// checkSound checks what a configuration would: unique names, dpids and ports.
func checkSound(t *testing.T, n *Network) {
	t.Helper()
	seen := map[any]bool{}
	once := func(things ...any) {
		for _, thing := range things {
			if seen[thing] || thing == "" {
				t.Fatalf("%v is empty or used twice", thing)
			}
			seen[thing] = true
		}
	}
	for _, s := range n.Switches {
		if once(s.Name, s.DPID); len(s.Name) > 64 || strings.ContainsAny(s.Name, ": \"\n") {
			t.Fatalf("a switch is named %q", s.Name)
		}
	}
	for _, l := range n.Links {
		once(l.A, l.B)
	}
	for _, h := range n.Hosts {
		once(h.Name, h.At, h.IP)
	}
}

func TestFatTree(t *testing.T) {
	n, err := FatTree(24)
	if err != nil || len(n.Switches) != 720 || len(n.Hosts) != 288 || len(n.Links) != 24*24*24/2 {
		t.Fatalf("got %d switches, %d hosts, %d links, %v", len(n.Switches), len(n.Hosts), len(n.Links), err)
	}
	checkSound(t, n)
	podsOfCore := map[[2]int]bool{}
	for _, l := range n.Links {
		switch low, high := l.A.Switch, l.B.Switch; {
		case high >= 576:
			podsOfCore[[2]int{high, (low - 288) / 12}] = true
		case low/12 != (high-288)/12:
			t.Fatalf("%s and %s are in different pods", n.PortName(l.A), n.PortName(l.B))
		}
	}
	if len(podsOfCore) != 144*24 {
		t.Error("some core switch does not reach every pod")
	}
	for _, k := range []int{-2, 0, 3, 80} {
		if _, err := FatTree(k); err == nil {
			t.Errorf("FatTree(%d) was made", k)
		}
	}
}

func TestSmallWorld(t *testing.T) {
	a, _ := SmallWorld(500, 1)
	same, _ := SmallWorld(500, 1)
	other, _ := SmallWorld(500, 2)
	checkSound(t, a)
	if shortcuts := len(a.Links) - 1000; shortcuts < 190 || shortcuts > 200 || !reflect.DeepEqual(a, same) || reflect.DeepEqual(a, other) {
		t.Errorf("there are %d shortcuts, or the seed does not decide them", shortcuts)
	}
	if _, err := SmallWorld(4, 1); err == nil {
		t.Error("a ring of four was made")
	}
}

const sampleGML = `# a comment with "a quote
Creator "x"
graph [
  label "not a node" multigraph 1
  node [ id 7 label "Z&#252;rich [#1]" graphics [ id 9 label "no" x -1.5e3 ] ]
  node [ id 8 label "Zürich, 1" ]
  node[id -2]
  node [ id 3 label "H1" note "two
lines" ]
  edge [ source 7 target 8 id "e1" ] edge [ source 8 target 7 ]
  edge [ source 3 target 3 ]
  edge [ source -2 target 7 label "10 Gb/s" ]
]
`

const sampleGraphML = `<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
  <key id="d0" for="node" attr.name="label"/><key id="d1" for="node" attr.name="Country"/>
  <graph edgedefault="directed">
    <data key="d0">not a node</data>
    <edge source="7" target="8"/><edge source="8" target="7"/><edge source="8" target="7" directed="false"/>
    <node id="7"><data key="d1">CH</data><data key="d0">Z&#252;rich [#1]</data></node>
    <node id="8"><data key="d2"><y:ShapeNode><y:NodeLabel>Zürich, 1<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
    <node id="-2"/><node id="3"><data key="d0">H1</data></node>
    <edge source="3" target="3"/><edge source="-2" target="7"><data key="d0">10 Gb/s</data></edge>
  </graph>
</graphml>
`

func TestBothFormatsGiveOneNetwork(t *testing.T) {
	const want = "Zürich_1:1-Zürich_1_2:1 Zürich_1_2:2-Zürich_1:2 S_2:1-Zürich_1:3 H1_2@H1:1=10.0.1.1"
	for _, sample := range []string{sampleGML, sampleGraphML} {
		for _, text := range []string{sample, "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n"), strings.ReplaceAll(sample, "ü", "\xfc")} {
			path := filepath.Join(t.TempDir(), "graph")
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			n, err := Import(path)
			if err != nil {
				t.Fatal(err)
			}
			n.AddHosts(3)
			got := ""
			for _, l := range n.Links {
				got += n.PortName(l.A) + "-" + n.PortName(l.B) + " "
			}
			if got += fmt.Sprint(n.Hosts[0].Name, "@", n.PortName(n.Hosts[0].At), "=", n.Hosts[0].IP); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
	}
}

func TestIDsNameSwitchesAndGroupsAreNone(t *testing.T) {
	for _, text := range []string{
		`<graphml><graph><node id="g" yfiles.foldertype="group"><graph><node id="Paris"/></graph></node>
		<node id="h"><graph><node id="7"/></graph></node><edge source="Paris" target="7"/></graph></graphml>`,
		`graph [ node [ id 1 label "France" isGroup 1 ] node [ id 2 label "Paris" gid 1 ] node [ id 7 ] edge [ source 2 target 7 ] ]`,
	} {
		n, err := parseGraph("g", text)
		if err != nil || len(n.Switches) != 2 || n.PortName(n.Links[0].A)+" "+n.PortName(n.Links[0].B) != "Paris:1 S7:1" {
			t.Errorf("got %+v, %v", n, err)
		}
	}
}

var badGraphs = [][2]string{
	{"graph [ node [ id 1 isGroup 1 ] node [ id 2 ]\n edge [ source 2 target 1 ] ]", `g:2: this edge from "2" to "1" ends at a group`},
	{"", "g: there are no nodes"},
	{"graph [\n node [ id 1 ]\n", `g:3: the "[" of "graph" is never closed`},
	{"graph [\n node [ label \"x ] ]", `g:2: "label" has no value`},
	{"graph [ node [ id 1 ] ] ]", "g:1: expected a GML key"},
	{"graph [ node [ id 1 ] ]\ngraph [ ]", "g:2: a second graph"},
	{"graph [ node [ id 1 ]\n node [ id 1 ] node [ ]\n edge [ source 1 target 2 ] ]", "first on line 1; give each node its own\ng:2: this node has no id; give it one\ng:3: this edge"},
	{strings.Repeat("a [ ", 100), "limit of 64"},
	{strings.Repeat("<a>", 100), "limit of 64"},
	{"<graphml>\n<graph><node id='1'></graph>", "g:2: not XML"},
	{"<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"},
	{`<!DOCTYPE g [<!ENTITY e "x">]><graphml><graph><node id="&e;"/></graph></graphml>`, "not XML"},
}

func TestBadGraphsAreRefusedByLine(t *testing.T) {
	large := [][2]string{
		{"graph [" + strings.Repeat("node[id 1]", maxSwitches+1), "limit of 50000 nodes"},
		{"<a" + strings.Repeat(" b='>'", maxTagBytes/4), "limit of 1 MiB"},
	}
	for _, c := range append(large, badGraphs...) {
		if _, err := parseGraph("g", c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.60q: got %v, want %q", c[0], err, c[1])
		}
	}
}

func FuzzImport(f *testing.F) {
	f.Add(sampleGML)
	f.Add(sampleGraphML)
	for _, c := range badGraphs {
		f.Add(c[0])
	}
	f.Fuzz(func(t *testing.T, text string) {
		if n, err := parseGraph("fuzz", text); err == nil {
			n.AddHosts(0, len(n.Switches)-1)
			checkSound(t, n)
		}
	})
}
