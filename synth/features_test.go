package synth_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/synth"
)

// featureSets are the promises beyond single traces, alone and combined. A quarter of the cases have an LTL property too.
var featureSets = map[string]plain.Features{
	"copies":               plain.Copies,
	"passes":               plain.Passes,
	"copies and passes":    plain.Copies | plain.Passes,
	"failures":             plain.Failures,
	"bandwidth":            plain.Bandwidth,
	"shared bandwidth":     plain.Bandwidth | plain.Passes,
	"bandwidth and copies": plain.Bandwidth | plain.Copies,
	"filters":              plain.Filters,
	"filters and copies":   plain.Filters | plain.Copies | plain.Passes,
	"all":                  plain.Copies | plain.Passes | plain.Failures | plain.Bandwidth,
}

func eachFeatureSet(t *testing.T, test func(t *testing.T, features plain.Features)) {
	for name, features := range featureSets {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, features)
		})
	}
}

func isSound(c *plain.Case) bool { return c.Violated() == nil && !c.Overloaded() }

func methodOf(seed uint64) synth.Method { return []synth.Method{synth.Switch, synth.Rule}[seed%2] }

func isLong(seed uint64) bool { return seed/2%3 == 0 }

func TestPlannerAgreesWithBruteForceOnEveryFeature(t *testing.T) {
	eachFeatureSet(t, func(t *testing.T, features plain.Features) {
		results := map[synth.Result]int{}
		for seed := range plain.Seeds(400) {
			c := plain.RandomWith(seed, features)
			p := problemOf(c)
			b := newBrute(c, p, methodOf(seed))
			if len(b.units) > 7 {
				continue
			}
			if isLong(seed) {
				p = lengthened(t, p)
			}
			want := synth.Violated
			if isSound(c) {
				want = map[bool]synth.Result{true: synth.Planned, false: synth.Impossible}[b.fewestRounds(true) >= 0]
			}
			options := synth.Options{Method: methodOf(seed), Optimal: seed%3 == 0 && len(b.units) <= 5}
			plan := mustPlan(t, seed, c, p, options)
			if results[want]++; plan.Result != want {
				t.Fatalf("seed %d: %s (%s), want %s\n%s", seed, plan.Result, plan.Reason, want, c)
			}
			if want != synth.Planned {
				continue
			}
			checkImpact(t, seed, c, plan.Impact)
			if options.Optimal && len(plan.Rounds) != b.fewestRounds(false) {
				t.Fatalf("seed %d: %d rounds, want %d\n%s", seed, len(plan.Rounds), b.fewestRounds(false), c)
			}
		}
		needEnough(t, results, 3, synth.Planned, synth.Impossible)
	})
}

func pairsOf(list []modelcheck.Delivery) (names []string) {
	for _, d := range list {
		names = append(names, d.From+" "+d.To)
	}
	return names
}

func checkImpact(t *testing.T, seed uint64, c *plain.Case, impact *modelcheck.Impact) {
	t.Helper()
	lost, gained, ok := c.Impact()
	if ok && (!slices.Equal(pairsOf(impact.Lost), lost) || !slices.Equal(pairsOf(impact.Gained), gained)) {
		t.Fatalf("seed %d: %+v; want %v lost and %v gained\n%s", seed, impact, lost, gained, c)
	}
}

func TestVerifierAgreesWithBruteForceOnEveryFeature(t *testing.T) {
	eachFeatureSet(t, func(t *testing.T, features plain.Features) {
		verdicts := map[bool]int{}
		for seed := range plain.Seeds(250) {
			c, r := plain.RandomWith(seed, features), rand.New(rand.NewPCG(seed, 4))
			p := problemOf(c)
			b := newBrute(c, p, methodOf(seed))
			rounds, waits := make([]uint, 1+r.IntN(5)), r.Uint()
			for i := range b.units {
				rounds[r.IntN(len(rounds))] |= 1 << i
			}
			want, plan := isSound(c) && b.safePlan(rounds, waits), b.plan(rounds, waits)
			if isLong(seed) {
				p = lengthened(t, p)
			}
			verdict, err := synth.Verify(t.Context(), p, plan)
			if err != nil || verdict.Safe != want {
				t.Fatalf("seed %d: %+v, %v; want safe: %t\n%v\n%s", seed, verdict, err, want, plan.Rounds, c)
			}
			verdicts[want]++
		}
		needEnough(t, verdicts, 15, true, false)
	})
}

func TestHelpersAndTagsAreSafeOnEveryFeature(t *testing.T) {
	eachFeatureSet(t, func(t *testing.T, features plain.Features) {
		planned := map[synth.Method]int{}
		for seed := range plain.Seeds(50) {
			c := plain.RandomWith(seed, features)
			p := problemOf(c)
			p.TagVLAN = 9
			auto := mustPlan(t, seed, c, p, synth.Options{})
			tagged := mustPlan(t, seed, c, p, synth.Options{Method: synth.TwoPhase})
			if tagged.Result != synth.Planned {
				continue
			}
			if planned[tagged.Method]++; auto.Result != synth.Planned {
				t.Fatalf("seed %d: auto says %s, and two-phase has a plan\n%s", seed, auto.Result, c)
			}
		}
		needEnough(t, planned, 5, synth.TwoPhase)
	})
}
