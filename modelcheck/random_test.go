package modelcheck_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func promisesOf(findings []modelcheck.Finding) (names []string) {
	for _, f := range findings {
		names = append(names, f.Property)
	}
	slices.Sort(names)
	return names
}

// The checkers walk through random mixtures of old and new switches, and each
// answer must be what listing every trace gives.
func TestIncrementalEqualsBatchEqualsEveryTrace(t *testing.T) {
	t.Parallel()
	answers := map[bool]int{}
	for seed := range plain.Seeds(2000) {
		c := plain.Random(seed)
		u := update.Update{Network: c.Network, Tables: c.From, ListOldLoops: true}
		for sw := range c.From {
			u.Steps = append(u.Steps, update.Step{Switch: sw, Change: flow.Diff(c.From[sw], c.To[sw])})
		}
		m := must(modelcheck.NewModel(t.Context(), u, c.Properties, c.Preserve))
		report := must(modelcheck.Check(t.Context(), c.Network, c.To, c.Properties))
		want := c.Violated()
		if !slices.Equal(promisesOf(report.Violations), c.Broken(c.To)) || !slices.Equal(promisesOf(m.Violations), want) {
			t.Fatalf("seed %d: Check finds %v and the model %v, want %v\n%s", seed, report.Violations, m.Violations, want, c)
		}
		if want != nil {
			continue
		}
		if exempt := c.Broken(c.From); !slices.Equal(promisesOf(m.Exempt), exempt) {
			t.Fatalf("seed %d: exempt are %v, want %v\n%s", seed, m.Exempt, exempt, c)
		}
		r, target := rand.New(rand.NewPCG(seed, 1)), plain.Tables(c.To)
		for _, part := range m.Parts(nil) {
			incremental, batch := must(part.Checker(t.Context(), 0, "incremental")), must(part.Checker(t.Context(), 0, "batch"))
			tables := plain.Tables(c.From)
			for range 2 * len(part.Vars) {
				v := r.Int32N(int32(len(part.Vars)))
				sw, next := part.Vars[v], slices.Clone(tables)
				if next[sw] = target[sw]; tables[sw] == target[sw] {
					continue
				}
				safe := c.Safe(plain.Between(tables, next))
				a, b := must(incremental.Try(t.Context(), []guard.Var{v})), must(batch.Try(t.Context(), []guard.Var{v}))
				if a == nil && b == nil && !keepsConstraints(part, tables, target, v) {
					incremental.Set([]guard.Var{v}, guard.Old)
					batch.Set([]guard.Var{v}, guard.Old)
					if safe {
						t.Fatalf("seed %d: changing S%d is safe, and a constraint refuses it\n%s", seed, sw, c)
					}
					continue
				}
				if (a == nil) != safe || (b == nil) != safe {
					t.Fatalf("seed %d: changing S%d is safe: %t; incremental finds %v and batch %v\n%s", seed, sw, safe, a, b, c)
				}
				if answers[safe]++; safe {
					tables = next
				} else if f := part.Describe(a); f.Property == "preserve none" || len(f.Path.Hops) == 0 {
					t.Fatalf("seed %d: the counterexample breaks nothing: %s\n%s", seed, f, c)
				}
			}
		}
	}
	if answers[true] < 1000 || answers[false] < 1000 {
		t.Errorf("the cases are too one-sided: %v", answers)
	}
}

// keepsConstraints checks the step that changes one variable, after those whose tables are the target's.
func keepsConstraints[T comparable](part *modelcheck.Part, tables, target []T, v guard.Var) bool {
	e := guard.Epoch{Round: make([]int32, len(part.Vars))}
	for i, sw := range part.Vars {
		if e.Round[i] = 1; tables[sw] == target[sw] {
			e.Round[i] = -1
		}
	}
	e.Round[v] = 0
	return !slices.ContainsFunc(part.Constraints(), func(c guard.Constraint) bool { return c.Check(e) != nil })
}

func TestTraceListsEveryTrace(t *testing.T) {
	t.Parallel()
	for seed := range plain.Seeds(300) {
		c := plain.Random(seed)
		tables := plain.Tables(c.To)
		for _, packet := range c.Packets {
			var got, want []string
			for _, p := range must(modelcheck.Trace(c.Network, c.To, c.Network.Hosts[packet.Host].Name, packet.Header)) {
				way := ""
				for _, h := range p.Hops {
					way += h.Switch
				}
				got = append(got, way+map[modelcheck.Fate]string{
					modelcheck.Delivered: p.Host, modelcheck.Dropped: "dropped", modelcheck.ToController: "controller", modelcheck.Looped: "looped",
				}[p.Fate])
			}
			for _, trace := range c.Traces(packet, plain.Between(tables, tables)) {
				way := ""
				for _, p := range trace[:len(trace)-1] {
					way += c.Network.Switches[p.At.Switch].Name
				}
				want = append(want, way+trace[len(trace)-1].End)
			}
			// Trace shows a switch's passes as one, so not a later pass that sends nothing beside one that does.
			if slices.ContainsFunc(c.To, func(t flow.Table) bool { return len(t.Groups) > 0 }) {
				want = slices.DeleteFunc(want, func(way string) bool { return strings.Contains(way, "dropped") && !slices.Contains(got, way) })
			}
			slices.Sort(got)
			slices.Sort(want)
			if len(want) < 100 && !slices.Equal(slices.Compact(got), slices.Compact(want)) {
				t.Fatalf("seed %d, %v: got %v, want %v\n%s", seed, packet, got, want, c)
			}
		}
	}
}
