package modelcheck

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
)

// The states of a monitor that has nothing more to remember.
const (
	strayed int32 = -1 // its trace has broken Preserve
	content int32 = -2 // no way on can break it
)

// monitor follows a trace of one class, to say whether it keeps Preserve.
//
// For outcomes, its state is the ends that the packet could still come to and
// must not. For paths, it is the nodes of old and new traces that have been
// where this one has, each as twice its number plus one if it is new.
type monitor struct {
	*Model
	class   *class
	avoided bitsetNumbers
	scratch bitset
	beside  sets[int32]
	buf     []int32
}

func (m *monitor) start(s sender) int32 {
	if m.preserve == PreservePaths {
		return m.beside.intern([]int32{2 * s.node, 2*s.node + 1})
	}
	return m.avoiding(m.class.avoided.sets[s.avoided])
}

func (m *monitor) avoiding(ends bitset) int32 {
	if ends.isEmpty() {
		return content
	}
	return m.avoided.of(ends)
}

func (m *monitor) step(state, to int32) int32 {
	c := m.class
	isEnd := len(c.Out(to)) == 0
	switch {
	case state == content:
		return content
	case m.preserve == PreservePaths:
		return m.stepPaths(state, to, isEnd)
	}
	avoided := m.avoided.sets[state]
	switch {
	case isEnd && avoided.has(int(c.position[to])):
		return strayed
	case isEnd:
		return content
	case avoided.within(c.possible.of(to)):
		return state
	}
	// Forgetting what is out of reach lets senders with different ends share their states.
	m.scratch = append(m.scratch[:0], avoided...)
	return m.avoiding(m.scratch.and(c.possible.of(to)))
}

func (m *monitor) stepPaths(state, to int32, isEnd bool) int32 {
	g := m.class.Graph
	if g.Nodes[to].Pass != 0 {
		return state
	}
	m.buf = m.buf[:0]
	for _, other := range m.beside.members[state] {
		eachNext(g, other/2, tables(other%2), func(next int32) {
			if isEnd {
				m.buf = append(m.buf, next)
			} else if g.Nodes[next].Site == g.Nodes[to].Site {
				m.buf = append(m.buf, 2*next+other%2)
			}
		})
	}
	switch {
	case len(m.buf) == 0 || isEnd && !m.among(g, to, m.buf):
		return strayed
	case isEnd:
		return content
	}
	return m.beside.intern(m.buf)
}

// eachNext visits the arrivals and ends that a packet comes to from a node, after any further passes through its switch.
func eachNext(g *graph.Graph, n int32, t tables, visit func(next int32)) {
	var buf [4]int32
	passes := append(buf[:0], n)
	for i := 0; i < len(passes); i++ {
		for _, e := range g.Out(passes[i]) {
			switch {
			case !t.allow(g.Guard(e)):
			case g.Nodes[e.To].Pass == 0:
				visit(e.To)
			case !slices.Contains(passes, e.To):
				passes = append(passes, e.To)
			}
		}
	}
}
