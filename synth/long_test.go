package synth_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// The checker sums up long pipelines, and splits classes for short ones. Tables
// that no packet reaches change nothing else, so each way is the other's twin.
func lengthened(t *testing.T, p *synth.Problem) *synth.Problem {
	t.Helper()
	var unused flow.Change
	for table := range 16 {
		unused.Add = append(unused.Add, oneFlow(t, fmt.Sprintf("table=%d,priority=0,actions=drop", 200+table))...)
	}
	long := *p
	long.From, long.To = slices.Clone(p.From), slices.Clone(p.To)
	long.From[0], long.To[0] = p.From[0].Apply(unused), p.To[0].Apply(unused)
	return &long
}

const twoChassis = `
version = 1
tunnels = ["A:1 - B:1"]
[switches]
A = { dpid = 1 }
B = { dpid = 2 }
[hosts]
a2 = { at = "A:2" }
a3 = { at = "A:3" }
b2 = { at = "B:2" }
b3 = { at = "B:3" }
`

// pipelineWriter makes up tables in the style of a virtual network's: flags in
// registers, subroutines, floods, a tracker for each port, and ties.
type pipelineWriter struct {
	*rand.Rand
	firstPort int  // 2 leaves the tunnel out
	odd       bool // now and then, it writes what pipelines seldom have
	wide      bool // a table has a flow for each of many addresses, and most of those change
}

const lastTable = 5

func (w pipelineWriter) oneOf(texts ...string) string { return texts[w.IntN(len(texts))] }

func (w pipelineWriter) isOdd() bool { return w.odd && w.IntN(6) == 0 }

// fill puts a port's number for each P, a small number for each N, and a later table for each T.
func (w pipelineWriter) fill(text string, table int) string {
	var b strings.Builder
	for _, c := range text {
		switch c {
		case 'P':
			fmt.Fprint(&b, w.firstPort+w.IntN(4-w.firstPort))
		case 'N':
			fmt.Fprint(&b, 1+w.IntN(2))
		case 'T':
			fmt.Fprint(&b, table+1+w.IntN(min(2, lastTable-table)))
		default:
			b.WriteRune(c)
		}
	}
	return b.String()
}

func (w pipelineWriter) match() string {
	header := w.oneOf("", "", "", ",nw_dst=10.0.0.P", ",nw_dst=10.0.0.P", ",nw_src=10.0.0.P", ",dl_dst=00:00:00:00:00:0P", ",nw_proto=6,tp_dst=8N")
	state := w.oneOf("", "", "", ",reg0=N/3", ",reg0=0/1", ",reg1=P", ",reg2=0x0a00000P", ",metadata=N", ",tun_id=N", ",in_port=P",
		",ct_state=+trk+new", ",ct_state=+trk+est", ",ct_state=+trk+rpl", ",ct_state=-trk", ",ct_mark=1")
	if w.isOdd() {
		state = w.oneOf(",conj_id=1", ",conj_id=1", ",idle_timeout=9", ",dl_vlan=N", ",nw_ttl=1", ",pkt_mark=1")
	}
	return "ip" + header + state
}

func (w pipelineWriter) write() string {
	if w.isOdd() {
		return w.oneOf("push:reg1[]", "pop:reg1[]", "pop:reg0[]", "dec_ttl", "mod_nw_ttl:1", "push_vlan:0x8100,set_field:0x100N->vlan_vid",
			"move:reg1[0..1]->tun_id[0..1]", "set_field:1->pkt_mark", "set_field:P->in_port", "ct(commit,zone=9,nat(src=10.0.0.P))")
	}
	return w.oneOf("set_field:N/3->reg0", "set_field:0/1->reg0", "set_field:P->reg1", "set_field:P->reg1", "move:reg1[0..1]->reg0[0..1]",
		"move:nw_dst[]->reg2[]", "set_field:N->metadata", "set_field:N/0xffffff->tun_id", "move:tun_id[0..1]->reg1[0..1]",
		"set_field:00:00:00:00:00:0P->dl_dst", "set_field:10.0.0.P->nw_dst", "push:nw_src[],push:nw_dst[],pop:nw_src[],pop:nw_dst[]",
		"ct_clear", "ct(commit,zone=reg1[0..15],exec(set_field:1->ct_mark))")
}

func (w pipelineWriter) send(table int) string {
	if w.isOdd() && table < lastTable {
		return w.oneOf("group:2", "group:3", "flood", "resubmit(,T),write_actions(output:P)", "resubmit(,T),resubmit(,T),resubmit(,5)",
			strings.Repeat("note:00,", 16)+"resubmit(,5),set_field:P->reg1,resubmit(,5)")
	}
	if table == lastTable || w.IntN(4) == 0 {
		return w.oneOf("output:P", "output:P", "output:P", "output:2,output:3", "output:P,controller", "in_port", "output:reg1[0..15]", "group:1", "note:00")
	}
	return w.oneOf("resubmit(,T)", "resubmit(,T)", "resubmit(,T)", "resubmit(,T),resubmit(,T)", "resubmit(,T),output:P", "output:P,resubmit(,T)",
		"resubmit(,T),set_field:0->reg1", "clone("+w.write()+",resubmit(,T)),resubmit(,T)", "resubmit(P,T)", "resubmit(,T),exit",
		"set_field:2->reg1,resubmit(,T),set_field:3->reg1,resubmit(,T)", "push:in_port[],set_field:0->in_port,resubmit(,T),pop:in_port[]",
		"ct(table=T,zone=reg1[0..15])", "ct(table=T,zone=reg1[0..15])", "ct(commit,table=T,zone=9,nat(dst=10.0.0.P))")
}

func (w pipelineWriter) actions(table int) string {
	var writes string
	for range w.IntN(3) {
		writes += w.write() + ","
	}
	send := w.send(table)
	for w.firstPort > 1 && (send == "in_port" || strings.Contains(send, "output:reg1")) {
		send = w.send(table)
	}
	return w.fill(writes+send, table)
}

// tables returns a switch's flows before and after an update.
func (w pipelineWriter) tables() (before, after string) {
	type rule struct {
		table   int
		matches string
	}
	var rules []rule
	for table := range lastTable + 1 {
		rules = append(rules, rule{table, "priority=0,ip"})
		for range w.IntN(4) {
			r := rule{table, fmt.Sprintf("priority=%d,%s", 1+w.IntN(5), w.fill(w.match(), table))}
			if !slices.Contains(rules, r) {
				rules = append(rules, r)
			}
		}
	}
	before = `group_id=1,type=select,bucket=actions=output:2,bucket=actions=output:3
		group_id=2,type=ff,bucket=watch_port:2,actions=output:2,bucket=watch_port:3,actions=output:3
		group_id=3,type=all,bucket=actions=set_field:2->reg1,resubmit(,5),bucket=actions=output:3
	`
	if w.odd {
		before += w.fill("table=1,priority=4,tcp,reg1=P,actions=conjunction(1,1/2)\ntable=1,priority=4,tcp,tp_dst=81,actions=conjunction(1,2/2)\n", 0)
	}
	after = before
	changed := w.Perm(len(rules))[:2+w.IntN(2)]
	for i, r := range rules {
		line := func() string { return fmt.Sprintf("table=%d,%s,actions=%s\n", r.table, r.matches, w.actions(r.table)) }
		old := line()
		now := old
		if slices.Contains(changed, i) {
			old, now = w.oneOf(old, old, ""), w.oneOf(line(), line(), "")
		}
		before, after = before+old, after+now
	}
	for host := 1; w.wide && host <= 20; host++ {
		line := fmt.Sprintf("table=%d,priority=9,ip,nw_dst=10.0.0.%d,actions=set_field:%d->reg2,%%s\n", []int{1, 1, 4}[host%3], host, host)
		before, after = before+fmt.Sprintf(line, "resubmit(,5)"), after+fmt.Sprintf(line, w.fill("set_field:P->reg1,resubmit(,5)", 0))
	}
	return before, after
}

// randomRounds puts each changed flow in one of three rounds.
func randomRounds(r *rand.Rand, p *synth.Problem) *synth.Plan {
	plan := &synth.Plan{Rounds: []synth.Round{{Then: synth.Barrier}, {Then: synth.Wait}, {Then: synth.Wait}}}
	for sw, s := range p.Network.Switches {
		var changes [3]flow.Change
		all := flow.Diff(p.From[sw], p.To[sw])
		for _, f := range all.Delete {
			c := &changes[r.IntN(3)]
			c.Delete = append(c.Delete, f)
		}
		for _, f := range all.Add {
			c := &changes[r.IntN(3)]
			c.Add = append(c.Add, f)
		}
		for i, c := range changes {
			if c.Len() > 0 {
				plan.Rounds[i].Updates = append(plan.Rounds[i].Updates, synth.Update{Switch: s.Name, Change: c})
			}
		}
	}
	return plan
}

// judgement is what Cutover says of a problem, as far as that does not depend on how packets are sorted.
type judgement struct {
	result        synth.Result
	lost, gained  string
	fateChangesOf string
	safe          [3]bool
}

// methodFor leaves wide tables to auto, which orders their stages.
func methodFor(seed uint64) synth.Method {
	if isWide(seed) {
		return synth.Auto
	}
	return methodOf(seed)
}

func isWide(seed uint64) bool { return seed%7 == 2 }

func judge(t *testing.T, seed uint64, p *synth.Problem) (j judgement, plan *synth.Plan) {
	t.Helper()
	plan, err := synth.Synthesize(t.Context(), p, synth.Options{Method: methodFor(seed)})
	if err != nil {
		t.Fatalf("seed %d: %v", seed, err)
	}
	j.result = plan.Result
	if plan.Impact != nil {
		j.lost, j.gained = fmt.Sprint(pairsOf(plan.Impact.Lost)), fmt.Sprint(pairsOf(plan.Impact.Gained))
	}
	shifts, _, err := modelcheck.Diff(t.Context(), p.Network, p.From, p.To, 1<<20)
	if err != nil {
		t.Fatalf("seed %d: %v", seed, err)
	}
	var senders []string
	for _, s := range shifts {
		if s.FateChanges {
			senders = append(senders, s.Before[0].From)
		}
	}
	j.fateChangesOf = fmt.Sprint(slices.Compact(slices.Sorted(slices.Values(senders))))
	r := rand.New(rand.NewPCG(seed, 12))
	for i := range j.safe {
		verdict, err := synth.Verify(t.Context(), p, randomRounds(r, p))
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		j.safe[i] = verdict.Safe
	}
	return j, plan
}

func randomPipelines(t *testing.T, seed uint64) (p *synth.Problem, text string) {
	t.Helper()
	w := pipelineWriter{rand.New(rand.NewPCG(seed, 11)), 1, seed%3 == 0, isWide(seed)}
	before, after := map[string]string{}, map[string]string{}
	before["A"], after["A"] = w.tables()
	if seed%8 != 1 || w.odd || w.wide { // packets that go back and forth through trackers are slow to follow
		w.firstPort = 2
	}
	w.wide = false
	before["B"], after["B"] = w.tables()
	p, text = pose(t, twoChassis, before, after), fmt.Sprintf("before %v\nafter %v", before, after)
	if seed%5 == 0 {
		p.Preserve = modelcheck.PreservePaths
	}
	if seed%11 == 3 {
		p.Down = []topology.Port{{Switch: 1, Number: 2}}
	}
	// With many translations, the two would start to narrow them at different sizes.
	if strings.Count(text, "nat(") > 2 {
		synth.NarrowNAT(p)
	}
	return p, text
}

func narrowsNAT(plan *synth.Plan) bool {
	return slices.ContainsFunc(plan.Assumptions, func(text string) bool { return strings.Contains(text, "has no translation but") })
}

// harmed lists the pairs of hosts that lose new or open connections.
func harmed(plan *synth.Plan) []string {
	if plan.Impact == nil {
		return nil
	}
	return pairsOf(slices.Concat(plan.Impact.Lost, plan.Impact.Connections))
}

func TestSummariesAgreeWithSplitting(t *testing.T) {
	t.Parallel()
	results, verdicts := map[synth.Result]int{}, map[bool]int{}
	for seed := range plain.Seeds(120) {
		p, text := randomPipelines(t, seed)
		want, split := judge(t, seed, p)
		got, summed := judge(t, seed, lengthened(t, p))
		if narrowsNAT(split) != narrowsNAT(summed) {
			synth.NarrowNAT(p)
			want, split = judge(t, seed, p)
			got, summed = judge(t, seed, lengthened(t, p))
		}
		if got != want {
			t.Errorf("seed %d: summed up, %+v; split, %+v\n%s", seed, got, want, text)
		}
		// Only summaries notice a tracker whose answer no flow reads.
		for _, pair := range harmed(split) {
			if !slices.Contains(harmed(summed), pair) {
				t.Errorf("seed %d: summed up, the connections of %s do not break\n%s", seed, pair, text)
			}
		}
		results[want.result]++
		verdicts[want.safe[0]]++
	}
	needEnough(t, results, 3, synth.Planned, synth.Impossible)
	needEnough(t, verdicts, 10, true, false)
}

// bothWays tests a problem as it is, and as a long pipeline.
func bothWays(t *testing.T, p *synth.Problem, test func(*testing.T, *synth.Problem)) {
	t.Helper()
	t.Run("split", func(t *testing.T) { test(t, p) })
	t.Run("summed up", func(t *testing.T) { test(t, lengthened(t, p)) })
}

func TestOpenConnectionsKeepTheLastTranslationOfAPipeline(t *testing.T) {
	balancer := func(server int) map[string]string {
		return map[string]string{"A": fmt.Sprintf(`tcp,in_port=2,actions=ct(commit,table=1,zone=9,nat(dst=10.0.0.%d))
			table=1,ip,nw_dst=10.0.0.%[1]d,actions=output:3`, server)}
	}
	p := pose(t, twoChassis, balancer(2), balancer(3))
	p.Preserve = modelcheck.PreserveNone
	synth.NarrowNAT(p)
	bothWays(t, p, func(t *testing.T, p *synth.Problem) {
		plan, err := synth.Synthesize(t.Context(), p, synth.Options{})
		if err != nil || !slices.Equal(pairsOf(plan.Impact.Connections), []string{"a2 a3"}) {
			t.Errorf("got %+v, %v; want the connections to the old server to break", plan.Impact, err)
		}
	})
}

func TestACopiedFieldEqualsTheConstantThatItHolds(t *testing.T) {
	writing := func(action string) map[string]string {
		return map[string]string{"A": "ip,in_port=2,nw_src=10.0.0.1,nw_dst=10.0.0.1,actions=" + action + ",output:3"}
	}
	p := pose(t, twoChassis, writing("move:nw_src[]->nw_dst[]"), writing("set_field:10.0.0.1->nw_dst"))
	bothWays(t, p, func(t *testing.T, p *synth.Problem) {
		shifts, _, err := modelcheck.Diff(t.Context(), p.Network, p.From, p.To, 10)
		if err != nil || slices.ContainsFunc(shifts, func(s modelcheck.Shift) bool { return s.FateChanges }) {
			t.Errorf("got %v, %v; want the same fate", shifts, err)
		}
	})
}

func TestANewTrackerBreaksOnlyTheConnectionsBehindIt(t *testing.T) {
	flooding := func(zone int) map[string]string {
		return map[string]string{
			"A": fmt.Sprintf(`ip,in_port=2,actions=ct(table=1,zone=%d),ct(table=2,zone=7)
				table=1,ip,actions=output:3
				table=2,ip,actions=output:1`, zone),
			"B": "ip,in_port=1,actions=output:2",
		}
	}
	bothWays(t, pose(t, twoChassis, flooding(1), flooding(2)), func(t *testing.T, p *synth.Problem) {
		for _, method := range []synth.Method{synth.Auto, synth.Naive} {
			plan, err := synth.Synthesize(t.Context(), p, synth.Options{Method: method})
			if err != nil || !slices.Equal(pairsOf(plan.Impact.Connections), []string{"a2 a3"}) {
				t.Errorf("%s: got %+v, %v; want only the connections to a3 to break", method, plan.Impact, err)
			}
		}
	})
}

func TestAConjunctionIsWholeBeforeTheOneThatItReplacesGoes(t *testing.T) {
	blocking := func(id int) map[string]string {
		return map[string]string{"A": fmt.Sprintf(`priority=%[1]d,ip,nw_src=10.0.0.1,actions=conjunction(%[1]d,1/2)
			priority=%[1]d,tcp,tp_dst=23,actions=conjunction(%[1]d,2/2)
			priority=%[1]d,conj_id=%[1]d,ip,actions=drop
			priority=1,ip,in_port=2,actions=output:3`, id)}
	}
	p := pose(t, twoChassis, blocking(5), blocking(6))
	p.NoBundles = []int{0, 1}
	bothWays(t, p, func(t *testing.T, p *synth.Problem) {
		plan, err := synth.Synthesize(t.Context(), p, synth.Options{Method: synth.Rule})
		if err != nil || plan.Result != synth.Planned {
			t.Fatalf("got %+v, %v; want a plan", plan, err)
		}
		added := 0
		for _, round := range plan.Rounds {
			for _, u := range round.Updates {
				if len(u.Delete) > 0 && added < 3 {
					t.Errorf("%v goes when only %d of the 3 new flows are in force", u.Delete, added)
				}
				added += len(u.Add)
			}
		}
		if added != 3 {
			t.Errorf("%d flows are added, want 3", added)
		}
	})
}
