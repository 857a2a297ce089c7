package order

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
)

// withFewWaits runs the parts' rounds side by side, and waits only where a
// round could not otherwise begin. Each round must be safe after a wait.
func withFewWaits(parts []Part) (all Schedule) {
	epochs, rounds, count := make([]*epoch, len(parts)), make([][][]guard.Var, len(parts)), 0
	for i, p := range parts {
		epochs[i], rounds[i] = newEpoch(p.Problem), slices.Concat(p.Schedule...)
		count = max(count, len(rounds[i]))
	}
	// run adds round t to the epoch of every part, and reports whether all can take it.
	run := func(t int, drain bool) (safe bool) {
		safe = true
		for i, e := range epochs {
			if t >= len(rounds[i]) {
				continue
			}
			if drain {
				e.set(guard.Old, rounds[i][t])
				e.drain()
			}
			safe = safe && e.join(rounds[i][t])
			e.endRound()
		}
		return safe
	}
	for t := range count {
		if t == 0 || !run(t, false) {
			run(t, true)
			all = append(all, nil)
		}
		var round []guard.Var
		for i, p := range parts {
			if t < len(rounds[i]) {
				for _, v := range rounds[i][t] {
					round = append(round, p.Names[v])
				}
			}
		}
		all[len(all)-1] = append(all[len(all)-1], round)
	}
	return all.compact()
}
