package configs

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// In these files, "#!" ends a line that must get a diagnostic with the words after it.

const mistakes = `links = [
  "A:1 - B:1",
  "A:1 - B:2", #! port A:1 is used twice, first at test.toml:2
  "C:x - B:3", #! switch C has no port "x"
  "C:LOCAL - B:4", #! takes no link
]
swiches = 1 #! did you mean "switches"?

[update]
setle = "1s" #! did you mean "settle"?
settle = 50 #! with its unit
timeout = "0s" #! timeout must be from
method = "twophase" #! did you mean "two-phase"?
preserve = "all" #! the choices are outcomes, paths, none
tag_vlan = 7

[switches]
A = { dpid = 1 }
B = { dpid = "01" } #! has the dpid 0x1 of switch A
B = { dpid = 2 } #! "B" is defined twice, first on line 19
C = { dpid = 3, capacity = 1 }
D = { dpid = -4 } #! dpid must be
E = { dpid = 5, port = {} } #! did you mean "ports"?
F = { dpid = 6, ports = { a = 1, b = 1 } } #! both have the number 1
"G:" = { dpid = 7 } #! cannot name a switch
Core = {} #! has no dpid

[hosts]
H1 = { at = "A:9", ip = "10.0.0.1/24" } #! no prefix length
H2 = { at = "B:9", mac = "2" } #! mac must be
A = { at = "B:8" } #! both a switch and a host

[groups]
A = """
group_id=1,type=all,bucket=group:2 #! group 1 leads back to itself
group_id=2,type=all,bucket=group:1,bucket=1
group_id=2,type=all #! defined twice, first on line 36
group_id=3,type=ff,bucket=watch_port:5,1 #! watches port 5
group_id=4,type=ff,bucket=watch_group:5,1 #! group 5 is not defined
"""

[flows] #! leaves out E, F, G:, Core
A = """

priority=1,actions=1
nw_dst=10.0.0.1,actions=drop #! switch A: nw_dst needs "ip"
ip,actions=output:4 #! output to port 4, which is not declared
arp,actions=group:9 #! group 9 is not defined
dl_vlan=7,actions=1 #! tag_vlan declares it free
rarp,actions=mod_vlan_vid:7,1 #! tag_vlan declares it free
tcp,actions=encap(nsh) #! does not model the action "encap"
"""
B = '''ip,actions=1
arp,actions=outptu:1''' #! did you mean "output"?
C = "ip,actions=77\narp,actions=77" #! more than its capacity of 1
D = ["actions=drop"] #! text in three quotes
Cor = "" #! did you mean "Core"?

[[property]]
name = "one"
reach = "H3" #! no host "H3"

[[property]] #! "one" is defined twice
name = "one"
from = [] #! empty list
match = "tp_dst=1" #! needs "tcp"
avoids = "B" #! did you mean "avoid"?

[[property]]
ltl = "G (switch = A" #! expected ")"
`

const doubtful = `links = ["A:1 - B:1", "A:2 - B:2"]
update.method = "naive" #! promises nothing
switches = { A.dpid = 1, B.dpid = 2 }
hosts.H1 = { at = "A:3", ip = "10.0.0.1" }
hosts.H2 = { at = "B:3", ip = "10.0.0.1" } #! address 10.0.0.1 of host H1
groups.B = "group_id=1,type=all,bucket=1,2" #! several outputs
[flows]
B = "ip,nw_dst=10.0.0.1,actions=1"
A = """ #! no flow of any switch passes ARP
priority=9,ip,nw_dst=10.0.0.0/8,actions=1
priority=5,tcp,nw_dst=10.1.0.0/16,actions=2 #! shadowed: the flow on line 10
priority=5,ip,nw_dst=11.0.0.0/8,actions=2
priority=5,udp,nw_src=1.0.0.0/8,actions=1 #! ties in priority with the flow on line 12
priority=5,icmp,actions=2
priority=3,ipv6,actions=1
priority=3,ipv6,actions=2 #! replaces the one on line 15
table=1,ip,in_port=1,actions=1 #! arrival port
table=1,ip,in_port=8,actions=1 #! matches port 8
table=2,idle_timeout=5,ip,actions=1 #! has a timeout
table=3,ip,actions=write_actions(1,2) #! several outputs
"""
`

func expectMarked(t *testing.T, text string, got []Diagnostic) {
	t.Helper()
	for i, line := range strings.Split(text, "\n") {
		if _, want, ok := strings.Cut(line, "#! "); ok {
			k := slices.IndexFunc(got, func(d Diagnostic) bool { return d.Line == i+1 && strings.Contains(d.Message, want) })
			if k < 0 {
				t.Errorf("line %d has nothing with %q", i+1, want)
				continue
			}
			got = slices.Delete(got, k, k+1)
		}
	}
	for _, d := range got {
		t.Errorf("unexpected: %v", d)
	}
}

func errorsOf(t *testing.T, text string) []Diagnostic {
	t.Helper()
	_, err := Parse("test.toml", []byte(text))
	e, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("got %v for:\n%s", err, text)
	}
	return e.Diagnostics
}

func TestAllErrorsComeAtOnceWithTheirLines(t *testing.T) {
	expectMarked(t, mistakes, errorsOf(t, mistakes))
	expectMarked(t, mistakes, errorsOf(t, strings.ReplaceAll(mistakes, "\n", "\r\n")))
}

func TestOneMistakeGivesOneError(t *testing.T) {
	const rest = "\nswitches.A.dpid = 1\nflows.A = 'actions=1,2'"
	for _, text := range []string{
		`links = ["A:1 - AA:2"] #! did you mean "A"?` + rest,
		`links = ["A:1, A:2"] #! is not a link` + rest,
		`hosts.H.at = "A" #! has no port` + rest,
		"version = 2 #! later Cutover\nnew_key = 1",
		"[switches]\nA.dpid = 1\nlinks = ['A:1 - A:2'] #! move it to the top\n[flows]\nA = 'actions=1'",
		"switches.A.dpid = 1\n[property] #! two brackets\nreach = 'H'",
		"switches.A.dpid = 1\n[flows]\nA = '''\n" + strings.Repeat("# long\n", 20) + "'''\nB = actions=1 #! text goes in quotes",
		"switches.A.dpid = 1\n[flows]\nA = ''' #! cut short\nactions=1",
		"[switches]\nA = { dpid = “1” } #! straight quotes",
		"[switches]\nA\u00a0= { dpid = 1 } #! no-break",
		"switches.A.dpid = 1\n[[property]]\nname = 'caf\xe9' #! save the file as UTF-8\nltl = 'true'",
		"switches.A.dpid = 1\ngroups.A = '' #! no [flows]",
		"switches.A.dpid = 1\nflows.A = '''\n# from ovs-ofctl\nB=s1\nsudo ovs-ofctl del-flows $B #! cutover import\novs-ofctl add-flow $B actions=1'''",
		"switches.A.dpid = 1\nflows.A = 'actions=group:1'\ngroups.A = 'group_id=1,type=al' #! did you mean \"all\"?",
	} {
		expectMarked(t, text, errorsOf(t, text))
	}
}

func TestGroupChainsAreBounded(t *testing.T) {
	chain := func(n int, step int) string {
		text := "switches.A.dpid = 1\nflows.A = ''\ngroups.A = '''\n"
		for i := range n - 1 {
			text += fmt.Sprintf("group_id=%d,type=all,bucket=group:%d,bucket=group:%[2]d\n", 100+step*i, 100+step*(i+1))
		}
		return text + fmt.Sprintf("group_id=%d,type=all'''", 100+step*(n-1))
	}
	for _, step := range []int{1, -1} {
		parse(t, chain(maxGroupChain, step))
		if got := errorsOf(t, chain(maxGroupChain+1, step)); !strings.Contains(got[0].Message, "chain deeper") {
			t.Errorf("got %v", got)
		}
	}
}

func TestWarnings(t *testing.T) {
	expectMarked(t, doubtful, parse(t, doubtful).Warnings)
}

func TestOverlapsAgreeWithComparingEveryPair(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	var finder overlapFinder
	for range 2000 {
		flows := make([]flow.Flow, random.IntN(10))
		for i := range flows {
			var err error
			flows[i], err = flow.Parse(fmt.Sprintf("table=%d,priority=%d,%s,reg0=%d/%d,metadata=%d/%d,actions=%d", random.IntN(5)/4, random.IntN(3),
				[]string{"eth", "ip", "arp"}[random.IntN(3)], random.IntN(4), random.IntN(4), random.IntN(2), random.IntN(2), 1+random.IntN(3)), nil)
			if err != nil {
				t.Fatal(err)
			}
		}
		flows = flow.NewTable(flows, nil).Flows
		finder.reset(flows)
		for i := range flows {
			finder.add(i)
		}
		clash := func(f, other *flow.Flow) bool {
			return f.Table == other.Table && (other.Priority > f.Priority && f.Match.Implies(other.Match) ||
				other.Priority == f.Priority && f.Match.Overlaps(other.Match) && !f.Do.Equal(other.Do))
		}
		found := map[*flow.Flow]bool{}
		finder.find(func(f, other *flow.Flow) bool {
			if found[f] = true; !clash(f, other) {
				t.Fatalf("%v does not clash with %v", f, other)
			}
			return true
		})
		for i := range flows {
			for j := range flows {
				if f, other := &flows[i], &flows[j]; clash(f, other) && !found[f] && (f.Priority != other.Priority || !found[other]) {
					t.Fatalf("in %v, missed %v and %v", flows, f, other)
				}
			}
		}
	}
}
