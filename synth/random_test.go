package synth_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/synth"
)

// awkward gives some cases a full table, or a switch without bundles.
func awkward(seed uint64) (*plain.Case, *synth.Problem) {
	c, r := plain.Random(seed), rand.New(rand.NewPCG(seed, 2))
	p := problemOf(c)
	for sw := range c.From {
		if seed%3 == 1 {
			c.Network.Switches[sw].Capacity = max(len(c.From[sw].Flows), len(c.To[sw].Flows))
		}
		if seed%4 == 1 && r.IntN(2) == 0 {
			p.NoBundles = append(p.NoBundles, sw)
		}
	}
	return c, p
}

func mustPlan(t *testing.T, seed uint64, c *plain.Case, p *synth.Problem, o synth.Options) *synth.Plan {
	t.Helper()
	plan, err := synth.Synthesize(t.Context(), p, o)
	if err != nil {
		t.Fatalf("seed %d, %+v: %v\n%s", seed, o, err, c)
	}
	// With tags, and no flow or property that speaks of a VLAN, hosts are taken to send none.
	assumes := c.VLANs && strings.Contains(strings.Join(plan.Assumptions, ""), "hosts send untagged")
	if plan.Result == synth.Planned && !assumes && !follows(c, plan) {
		t.Fatalf("seed %d, %+v: the plan is not safe: %v\n%s", seed, o, plan.Rounds, c)
	}
	return plan
}

func needEnough[K comparable](t *testing.T, counts map[K]int, least int, kinds ...K) {
	t.Helper()
	t.Log(counts)
	for _, kind := range kinds {
		if counts[kind] < least {
			t.Errorf("only %d cases were %v", counts[kind], kind)
		}
	}
}

func TestPlannerFindsAPlanExactlyWhenBruteForceDoes(t *testing.T) {
	for _, method := range []synth.Method{synth.Switch, synth.Rule} {
		t.Run(string(method), func(t *testing.T) {
			t.Parallel()
			results := map[synth.Result]int{}
			for seed := range plain.Seeds(2000) {
				c, p := awkward(seed)
				b := newBrute(c, p, method)
				if len(b.units) > 8 {
					continue
				}
				want := synth.Violated
				if c.Violated() == nil {
					want = map[bool]synth.Result{true: synth.Planned, false: synth.Impossible}[b.fewestRounds(true) >= 0]
				}
				plan := mustPlan(t, seed, c, p, synth.Options{Method: method, Checker: []string{"incremental", "batch"}[seed%7/6]})
				if results[want]++; plan.Result != want || (want == synth.Impossible) != (len(plan.Conflict) > 0) {
					t.Fatalf("seed %d: %s with conflict %v, want %s\n%s", seed, plan.Result, plan.Conflict, want, c)
				}
				if want == synth.Impossible && method == synth.Switch && p.NoBundles == nil {
					checkConflict(t, seed, c, plan.Conflict)
				}
			}
			needEnough(t, results, 25, synth.Planned, synth.Impossible, synth.Violated)
		})
	}
}

// checkConflict tries every order of the switches: none meets all the demands, and some meets all but any one.
func checkConflict(t *testing.T, seed uint64, c *plain.Case, conflict []synth.Demand) {
	t.Helper()
	needed := make([]bool, len(conflict))
	var permute func(order []string)
	permute = func(order []string) {
		for _, s := range c.Network.Switches {
			if !slices.Contains(order, s.Name) {
				permute(append(order, s.Name))
			}
		}
		if len(order) < len(c.Network.Switches) {
			return
		}
		var unmet []int
		for i, d := range conflict {
			met := slices.ContainsFunc(d.First, func(first string) bool {
				return slices.ContainsFunc(d.Then, func(then string) bool { return slices.Index(order, first) < slices.Index(order, then) })
			})
			if !met {
				unmet = append(unmet, i)
			}
		}
		if len(unmet) == 0 {
			t.Fatalf("seed %d: %v meets every demand of %v", seed, order, conflict)
		}
		needed[unmet[0]] = needed[unmet[0]] || len(unmet) == 1
	}
	if permute(nil); slices.Contains(needed, false) {
		t.Fatalf("seed %d: a demand is spare in %v", seed, conflict)
	}
}

func TestVerifierAgreesWithBruteForce(t *testing.T) {
	t.Parallel()
	verdicts := map[bool]int{}
	for seed := range plain.Seeds(1000) {
		c, p := awkward(seed)
		b, r := newBrute(c, p, []synth.Method{synth.Switch, synth.Rule}[seed/12%2]), rand.New(rand.NewPCG(seed, 3))
		sound := c.Violated() == nil
		for range 3 {
			rounds, waits := make([]uint, 1+r.IntN(5)), r.Uint()
			for i := range b.units {
				rounds[r.IntN(len(rounds))] |= 1 << i
			}
			want, plan := sound && b.safePlan(rounds, waits), b.plan(rounds, waits)
			for _, round := range plan.Rounds {
				for _, u := range round.Updates {
					slices.Reverse(u.Add) // as a person might write it
				}
			}
			verdict, err := synth.Verify(t.Context(), p, plan)
			if err != nil || verdict.Safe != want {
				t.Fatalf("seed %d: %+v, %v; want safe: %t\n%v\n%s", seed, verdict, err, want, plan.Rounds, c)
			}
			verdicts[want]++
		}
	}
	needEnough(t, verdicts, 1000, true, false)
}

func TestOptimalHasTheFewestRoundsThenWaits(t *testing.T) {
	t.Parallel()
	lengths := map[int]int{}
	for seed := range plain.Seeds(1200) {
		c, p := awkward(seed)
		method := []synth.Method{synth.Switch, synth.Rule}[seed/12%2]
		b := newBrute(c, p, method)
		if len(b.units) > 5 || len(b.units) == 0 {
			continue
		}
		plan := mustPlan(t, seed, c, p, synth.Options{Method: method, Optimal: true})
		if plan.Result != synth.Planned {
			continue
		}
		rounds := b.fewestRounds(false)
		if waits := b.fewestWaits(rounds); !plan.Optimal || len(plan.Rounds) != rounds || plan.Waits != waits {
			t.Fatalf("seed %d: %d rounds and %d waits, want %d and %d\n%s", seed, len(plan.Rounds), plan.Waits, rounds, waits, c)
		}
		lengths[min(rounds, 3)]++
	}
	needEnough(t, lengths, 10, 1, 2, 3)
}

func TestTagsMoveWhatHasNoOrder(t *testing.T) {
	t.Parallel()
	methods := map[synth.Method]int{}
	for seed := range plain.Seeds(400) {
		c := plain.Random(seed)
		p := problemOf(c)
		if p.TagVLAN = 9; seed%4 == 0 {
			p.NoBundles = []int{0, 1}
		}
		for _, method := range []synth.Method{synth.Auto, synth.TwoPhase} {
			plan := mustPlan(t, seed, c, p, synth.Options{Method: method})
			if method == synth.Auto && plan.Result == synth.Planned {
				methods[plan.Method]++
			}
			// What cannot be tagged is a packet with its own VLAN, and in_port on a switch with a host.
			excuse := c.VLANs || strings.Contains(plan.Reason+strings.Join(plan.Help, ""), "may send to a host or to a link")
			if plan.Result != synth.Planned && plan.Result != synth.Violated && !excuse {
				t.Fatalf("seed %d, %s: %s: %s %v\n%s", seed, method, plan.Result, plan.Reason, plan.Help, c)
			}
		}
	}
	needEnough(t, methods, 2, synth.Switch, synth.Rule, synth.Helper)
}
