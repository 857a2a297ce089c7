package nusmv

import (
	"bufio"
	"strings"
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
	const rest = `  TRUE : s;
esac;
DEFINE
  ended := s in {1};
  task0 := s in {0};
  a7 := s in {1};
LTLSPEC (F ended) & (task0 -> (TRUE U (a7)))
`
	for phase, want := range map[guard.Phase]string{
		guard.Old: `MODULE main
VAR s : 0..1;
INIT s < 1
ASSIGN next(s) := case
  s = 0 : {1};
` + rest,
		guard.Changing: `MODULE main
VAR s : 0..2;
INIT s < 1
ASSIGN next(s) := case
  s = 0 : {1, 2};
` + rest,
	} {
		if got := string(writeModel(k, []guard.Phase{phase})); got != want {
			t.Errorf("in phase %d the model is\n%s\nwant\n%s", phase, got, want)
		}
	}
}

func TestVerdict(t *testing.T) {
	const yes, no = "NuSMV > NuSMV > -- specification ( F ended & (task0 -> (TRUE U a7)))  is true\n", "-- specification  F ended  is false\n"
	const end = "NuSMV > answered \n"
	for _, c := range []struct {
		output       string
		safe, failed bool
	}{
		{yes + end + no, true, false},
		{"*** a warning\n" + no + end, false, false},
		{"-- specification  F ended  is true\r\n" + end, true, false},
		{yes, false, true},
		{yes + no + end, false, true},
		{"file model.smv: line 3: syntax error\n" + end, false, true},
	} {
		if safe, err := readVerdict(bufio.NewReader(strings.NewReader(c.output))); safe != c.safe || (err != nil) != c.failed {
			t.Errorf("%q: got %t, %v", c.output, safe, err)
		}
	}
}
