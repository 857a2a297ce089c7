package sat

import "slices"

// propagate returns clauses with the same models, in which no unit clause
// bears on another. Gophersat would do it too, in a pass over all for each unit.
func propagate(vars int, clauses [][]int) (simpler [][]int) {
	index := func(l Lit) int { return l + vars }
	holds := make([]bool, 2*vars+1)

	// The clauses with literal l are members[first[index(l)]:first[index(l)+1]].
	first := make([]int32, len(holds)+2)
	for _, clause := range clauses {
		for _, l := range clause {
			first[index(l)+2]++
		}
	}
	for i := 2; i < len(first); i++ {
		first[i] += first[i-1]
	}
	members := make([]int32, first[len(first)-1])
	open := make([]int32, len(clauses)) // by clause: its literals that are not yet known to be false
	var units []Lit
	assume := func(l Lit) {
		if !holds[index(l)] {
			holds[index(l)], units = true, append(units, l)
		}
	}
	for i, clause := range clauses {
		for _, l := range clause {
			members[first[index(l)+1]] = int32(i)
			first[index(l)+1]++
		}
		open[i] = int32(len(clause))
		if len(clause) == 1 {
			assume(clause[0])
		}
	}

	isTrue := func(l Lit) bool { return holds[index(l)] }
	isFalse := func(l Lit) bool { return holds[index(-l)] }
	for next := 0; next < len(units); next++ {
		l := units[next]
		if isFalse(l) {
			return [][]int{{}}
		}
		for _, i := range members[first[index(-l)]:first[index(-l)+1]] {
			if open[i]--; open[i] > 1 {
				continue
			}
			last := slices.IndexFunc(clauses[i], func(l Lit) bool { return !isFalse(l) })
			if last < 0 {
				return [][]int{{}}
			}
			assume(clauses[i][last])
		}
	}
	for i := range units {
		simpler = append(simpler, units[i:i+1])
	}
	for i, clause := range clauses {
		switch {
		case slices.ContainsFunc(clause, isTrue):
		case int(open[i]) == len(clause):
			simpler = append(simpler, clause)
		default:
			simpler = append(simpler, slices.DeleteFunc(slices.Clone(clause), isFalse))
		}
	}
	return simpler
}
