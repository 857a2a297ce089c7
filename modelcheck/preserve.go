package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
)

// The states of a monitor that has nothing more to remember.
const (
	strayed int32 = -1 // its trace has broken Preserve
	content int32 = -2 // no way on can break it
)

// monitor follows a trace of one class, to say whether it keeps Preserve.
//
// For outcomes, its state is the set of ends that the packet may come to. For
// paths, it is the nodes of old and new traces that have been where this one
// has, each as twice its number plus one if it is new.
type monitor struct {
	*Model
	g        *graph.Graph
	outcomes *outcomes
	twins    sets[int32]
	within   map[[2]int32]bool
	buf      []int32
}

func (m *monitor) start(source int32) int32 {
	switch {
	case m.preserve == PreserveNone || m.g.Class == nil:
		return content
	case m.preserve == PreservePaths:
		return m.twins.intern([]int32{2 * source, 2*source + 1})
	case m.outcomes == nil:
		m.outcomes, m.within = newOutcomes(m.g), map[[2]int32]bool{}
	}
	return m.outcomes.of(source)
}

func (m *monitor) step(state, to int32) int32 {
	site, isEnd := m.g.Nodes[to].Site, len(m.g.Out(to)) == 0
	switch {
	case site == graph.NotCovered || site == graph.Overflow:
		return strayed
	case state == content:
		return content
	case m.preserve == PreservePaths:
		return m.stepPaths(state, to, isEnd)
	case isEnd && m.among(m.g, to, m.outcomes.members(state)):
		return content
	case isEnd:
		return strayed
	case int(state) < m.g.Len():
		return state
	}
	// Each sender of a flood has its own set. Forgetting it early lets them share their states.
	key := [2]int32{m.outcomes.possible(to), state}
	within, known := m.within[key]
	if !known {
		within = m.outcomes.within(key[0], key[1])
		m.within[key] = within
	}
	if within {
		return content
	}
	return state
}

func (m *monitor) stepPaths(state, to int32, isEnd bool) int32 {
	m.buf = m.buf[:0]
	for _, twin := range m.twins.members[state] {
		for _, e := range m.g.Out(twin / 2) {
			switch {
			case !m.g.OnSide(e, twin%2 == 1):
			case isEnd:
				m.buf = append(m.buf, e.To)
			case m.g.Nodes[e.To].Site == m.g.Nodes[to].Site:
				m.buf = append(m.buf, 2*e.To+twin%2)
			}
		}
	}
	switch {
	case len(m.buf) == 0 || isEnd && !m.among(m.g, to, m.buf):
		return strayed
	case isEnd:
		return content
	}
	return m.twins.intern(m.buf)
}

// among reports whether every packet of a class that comes to an end fares as it does at one of the others.
func (m *Model) among(g *graph.Graph, end int32, others []int32) bool {
	if slices.Contains(others, end) {
		return true
	}
	site := g.Nodes[end].Site
	var same []space.Cube
	for _, other := range others {
		switch at := g.Nodes[other].Site; {
		case site <= graph.DeadLink && at <= graph.DeadLink, site == at && site <= graph.Overflow:
			return true
		case site == at:
			if packets := m.builder.Agreement(g, end, other); packets != nil {
				same = append(same, packets)
			}
		}
	}
	var solver space.Solver
	return same != nil && solver.Witness(g.Class, nil, same...) == nil && solver.Err == nil
}
