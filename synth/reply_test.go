package synth_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/synth"
)

// twoFirewalls is H1 - A - F or G - B - H2. At F and G, port 1 leads to A.
const twoFirewalls = `
links = ["A:2 - F:1", "A:3 - G:1", "B:2 - F:2", "B:3 - G:2"]
[switches]
A = { dpid = 1 }
B = { dpid = 2 }
F = { dpid = 3 }
G = { dpid = 4 }
[hosts]
H1 = { at = "A:1", ip = "10.0.0.1" }
H2 = { at = "B:1", ip = "10.0.0.2" }
[update]
preserve = "none"
[[property]]
name = "request"
from = "H1"
match = "tcp,nw_src=10.0.0.1,nw_dst=10.0.0.2"
reach = "H2"
`

const withReply = twoFirewalls + "reply = true\n"

// edge sends a host's packets out of one port, and passes it those of some others.
func edge(out int, ins ...int) string {
	flows := fmt.Sprintf("in_port=1,actions=output:%d\n", out)
	for _, in := range ins {
		flows += fmt.Sprintf("in_port=%d,actions=output:1\n", in)
	}
	return flows
}

const wire = "in_port=1,actions=output:2\nin_port=2,actions=output:1"

// firewall lets H1's side open connections.
func firewall(commit, back string) string {
	return "ip,in_port=1,actions=ct(commit," + commit + "),output:2\n" +
		"ip,in_port=2,actions=ct(" + back + ",table=1)\n" +
		"table=1,ip,ct_state=+trk+est,actions=output:1"
}

func TestRepliesOfATarget(t *testing.T) {
	stateful := firewall("zone=1", "zone=1")
	for name, c := range map[string]struct{ f, b, want string }{
		"stateless":        {wire, edge(2, 2), ""},
		"stateful":         {stateful, edge(2, 2), ""},
		"translated":       {firewall("nat(src=10.0.0.9)", "nat"), edge(2, 2), ""},
		"no way back":      {"in_port=1,actions=output:2", edge(2, 2), "A > F > B > H2 (replies) > B > F > dropped"},
		"another zone":     {firewall("zone=1", "zone=2"), edge(2, 2), "H2 (replies) > B > F > dropped"},
		"another firewall": {stateful, edge(3, 2), "H2 (replies) > B > G > dropped"},
		"another address":  {"ip,in_port=1,actions=mod_nw_dst:10.0.0.7,output:2\nin_port=2,actions=output:1", edge(2, 2), "A > H1 as nw_src=10.0.0.7"},
	} {
		tables := map[string]string{"A": edge(2, 2, 3), "F": c.f, "G": stateful, "B": c.b}
		plan, err := synth.Synthesize(t.Context(), pose(t, withReply, nil, tables), synth.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(plan.Violations); (plan.Result == synth.Planned) != (c.want == "") || !strings.Contains(got, c.want) {
			t.Errorf("%s: %s %s; want %q", name, plan.Result, got, c.want)
		}
	}
}

func TestAReplyIsOwedAfterAWait(t *testing.T) {
	// The address changes, and B stops taking replies to the old one just when it is no longer given out.
	nat := func(address string) string { return firewall("nat(src="+address+")", "nat") }
	route := func(address string) string {
		return "in_port=2,actions=output:1\nip,in_port=1,nw_dst=" + address + ",actions=output:2\n"
	}
	before := map[string]string{"A": edge(2, 2), "F": nat("10.0.0.8"), "B": route("10.0.0.8")}
	after := map[string]string{"A": edge(2, 2), "F": nat("10.0.0.9"), "B": route("10.0.0.8") + "ip,in_port=1,nw_dst=10.0.0.9,actions=output:2"}
	p := pose(t, withReply, before, after)
	plan, err := synth.Synthesize(t.Context(), p, synth.Options{})
	if err != nil || len(plan.Rounds) != 2 || plan.Rounds[0].Updates[0].Switch != "B" || plan.Impact.Connections != nil {
		t.Fatalf("got %+v, %v; want B first, and no connection broken", plan, err)
	}
	plan.Rounds[0].Updates, plan.Rounds[1].Updates = plan.Rounds[1].Updates, plan.Rounds[0].Updates
	plan.Rounds[0].Then = synth.Wait
	refused(t, p, plan, `"request"`)

	// Without the old address's route, the connections that have it break, whatever the order.
	after["B"] = route("10.0.0.9")
	plan, err = synth.Synthesize(t.Context(), pose(t, withReply, before, after), synth.Options{})
	if err != nil || plan.Result != synth.Planned {
		t.Fatalf("got %+v, %v; want a plan", plan, err)
	}
	if c := plan.Impact.Connections; len(c) != 2 || c[0].From != "H1" || !strings.Contains(c[1].Packet, "nw_dst=10.0.0.8") {
		t.Errorf("got %+v; want both directions of the open connections listed", plan.Impact)
	}
}

func TestNoRequestPassesUncommitted(t *testing.T) {
	// The commit moves from table 0 to table 1. Deleted first, it would let a request pass whose reply is never let in.
	back := "ip,in_port=2,actions=ct(table=2)\ntable=2,ip,ct_state=+trk+est,actions=output:1\n"
	before := map[string]string{"A": edge(2, 2), "B": edge(2, 2), "F": back + "ip,in_port=1,actions=ct(commit),resubmit(,1)\ntable=1,ip,actions=output:2"}
	after := map[string]string{"A": edge(2, 2), "B": edge(2, 2), "F": back + "ip,in_port=1,actions=resubmit(,1)\ntable=1,ip,actions=ct(commit),output:2"}
	p := pose(t, withReply, before, after)
	p.NoBundles = []int{2}
	plan, err := synth.Synthesize(t.Context(), p, synth.Options{})
	if err != nil || len(plan.Rounds) != 2 || plan.Rounds[0].Updates[0].Add[0].Table != 1 {
		t.Fatalf("got %+v, %v; want table 1 first", plan, err)
	}
	plan.Rounds[0].Updates, plan.Rounds[1].Updates = plan.Rounds[1].Updates, plan.Rounds[0].Updates
	refused(t, p, plan, `"request"`)
}

// Where no switch keeps state, a reply is a packet like any other, so a second property says the same.
func TestStatelessRepliesAreAPropertyOfTheirOwn(t *testing.T) {
	const spelledOut = twoFirewalls + `
[[property]]
name = "reply"
from = "H2"
match = "tcp,nw_src=10.0.0.2,nw_dst=10.0.0.1"
reach = "H1"
`
	verdicts := map[bool]int{}
	for seed := range plain.Seeds(200) {
		r := rand.New(rand.NewPCG(seed, 5))
		working := func() map[string]string {
			there, back := 2+r.IntN(2), 2+r.IntN(2)
			tables := map[string]string{"A": edge(there, back), "B": edge(back, there)}
			tables[[]string{"F", "G"}[there-2]] += "in_port=1,actions=output:2\n"
			tables[[]string{"F", "G"}[back-2]] += "in_port=2,actions=output:1\n"
			return tables
		}
		before, after := working(), working()
		p, twin := pose(t, withReply, before, after), pose(t, spelledOut, before, after)
		b := newBrute(&plain.Case{Network: p.Network, From: p.From, To: p.To}, p, synth.Rule)
		rounds := make([]uint, 1+r.IntN(6))
		for i := range b.units {
			rounds[r.IntN(len(rounds))] |= 1 << i
		}
		plan := b.plan(rounds, r.Uint())
		got, err := synth.Verify(t.Context(), p, plan)
		want, twinErr := synth.Verify(t.Context(), twin, plan)
		if err != nil || twinErr != nil || got.Safe != want.Safe {
			t.Fatalf("seed %d: %+v, %v; want %+v, %v", seed, got, err, want, twinErr)
		}
		verdicts[got.Safe]++
		plan, err = synth.Synthesize(t.Context(), p, synth.Options{})
		if err != nil || plan.Result != synth.Planned {
			t.Fatalf("seed %d: %+v, %v", seed, plan, err)
		}
		if verdict, err := synth.Verify(t.Context(), twin, plan); err != nil || !verdict.Safe {
			t.Fatalf("seed %d: %+v, %v", seed, verdict, err)
		}
	}
	needEnough(t, verdicts, 30, true, false)
}

func TestManyTranslationsAreNarrowedToTheKnownOnes(t *testing.T) {
	// Each tracker could give an open connection any address, and each table tells many apart.
	pipeline := func(last string) string {
		flows := "ip,in_port=1,actions=ct(zone=1,nat,table=1)\n"
		for table := 1; table <= 3; table++ {
			for host := range 12 {
				flows += fmt.Sprintf("table=%d,ip,nw_dst=10.0.0.%d,actions=load:%[2]d->reg%[1]d[],ct(zone=%[3]d,nat,table=%[3]d)\n", table, host, table+1)
			}
		}
		return flows + "table=4,ip,actions=output:" + last
	}
	network := strings.Replace(twoFirewalls, `"none"`, `"outcomes"`, 1)
	before := map[string]string{"A": pipeline("2"), "F": wire, "B": edge(2, 2, 3)}
	after := map[string]string{"A": pipeline("3"), "G": wire, "B": edge(2, 2, 3)}
	plan := synthesize(t, pose(t, network, before, after), synth.Options{}, synth.Planned)
	if len(plan.Rounds) != 3 || !strings.Contains(fmt.Sprint(plan.Assumptions), "no translation but one") {
		t.Errorf("got %d rounds under %q", len(plan.Rounds), plan.Assumptions)
	}
}
