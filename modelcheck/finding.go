package modelcheck

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// verdict is a list of findings in a Model.
type verdict uint8

const (
	violated verdict = iota
	exempt
	notCovered
	held
	aborting
	verdicts
)

// The promises that no property states. Properties count up from zero.
const (
	loopFreedom int32 = -1 - iota
	coverage
	liveLinks
	presentSwitches
	downPorts
	runningSwitches
)

func (p *promises) name(promise int32) string {
	if promise >= 0 {
		return p.names[promise]
	}
	return [...]string{"loop freedom", "modelled flows", "live links", "connected switches", "ports that read as down", "switches keep running"}[-1-promise]
}

// findingKey is what one Finding sums up.
type findingKey struct {
	verdict verdict
	promise int32
	failed  [2]graph.Site
}

func (a findingKey) compare(b findingKey) int {
	return cmp.Or(cmp.Compare(a.failed[1], b.failed[1]), cmp.Compare(a.failed[0], b.failed[0]), cmp.Compare(a.promise, b.promise))
}

type findings map[findingKey]*Finding

// Each set of dead links has findings of its own, so a large network can have millions.
const maxFailureFindings = 1000

// lists returns the findings by verdict, those without dead links first.
func (all findings) lists() (lists [verdicts][]Finding) {
	for _, key := range slices.SortedFunc(maps.Keys(all), findingKey.compare) {
		lists[key.verdict] = append(lists[key.verdict], *all[key])
	}
	return lists
}
