package ltl

import (
	"errors"
	"strings"
	"testing"
)

// The atoms are the letters a to d. Bit i of a Letter says whether the ith holds.
func parse(p *Pool, text string) (Formula, error) {
	return p.Parse(text, func(name, value string) (Formula, error) {
		if len(name) != 1 || name[0] < 'a' || name[0] > 'd' || value != "" && value != "1" {
			return False, errors.New("no such atom")
		}
		return p.Atom(int(name[0] - 'a')), nil
	})
}

func truth(l Letter, atom int) bool { return l>>atom&1 != 0 }

func TestOperatorsBind(t *testing.T) {
	for text, same := range map[string]string{
		"a | b & c":     "a | (b & c)",
		"a -> b -> c":   "a -> (b -> c)",
		"a U b U c":     "a U (b U c)",
		"!a U b & c":    "((!a) U b) & c",
		"FG a":          "F (G (a))",
		"a && b || c":   "(a & b) | c",
		"a != 1":        "!(a == '1')",
		"a=1->X b":      "!a | (X b)",
		"a W b":         "b R (a | b)",
		"G a":           "false R a",
		"true & a\n& a": "a",
	} {
		p := NewPool()
		f, err := parse(p, text)
		if g, _ := parse(p, same); err != nil || f != g {
			t.Errorf("%q is not %q: %v", text, same, err)
		}
	}
}

func TestErrorsSayWhere(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "at the end (character 1)",
		"a b":                               `at "b" (character 3)`,
		"a & z":                             `no such atom, at "z" (character 5)`,
		"a = ":                              "expected a value",
		"a = '1":                            "never closed",
		strings.Repeat("(", 3000):           "nests deeper than 2500",
		strings.Repeat("a & ", 20000) + "a": "more than 20000 tokens",
	} {
		if _, err := parse(NewPool(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}

// FuzzFormula reads any text, and has the two evaluators agree on any trace.
func FuzzFormula(f *testing.F) {
	for _, text := range []string{"a R b", "X X a", "G (a -> X (b U c))", "(a W b) | F G !d", "a = 1 U (", "\"", "FGFG"} {
		f.Add(text, []byte{2, 3, 0, 5})
	}
	f.Fuzz(func(t *testing.T, text string, trace []byte) {
		p := NewPool()
		formula, err := parse(p, text)
		if err != nil || len(trace) == 0 || len(text) > 200 || len(trace) > 20 {
			return
		}
		a, l, last := NewAutomaton(p, truth), NewLabeller(p, truth, []Formula{formula}), len(trace)-1
		state, label := a.Start(formula), l.End(Letter(trace[last]))
		for i := range last {
			state, label = a.Step(state, Letter(trace[i])), l.Before(Letter(trace[last-1-i]), label)
		}
		if _, wrong := l.Wrong(label); wrong == a.Accepts(state, Letter(trace[last])) {
			t.Errorf("the labeller and the automaton disagree on %q over %v", text, trace)
		}
	})
}
