package configs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// everything uses every key.
const everything = `version = 1 # café
links = ["A:up - B-2:1"]
tunnels = ["A:3-B-2:3"]

[update]
preserve = "paths"
settle = "50 ms"
hop_delay = "0s"
tag_vlan = 4094
method = "two-phase"
timeout = "2m"

[switches]
A = { dpid = 17, capacity = 3, ports = { up = 2, "eth0.9" = 9, br = "LOCAL" } }
B-2.dpid = "ff:00:00:00:00:00:00:17"

[hosts]
H1 = { at = "A:1", ip = "10.0.0.1", mac = "02:00:00:00:00:01" }
H2 = { at = "B-2:LOCAL", ip = "2001:db8::2" }

[groups]
A = 'group_id=1,type=all,bucket=output:"up",bucket=eth0.9'

[flows]
A = """
OFPST_FLOW reply (OF1.3) (xid=0x2):
 cookie=0x0, duration=1.5s, table=0, n_packets=0, n_bytes=0, priority=1,ipv6 actions=group:1 # café

priority=2,arp,actions=output:"up"
"""
B-2 = "priority=1,actions=local"

[[property]]
name = "all of it"
from = "H1"
match = "udp6"
reach = "H2"
via = ["A", ["A", "B-2"]]
avoid = "H1"
ltl = '''
G !dropped'''
`

func parse(t testing.TB, text string) *Config {
	t.Helper()
	c, err := Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func writeFiles(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestEveryKeyIsRead(t *testing.T) {
	c := parse(t, everything)
	got := fmt.Sprint(c.Network.Switches, c.Network.Links, c.Network.Hosts, c.Tables)
	want := "[{A 17 map[br:4294967294 eth0.9:9 up:2] 3} {B-2 18374686479671623703 map[] 0}] [{{0 2} {1 1} false false} {{0 3} {1 3} true false}] " +
		"[{H1 {0 1} 10.0.0.1 02:00:00:00:00:01} {H2 {1 4294967294} 2001:db8::2 }] " +
		"[{[priority=2,arp,actions=output:2 priority=1,ipv6,actions=group:1] [group_id=1,type=all,bucket=actions=output:2,bucket=actions=output:9] []} {[priority=1,actions=LOCAL] [] []}]"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	udp6, _ := flow.ParseMatch("udp6", nil)
	property := modelcheck.Property{
		Name: "all of it", From: []string{"H1"}, Match: &udp6, Reach: "H2", Via: [][]string{{"A"}, {"A", "B-2"}}, Avoid: []string{"H1"}, LTL: "G !dropped",
	}
	if !reflect.DeepEqual(c.Properties, []modelcheck.Property{property}) || len(c.Warnings) > 0 {
		t.Errorf("got %+v with the warnings %v", c.Properties, c.Warnings)
	}
	if want := (Update{Preserve: modelcheck.PreservePaths, Settle: 50 * time.Millisecond, TagVLAN: 4094, Method: synth.TwoPhase, Timeout: 2 * time.Minute}); c.Update != want {
		t.Errorf("got %+v, want %+v", c.Update, want)
	}
	if p := c.Problem(nil); p.Preserve != modelcheck.PreservePaths || p.Settle != c.Update.Settle || p.TagVLAN != 4094 || len(p.To) != 2 || len(p.Properties) != 1 {
		t.Errorf("the problem is %+v", p)
	}
	if again := parse(t, string(c.Marshal())); !reflect.DeepEqual(c, again) {
		t.Errorf("%s\nreads back as %+v", c.Marshal(), again)
	}
}

func TestANetworkAloneHasDefaultsAndNoTables(t *testing.T) {
	c := parse(t, "[switches]\nA = { dpid = 1 }")
	want := Update{Preserve: modelcheck.PreserveOutcomes, Settle: time.Second, HopDelay: 10 * time.Millisecond, Method: synth.Auto, Timeout: time.Minute}
	if _, err := c.ProblemFrom(c); c.Update != want || c.Tables != nil || err == nil {
		t.Errorf("got %+v, and %v from ProblemFrom", c, err)
	}
}

func inUTF16(text string, low int) string {
	var b []byte
	for _, u := range utf16.Encode([]rune(text)) {
		pair := [2]byte{}
		pair[low], pair[1-low] = byte(u), byte(u>>8)
		b = append(b, pair[:]...)
	}
	return string(b)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := string(parse(t, everything).Marshal())
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + everything,
		"UTF-16LE":        inUTF16("\ufeff"+everything, 0),
		"UTF-16BE":        inUTF16("\ufeff"+everything, 1),
		"UTF-16, no mark": inUTF16(everything, 0),
		"Latin-1":         strings.ReplaceAll(everything, "é", "\xe9"),
		"CRLF":            strings.ReplaceAll(everything, "\n", "\r\n") + "\x1a",
		"CR":              strings.ReplaceAll(everything, "\n", "\r"),
		"tabs":            strings.NewReplacer(" = ", "\t=\t", ", ", ",\t", "\npriority", "\n\tpriority").Replace(everything),
		"escapes":         strings.NewReplacer(`output:"up"`+"\n", `output:\"up\"`+"\n", "é", "\xe9").Replace(everything),
	} {
		if c, err := Parse(name, []byte(text)); err != nil || string(c.Marshal()) != want {
			t.Errorf("%s reads differently: %v", name, err)
		}
	}
}

func TestIncludesAndFlowFiles(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"target.toml":       "include = ['net/links.toml', 'net/switches.toml']\n[flows]\nB = { file = 'b.flows' }",
		"net/links.toml":    "include = 'switches.toml'\nlinks = ['A:1 - B:1']\nflows.A.file = 'a.flows'",
		"net/switches.toml": "[switches]\nA.dpid = 1\nB.dpid = 2",
		"net/a.flows":       inUTF16("\ufeffpriority=1,actions=1\r\n", 0),
		"b.flows":           "# nothing",
	})
	c, err := Load(filepath.Join(dir, "target.toml"))
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(c.Tables); got != "[{[priority=1,actions=output:1] [] []} {[] [] []}]" || len(c.Files) != 5 {
		t.Errorf("got %s from %v", got, c.Files)
	}
	if again := parse(t, string(c.Marshal())); !reflect.DeepEqual(again.Network, c.Network) || !again.Tables[0].Equal(c.Tables[0]) {
		t.Errorf("%s does not stand alone", c.Marshal())
	}
}

func TestMistakesAcrossFiles(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"net.toml":     "[switches]\nA.dpid = 1\n[update]\nsettle = '1s'",
		"twice.toml":   "include = 'net.toml'\nupdate.settle = '2s'\nswitches.A.dpid = 2",
		"missing.toml": "\ninclude = 'nett.toml'\nlinks = ['A:1 - A:2']",
		"cycle.toml":   "include = ['net.toml', 'cycle.toml']",
		"folder.toml":  "include = '.'",
		"flows.toml":   "include = 'net.toml'\nflows.A.file = 'a.flows'",
		"empty.toml":   "include = 'net.toml'\nflows.A.file = 'empty.flows'",
		"empty.flows":  "\n",
		"a.flows":      "\nactions=drop\nip,actions=7",
	})
	t.Chdir(dir)
	for name, want := range map[string]string{
		"twice.toml": `twice.toml:2: "settle" is defined twice in [update], first at net.toml:4; keep one` + "\n" +
			`twice.toml:3: "A" is defined twice in [switches], first at net.toml:2; keep one`,
		"missing.toml": `missing.toml:2: cannot read "nett.toml": no such file; did you mean "net.toml"?`,
		"cycle.toml":   "cycle.toml:1: cycle.toml includes itself through this line; remove the include",
		"folder.toml":  `folder.toml:1: cannot read ".": it is not a regular file`,
		"flows.toml":   "a.flows:3: switch A: output to port 7, which is not declared; add a link or a host at A:7, or name the port in the switch's ports",
		"empty.toml":   `empty.toml:2: "empty.flows" is empty, as a failed copy or dump leaves a file; to empty the switch on purpose, put a # comment in it`,
		"none":         "none: no such file",
	} {
		if _, err := Load(name); err == nil || err.Error() != want {
			t.Errorf("got  %v\nwant %s", err, want)
		}
	}
	_, err := Load("missing.toml")
	if e, ok := errors.AsType[*Error](err); !ok || fmt.Sprint(e.Files) != "[missing.toml nett.toml]" {
		t.Errorf("the error %#v does not list the file that is still to come", err)
	}
	for _, text := range []string{"include = 'net.toml'", "switches.A.dpid = 1\nflows.A.file = 'a.flows'", "switches.A.dpid = 1\nflows.A = ''\ngroups.A.file = 'a.flows'"} {
		_, err := Parse("sent.toml", []byte(text))
		if e, ok := errors.AsType[*Error](err); !ok || len(e.Files) > 0 || !strings.Contains(e.Error(), "names a file") {
			t.Errorf("Parse(%q) = %#v", text, err)
		}
	}
}

func TestLimits(t *testing.T) {
	files := map[string]string{
		"brackets.toml": "a = " + strings.Repeat("{a=", 10000),
		"dots.toml":     strings.Repeat("a.", 10000) + "a = 1",
		"values.toml":   "links = [" + strings.Repeat("1,", maxValues+1) + "]",
		"lines.toml":    strings.Repeat("\n", maxLines+1),
		"many.toml":     "include = [" + strings.Repeat("'empty',", maxIncludes+1) + "]",
		"text.toml":     "switches.A.dpid = 1\n[[property]]\nltl = '" + strings.Repeat("!", maxText+1) + "'",
		"bytes.toml":    "",
		"empty":         "",
	}
	for i := range maxIncludeDepth + 2 {
		files[fmt.Sprintf("deep%d.toml", i)] = fmt.Sprintf("include = 'deep%d.toml'", i+1)
	}
	t.Chdir(writeFiles(t, files))
	if err := os.Truncate("bytes.toml", maxBytes+1); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"brackets": "limit of 8", "dots": "limit of 8", "values": "limit of 1000000", "lines": "limit of 4000000",
		"many": "limit of 1000;", "bytes": "limit of 160 MiB", "deep0": "limit of 16;", "text": "limit of 1 MiB",
	} {
		if _, err := Load(name + ".toml"); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want one error with %q", name, err, want)
		}
	}
	_, err := Parse("wrong.toml", []byte("switches.A.dpid = 1\nflows.A = '''"+strings.Repeat("x\n", 100_000)+"'''"))
	if lines := strings.Split(err.Error(), "\n"); len(lines) != maxDiagnostics+1 || !strings.Contains(lines[maxDiagnostics], "more errors") {
		t.Errorf("got %d errors, ending in %s", len(lines), lines[len(lines)-1])
	}
}

func TestTablesFollowTheirDPID(t *testing.T) {
	from := parse(t, "links = ['A:1 - B:1']\nswitches = { A.dpid = 1, B.dpid = 2, C.dpid = 3 }\nflows = { A = 'actions=1', B = '', C = '' }")
	to := parse(t, "links = ['B:1 - Renamed:1', 'B:2 - D:1']\nswitches = { D.dpid = 4, B.dpid = 2, Renamed.dpid = 1 }\nflows = { D = '', B = '', Renamed = '' }")
	if p, err := to.ProblemFrom(from); err != nil || len(p.From) != 3 || len(p.From[0].Flows) != 0 || !p.From[2].Equal(from.Tables[0]) {
		t.Errorf("got %v, %v", p, err)
	}
	for text, want := range map[string]string{
		"switches = { A.dpid = 9, B.dpid = 2 }":                        "switch A holds flows",
		"links = ['A:1 - B:2']\nswitches = { A.dpid = 1, B.dpid = 2 }": "port A:1 is cabled differently",
		"hosts.H.at = 'B:1'\nswitches = { A.dpid = 1, B.dpid = 2 }":    "port B:1 is cabled differently",
	} {
		if _, err := parse(t, text+"\nflows = { A = '', B = '' }").ProblemFrom(from); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWhatTheTargetDropsStaysInTheProblem(t *testing.T) {
	const both = "switches = { A.dpid = 1, B.dpid = 2 }\nflows = { A = '', B = '' }\nhosts.H.at = 'A:1'\nhosts.G.at = 'B:1'\n"
	from := parse(t, "links = ['A:2 - B:2']\nhosts.Old.at = 'A:3'\n"+both)
	p, err := parse(t, both+"[[property]]\nname = 'p'\nreach = 'G'").ProblemFrom(from)
	if err != nil || len(p.Network.Links) != 1 || len(p.Network.Hosts) != 3 || !slices.Equal(p.Properties[0].From, []string{"H"}) {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestAConfigBuiltByHandLoads(t *testing.T) {
	f, _ := flow.Parse("actions=5,6", nil)
	c := &Config{
		Network:    &topology.Network{Switches: []topology.Switch{{Name: `<é\ '#>`, DPID: 1, Ports: map[string]uint32{"\xff\n": 5, `a"b`: 6, "port5": 7}}}},
		Tables:     []flow.Table{{Flows: []flow.Flow{f}}},
		Properties: []modelcheck.Property{{Name: `"quoted"`, Match: new(flow.Match), LTL: "true\n\t& true"}},
	}
	c.Network.AddHosts(0)
	got := parse(t, string(c.Marshal()))
	if s := got.Network.Switches[0]; s.Name != c.Network.Switches[0].Name || fmt.Sprint(s.Ports) != `map[a"b:6 port5:7 port5_:5]` {
		t.Errorf("got %+v", s)
	}
	if got.Update != DefaultUpdate() || !reflect.DeepEqual(got.Properties, c.Properties) {
		t.Errorf("got %+v", got)
	}
}

// FuzzParse checks that whatever loads is written so that it loads the same, and that every error has a place.
func FuzzParse(f *testing.F) {
	for _, text := range []string{everything, inUTF16(everything, 1), mistakes, doubtful, "a = '''\n''''' \n[[a.b]]\nc = \"\\\\\""} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("fuzz.toml", data)
		if err == nil {
			if text := c.Marshal(); string(parse(t, string(text)).Marshal()) != string(text) {
				t.Errorf("%s\nreads back differently", text)
			}
			return
		}
		for line := range strings.SplitSeq(err.Error(), "\n") {
			if !strings.HasPrefix(line, "fuzz.toml:") || strings.Contains(line, "\x1b") {
				t.Errorf("the error %q has no place, or has control characters", line)
			}
		}
	})
}

func BenchmarkMillionFlows(b *testing.B) {
	var text []byte
	for sw := range 100 {
		text = fmt.Appendf(text, "switches.S%d = { dpid = %d, ports = { up = 1 } }\nflows.S%[1]d = '''\narp,actions=up\n", sw, sw+1)
		for i := range 10_000 { // no two alike, and out of order
			text = fmt.Appendf(text, "priority=10,ip,nw_dst=%d.%d.%d.0/24,actions=output:1\n", sw, i%256, i/256)
		}
		text = append(text, "'''\n"...)
	}
	b.SetBytes(int64(len(text)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse("million.toml", text); err != nil {
			b.Fatal(err)
		}
	}
}
