package classify

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
)

const testVars, testChanges = 5, 3

func randomRules(r *rand.Rand) (rules []Rule) {
	change := func() int32 { return max(Never, r.Int32N(3*testChanges)-2*testChanges) }
	for range r.IntN(30) {
		rule := Rule{Candidate: Candidate{Behaviour: r.Int32N(4), Since: change(), Until: change(), Expires: r.IntN(10) == 0}, Priority: r.Int32N(8)}
		for v := range diagram.Var(testVars) {
			if r.IntN(2) == 0 {
				rule.Literals = append(rule.Literals, diagram.Literal{Var: v, One: r.IntN(2) == 0})
			}
		}
		rules = append(rules, rule)
	}
	slices.SortStableFunc(rules, func(a, b Rule) int { return cmp.Compare(b.Priority, a.Priority) })
	return rules
}

// behaviours returns, as bits, what some matching flows may do once a set of changes is made.
func behaviours(list []Candidate, made int) (possible uint) {
	const miss = 1 << 8
	isMade := func(change int32) bool { return made>>change&1 != 0 }
	for len(list) > 0 {
		band, taken := Band(list), false
		for _, c := range band {
			if (c.Since == Never || isMade(c.Since)) && (c.Until == Never || !isMade(c.Until)) {
				possible |= 1 << c.Behaviour
				taken = taken || !c.Expires
			}
		}
		if taken {
			return possible
		}
		list = list[len(band):]
	}
	return possible | miss
}

// scan reads every rule, as a switch without an index would.
func scan(rules []Rule, packet []diagram.Literal) (list []Candidate) {
	priority := int32(-1)
	for _, rule := range rules {
		if !slices.ContainsFunc(rule.Literals, func(l diagram.Literal) bool { return packet[l.Var] != l }) {
			rule.Tied, priority = rule.Priority == priority, rule.Priority
			list = append(list, rule.Candidate)
		}
	}
	return list
}

func TestADiagramDoesWhatItsRulesDo(t *testing.T) {
	store := diagram.NewStore(t.Context())
	compiler := NewCompiler(store)
	for seed := range uint64(500) {
		rules := randomRules(rand.New(rand.NewPCG(seed, 0)))
		root := compiler.Compile(rules)
		for bits := range 1 << testVars {
			var packet []diagram.Literal
			for v := range diagram.Var(testVars) {
				packet = append(packet, diagram.Literal{Var: v, One: bits>>v&1 != 0})
			}
			leaf, _ := store.Uniform(store.Cube(packet), root, diagram.Leaves)
			got, want := compiler.Candidates(leaf), scan(rules, packet)
			for made := range 1 << testChanges {
				if behaviours(got, made) != behaviours(want, made) {
					t.Fatalf("seed %d, packet %b, changes %b: got %v, want the same as %v", seed, bits, made, got, want)
				}
			}
		}
	}
}
