package nusmv

import (
	"bytes"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
)

// model is one mixture in NuSMV's language. It is all numbers: no name from a
// configuration goes into it.
type model struct {
	bytes.Buffer
	*kripke.Structure
	states []int32 // those that a packet can reach; an index here is a value of the bits
	width  int
}

// writeModel returns a model whose one specification holds if the mixture is safe.
func writeModel(k *kripke.Structure, phase []guard.Phase) []byte {
	allowed := func(e guard.Edge) bool { return guard.Allows(k.Guard(e), phase) }
	m := &model{Structure: k, states: k.Reachable(k.Sources, allowed)}
	m.width = max(1, bits.Len(uint(len(m.states)-1)))
	number := make(map[int32]int, len(m.states))
	for i, n := range m.states {
		number[n] = i
	}

	m.WriteString("MODULE main\nVAR\n")
	for bit := m.width - 1; bit >= 0; bit-- {
		fmt.Fprintf(m, "  b%d : boolean;\n", bit)
	}
	m.WriteString("DEFINE\n")
	for i := range m.states {
		fmt.Fprintf(m, "  s%d := %s;\n", i, m.cube(i))
	}
	m.define("source", func(n int32) bool { return slices.Contains(k.Sources, n) })
	m.define("ended", func(n int32) bool { return len(k.Out(n)) == 0 && !k.States[n].Doomed })
	specification := m.specification()

	moves := make([]string, len(m.states))
	for i, n := range m.states {
		var next []string
		for _, e := range k.Out(n) {
			if allowed(e) {
				next = append(next, "s"+strconv.Itoa(number[e.To]))
			}
		}
		if len(k.Out(n)) == 0 {
			next = []string{"s" + strconv.Itoa(i)}
		}
		moves[i] = fmt.Sprintf("s%d & next(%s)", i, anyOf(next))
	}
	fmt.Fprintf(m, "INIT source\nTRANS %s\nLTLSPEC %s\n", anyOf(moves), specification)
	return m.Bytes()
}

// specification demands that every trace ends, which rules out loops and
// doomed states, and that it keeps the formulas of its task.
func (m *model) specification() string {
	atoms, demands := map[int]bool{}, []string{"(F ended)"}
	for task, t := range m.Tasks {
		if len(t.Formulas) > 0 {
			m.define("task"+strconv.Itoa(task), func(n int32) bool { return m.States[n].Task == int32(task) && slices.Contains(m.Sources, n) })
		}
		for _, f := range t.Formulas {
			text := m.Pool.Format(f, func(atom int) string {
				atoms[atom] = true
				return "a" + strconv.Itoa(atom)
			})
			demands = append(demands, fmt.Sprintf("(task%d -> %s)", task, text))
		}
	}
	for _, atom := range slices.Sorted(maps.Keys(atoms)) {
		m.define("a"+strconv.Itoa(atom), func(n int32) bool { return m.Holds(n, atom) })
	}
	return strings.Join(demands, " & ")
}

func (m *model) define(name string, holds func(state int32) bool) {
	var members []string
	for i, n := range m.states {
		if holds(n) {
			members = append(members, "s"+strconv.Itoa(i))
		}
	}
	fmt.Fprintf(m, "  %s := %s;\n", name, anyOf(members))
}

func (m *model) cube(value int) string {
	literals := make([]string, m.width)
	for i := range literals {
		bit := m.width - 1 - i
		if literals[i] = "b" + strconv.Itoa(bit); value>>bit&1 == 0 {
			literals[i] = "!" + literals[i]
		}
	}
	return strings.Join(literals, " & ")
}

// anyOf writes a balanced disjunction, since NuSMV recurses on its depth.
func anyOf(terms []string) string {
	switch len(terms) {
	case 0:
		return "FALSE"
	case 1:
		return terms[0]
	}
	return "(" + anyOf(terms[:len(terms)/2]) + " | " + anyOf(terms[len(terms)/2:]) + ")"
}
