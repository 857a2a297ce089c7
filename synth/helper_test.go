package synth_test

import (
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// helperBrute tries every order of the flows with every choice of a few helpers.
type helperBrute struct {
	*brute
	helpers []unit // each adds one
	held    map[helperState]*plain.Table
	judged  map[[2]helperState]bool
}

// helperState is the units that are done, and the helpers that are on the switches.
type helperState struct{ done, on uint }

func newHelperBrute(b *brute) *helperBrute {
	h := &helperBrute{brute: b, held: map[helperState]*plain.Table{}, judged: map[[2]helperState]bool{}}
	ports := make([][]uint32, len(b.From))
	for _, l := range b.Network.Links {
		ports[l.A.Switch], ports[l.B.Switch] = append(ports[l.A.Switch], l.A.Number), append(ports[l.B.Switch], l.B.Number)
	}
	for _, host := range b.Network.Hosts {
		ports[host.At.Switch] = append(ports[host.At.Switch], host.At.Number)
	}
	for _, u := range b.units {
		if most := b.Network.Switches[u.sw].Capacity; most > 0 && min(len(b.From[u.sw].Flows), len(b.To[u.sw].Flows)) >= most {
			continue
		}
		for _, changed := range slices.Concat(u.Delete, u.Add) {
			for _, version := range []*flow.Flow{b.From[u.sw].Find(changed.Key()), b.To[u.sw].Find(changed.Key())} {
				for _, port := range ports[u.sw] {
					if version == nil || !version.Match.Get(flow.InPort).Mask.IsZero() {
						break
					}
					f := *version
					f.Priority, f.Match = f.Priority+1, f.Match.With(flow.Exact(flow.InPort, uint64(port)))
					h.helpers = append(h.helpers, unit{u.sw, flow.Change{Add: []flow.Flow{f}}})
				}
			}
		}
	}
	return h
}

func (h *helperBrute) tablesAt(s helperState) (tables []*plain.Table) {
	for sw := range h.From {
		table := h.table(sw, s.done)
		for i, u := range h.helpers {
			if s.on>>i&1 != 0 && u.sw == sw {
				table = &plain.Table{Table: table.Apply(u.Change)}
			}
		}
		tables = append(tables, table)
	}
	return tables
}

func (h *helperBrute) safeStep(sw int, from, to helperState) bool {
	safe, ok := h.judged[[2]helperState{from, to}]
	if !ok {
		before, after := h.tablesAt(from), h.tablesAt(to)
		for other := range after {
			if other != sw {
				after[other] = before[other]
			}
		}
		safe = h.holds(sw, after[sw]) && h.Safe(plain.Between(before, after))
		h.judged[[2]helperState{from, to}] = safe
	}
	return safe
}

// orders reports whether there is a plan in which just these helpers may come and go.
func (h *helperBrute) orders(chosen uint) bool {
	type node struct {
		helperState
		spent uint
	}
	seen := map[node]bool{{}: true}
	for work := []node{{}}; len(work) > 0; {
		n := work[len(work)-1]
		if work = work[:len(work)-1]; n.done == h.all() && n.on == 0 {
			return true
		}
		for sw, own := range h.of {
			var free uint
			for i, u := range h.helpers {
				if u.sw == sw {
					free |= chosen &^ n.spent & (1 << i)
				}
			}
			for _, some := range subsets(own &^ n.done) {
				for _, flipped := range subsets(free) {
					next := node{helperState{n.done | some, n.on ^ flipped}, n.spent | n.on&flipped}
					if !seen[next] && h.safeStep(sw, n.helperState, next.helperState) {
						seen[next], work = true, append(work, next)
					}
				}
			}
		}
	}
	return false
}

func subsets(set uint) (all []uint) {
	for some := set; some != 0; some = (some - 1) & set {
		all = append(all, some)
	}
	return append(all, 0)
}

// fewest returns -1 if more than most helpers are needed, or none will do.
func (h *helperBrute) fewest(most int) int {
	choices := []uint{0}
	for count := 0; count <= most; count++ {
		if slices.ContainsFunc(choices, h.orders) {
			return count
		}
		var larger []uint
		for _, chosen := range choices {
			for i := bits.Len(chosen); i < len(h.helpers); i++ {
				larger = append(larger, chosen|1<<i)
			}
		}
		choices = larger
	}
	return -1
}

func TestHelpersAgreeWithBruteForce(t *testing.T) {
	t.Parallel()
	const most = 2
	kinds := map[string]int{}
	var used, fewest int
	for seed := range plain.Seeds(1500) {
		c := plain.Random(seed)
		if seed%2 == 0 {
			c.Preserve = modelcheck.PreservePaths // which has no order more often
		}
		for sw := range c.From {
			if seed%5 == 0 {
				c.Network.Switches[sw].Capacity = max(len(c.From[sw].Flows), len(c.To[sw].Flows)) + sw%2
			}
		}
		p := problemOf(c)
		if mustPlan(t, seed, c, p, synth.Options{Method: synth.Rule}).Result != synth.Impossible {
			continue
		}
		if seed%7 == 0 {
			p.NoBundles = []int{1, 2}
		}
		plan := mustPlan(t, seed, c, p, synth.Options{Method: synth.Helper})
		b := newHelperBrute(newBrute(c, p, synth.Rule))
		if len(b.units) > 4 || len(b.helpers) > 32 || p.NoBundles != nil {
			continue
		}
		// The planner also lifts each flow that a helper would tie with, which can double their number.
		switch want := b.fewest(most); {
		case want >= 0 && plan.Result == synth.Impossible && slices.ContainsFunc(slices.Concat(c.From, c.To), hasTie):
			kinds["a tie"]++ // a helper can settle one, and the planner does not use them for that
		case want >= 0 && (plan.Result != synth.Planned || len(plan.Helpers) > max(want+1, 2*want)):
			t.Fatalf("seed %d: %s with %q; %d helpers will do\n%s", seed, plan.Result, plan.Helpers, want, c)
		case want >= 0:
			kinds[fmt.Sprint(want, " helpers")]++
			used, fewest = used+len(plan.Helpers), fewest+want
		case plan.Result == synth.Planned && len(plan.Helpers) <= most:
			t.Fatalf("seed %d: brute force has no plan with %q\n%s", seed, plan.Helpers, c)
		default:
			kinds[string(plan.Result)]++
		}
	}
	needEnough(t, kinds, 2, "1 helpers", "2 helpers", "impossible")
	if t.Log(used, "helpers where", fewest, "will do"); used > fewest+fewest/10 {
		t.Errorf("the plans have %d helpers, and %d will do", used, fewest)
	}
}

func hasTie(t flow.Table) bool {
	for i, f := range t.Flows {
		if slices.ContainsFunc(t.Flows[:i], func(g flow.Flow) bool {
			return g.Table == f.Table && g.Priority == f.Priority && g.Match.Overlaps(f.Match)
		}) {
			return true
		}
	}
	return false
}

// crossing moves A > B > C > D to A > C > B > D. Under preserve = "paths" it has no order.
func crossing(match string) (before, after map[string]string) {
	to := func(port int) string { return fmt.Sprintf("%s,actions=output:%d\n", match, port) }
	return map[string]string{"A": to(2), "B": to(2), "C": to(2), "D": to(1)}, map[string]string{"A": to(3), "B": to(3), "C": to(1), "D": to(1)}
}

const crossingNetwork = `links = ["A:2 - B:1", "B:2 - C:1", "C:2 - D:2", "A:3 - C:3", "B:3 - D:3"]
switches = { A = { dpid = 1 }, B = { dpid = 2 }, C = { dpid = 3 }, D = { dpid = 4 } }
hosts = { H1 = { at = "A:1" }, H2 = { at = "D:1" } }
update = { preserve = "paths" }
`

func TestHelpersServeTrafficWithItsOwnVLAN(t *testing.T) {
	before, after := crossing("priority=10,dl_vlan=10")
	p := pose(t, crossingNetwork, before, after)
	synthesize(t, p, synth.Options{Method: synth.Rule}, synth.Impossible)
	for _, p.TagVLAN = range []uint16{0, 4000} {
		plan := synthesize(t, p, synth.Options{}, synth.Planned)
		if plan.Method != synth.Helper || len(plan.Helpers) != 2 || len(plan.Rounds) != 3 || len(plan.Assumptions) > 0 {
			t.Errorf("%s in %s, with %q, assuming %q", plan.Method, outline(plan), plan.Helpers, plan.Assumptions)
		}
	}
}

func TestAHelperStaysUnderTheFlowsAboveItsOwn(t *testing.T) {
	before, after := crossing("priority=10,ip")
	for _, tables := range []map[string]string{before, after} {
		tables["B"] += "priority=11,tcp,actions=drop\npriority=12,tcp,tp_dst=80,actions=controller\n"
		tables["C"] += "priority=11,udp,actions=drop\n"
	}
	plan := synthesize(t, pose(t, crossingNetwork, before, after), synth.Options{}, synth.Planned)
	if len(plan.Helpers) != 5 {
		t.Errorf("the helpers are %q, want three on B and two on C", plan.Helpers)
	}
}

func TestHelpersKeepToCapacity(t *testing.T) {
	before, after := crossing("priority=10,ip")
	p := pose(t, crossingNetwork, before, after)
	p.Network.Switches[1].Capacity, p.Network.Switches[2].Capacity = 2, 2
	if plan := synthesize(t, p, synth.Options{}, synth.Planned); slices.Max(slices.Collect(maps.Values(plan.PeakFlows))) != 2 {
		t.Errorf("the peaks are %v", plan.PeakFlows)
	}
	p.Network.Switches[1].Capacity, p.Network.Switches[2].Capacity = 1, 1
	if plan := synthesize(t, p, synth.Options{}, synth.Impossible); !strings.Contains(plan.Reason, "with or without helper flows") {
		t.Errorf("the reason is %q", plan.Reason)
	}
}

func TestManyConflictsGetNoSpareHelper(t *testing.T) {
	const prefixes = 200
	before, after := map[string]string{}, map[string]string{}
	for i := range prefixes {
		b, a := crossing(fmt.Sprintf("priority=10,ip,nw_dst=10.0.%d.0/24", i))
		for name := range b {
			before[name] += b[name]
			after[name] += a[name]
		}
	}
	plan := synthesize(t, pose(t, crossingNetwork, before, after), synth.Options{}, synth.Planned)
	if len(plan.Helpers) != 2*prefixes || len(plan.Rounds) > 4 {
		t.Errorf("%d helpers in %d rounds", len(plan.Helpers), len(plan.Rounds))
	}
}

// After a crash or an abort, a helper is a flow like any other that the next target lacks.
func TestAStoppedHelperPlanGoesOnOrBack(t *testing.T) {
	before, after := crossing("priority=10,dl_vlan=10")
	p := pose(t, crossingNetwork, before, after)
	plan := synthesize(t, p, synth.Options{}, synth.Planned)
	for from := range stops(p, plan) {
		for _, to := range [][]flow.Table{p.From, p.To} {
			next := *p
			next.From, next.To = from, to
			synthesize(t, &next, synth.Options{}, synth.Planned)
		}
		rest := *p
		rest.From = from
		if resumed, err := synth.Resume(t.Context(), &rest, plan); resumed == nil {
			t.Errorf("the plan cannot go on from %v: %v", from, err)
		}
	}
}

func TestAFlowIsSplitBesideOneWithItsNarrowedKey(t *testing.T) {
	before, after := crossing("priority=10,ip")
	for _, tables := range [...]map[string]string{before, after} {
		for _, sw := range [...]string{"B", "C"} {
			// Nothing comes to either switch by the port that leads to D.
			tables[sw] += fmt.Sprintf("priority=10,ip,in_port=%d,actions=drop", map[string]int{"B": 3, "C": 2}[sw])
		}
	}
	if plan := synthesize(t, pose(t, crossingNetwork, before, after), synth.Options{}, synth.Planned); len(plan.Helpers) != 2 {
		t.Errorf("got %q", plan.Helpers)
	}
}
