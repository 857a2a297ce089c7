package nusmv

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
)

// writeModel returns a model whose one specification holds if the mixture is
// safe. It is all numbers: no name from a configuration goes into it. NuSMV
// checks one integer with a case for each state faster than the same in bits.
func writeModel(k *kripke.Structure, phase []guard.Phase) []byte {
	allowed := func(e guard.Edge) bool { return guard.Allows(k.Guard(e), phase) }
	m, states := new(bytes.Buffer), k.Reachable(k.Sources, allowed) // sources first; an index here is a value of s
	value := make(map[int32]string, len(states))
	for i, n := range states {
		value[n] = strconv.Itoa(i)
	}
	sources := len(slices.Compact(slices.Sorted(slices.Values(k.Sources))))
	fmt.Fprintf(m, "MODULE main\nVAR s : 0..%d;\nINIT s < %d\nASSIGN next(s) := case\n", max(1, len(states)-1), sources)
	for _, n := range states {
		var next []string
		for _, e := range k.Out(n) {
			if allowed(e) {
				next = append(next, value[e.To])
			}
		}
		if next != nil {
			fmt.Fprintf(m, "  s = %s : {%s};\n", value[n], strings.Join(next, ", "))
		}
	}
	m.WriteString("  TRUE : s;\nesac;\nDEFINE\n")

	// Every trace must end, which rules out loops and doomed states, and keep the formulas of its task.
	define(m, "ended", states, func(n int32) bool { return len(k.Out(n)) == 0 && !k.States[n].Doomed })
	atoms, demands := map[int]bool{}, []string{"(F ended)"}
	for task, t := range k.Tasks {
		define(m, "task"+strconv.Itoa(task), states[:sources], func(n int32) bool { return k.States[n].Task == int32(task) })
		for _, f := range t.Formulas {
			text := k.Pool.Format(f, func(atom int) string {
				atoms[atom] = true
				return "a" + strconv.Itoa(atom)
			})
			demands = append(demands, fmt.Sprintf("(task%d -> %s)", task, text))
		}
	}
	for _, atom := range slices.Sorted(maps.Keys(atoms)) {
		define(m, "a"+strconv.Itoa(atom), states, func(n int32) bool { return k.Holds(n, atom) })
	}
	fmt.Fprintf(m, "LTLSPEC %s\n", strings.Join(demands, " & "))
	return m.Bytes()
}

// define names those of the first states that pass a test.
func define(m *bytes.Buffer, name string, first []int32, test func(state int32) bool) {
	var values []string
	for i, n := range first {
		if test(n) {
			values = append(values, strconv.Itoa(i))
		}
	}
	if values == nil {
		fmt.Fprintf(m, "  %s := FALSE;\n", name)
	} else {
		fmt.Fprintf(m, "  %s := s in {%s};\n", name, strings.Join(values, ", "))
	}
}
