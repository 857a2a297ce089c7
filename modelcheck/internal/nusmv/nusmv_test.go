package nusmv

import (
	"testing"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

func TestModel(t *testing.T) {
	// State 0 leads to the goal, 2, while variable 0 is old and to 3 once it is
	// new. State 3 is doomed, and nothing leads to 1.
	pool := ltl.NewPool()
	k := &kripke.Structure{
		Graph: guard.Graph{
			First: []int32{0, 2, 3, 3, 3}, Edges: []guard.Edge{{To: 2, Hi: 1}, {To: 3, Lo: 1, Hi: 2}, {To: 2}},
			Lits: []guard.Lit{guard.Is(0, false), guard.Is(0, true)},
		},
		Vars: 1, Sources: []int32{0}, States: []kripke.State{{}, {}, {Letter: 1}, {Doomed: true}},
		Tasks: []kripke.Task{{Formulas: []ltl.Formula{pool.Eventually(pool.Atom(7))}}},
		Pool:  pool, Truth: func(ltl.Letter, int) bool { return true },
	}
	for phase, want := range map[guard.Phase]string{
		guard.Old: `MODULE main
VAR
  b0 : boolean;
DEFINE
  s0 := !b0;
  s1 := b0;
  source := s0;
  ended := s1;
  task0 := s0;
  a7 := s1;
INIT source
TRANS (s0 & next(s1) | s1 & next(s1))
LTLSPEC (F ended) & (task0 -> (TRUE U (a7)))
`,
		guard.Changing: `MODULE main
VAR
  b1 : boolean;
  b0 : boolean;
DEFINE
  s0 := !b1 & !b0;
  s1 := !b1 & b0;
  s2 := b1 & !b0;
  source := s0;
  ended := s1;
  task0 := s0;
  a7 := s1;
INIT source
TRANS (s0 & next((s1 | s2)) | (s1 & next(s1) | s2 & next(s2)))
LTLSPEC (F ended) & (task0 -> (TRUE U (a7)))
`,
	} {
		if got := string(writeModel(k, []guard.Phase{phase})); got != want {
			t.Errorf("in phase %d the model is\n%s\nwant\n%s", phase, got, want)
		}
	}
}

func TestVerdict(t *testing.T) {
	const yes, no = "-- specification ( F ended & (task0 -> (TRUE U a7)))  is true\n", "-- specification  F ended  is false\n"
	for _, c := range []struct {
		output       string
		safe, failed bool
	}{
		{yes, true, false},
		{"*** a banner\n" + no, false, false},
		{"-- specification  F ended  is true\r\n", true, false},
		{"", false, true},
		{yes + no, false, true},
		{"file stdin: line 3: syntax error\n", false, true},
	} {
		if safe, err := verdict([]byte(c.output)); safe != c.safe || (err != nil) != c.failed {
			t.Errorf("%q: got %t, %v", c.output, safe, err)
		}
	}
}
