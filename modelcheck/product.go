package modelcheck

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// maxProduct keeps one part under a few gigabytes.
const maxProduct = 1 << 26

// state is a node of a class, with what the trace to it has to remember.
type state struct {
	node    int32
	monitor int32
	memory  int32 // of the formulas
}

// product unfolds a part's classes into graphs of states. A state has its
// node's edges in the same order, or none if it is bad.
type product struct {
	guard.Graph
	sources []int32
}

// unfolding says what formulas remember.
type unfolding struct {
	start func(c *class, s sender) int32
	// visit is told of each state in turn, and returns the memory of its
	// successors, or false if the trace is already wrong.
	visit func(c *class, node int32, s state) (int32, bool)
}

// lits returns the literals of the part's classes, one after the other, in its own numbers.
func (p *Part) lits() []guard.Lit {
	count := 0
	for _, c := range p.classes {
		count += len(c.Lits)
	}
	lits := make([]guard.Lit, 0, count)
	for _, c := range p.classes {
		lits = p.appendLocal(lits, c.Lits)
	}
	return lits
}

// appendLocal appends literals of the model in the part's own numbers.
func (p *Part) appendLocal(dst, lits []guard.Lit) []guard.Lit {
	for _, l := range lits {
		dst = append(dst, guard.Is(p.local[l.Var()], l.IsNew()))
	}
	return dst
}

func (p *Part) size() (nodes, edges int) {
	for _, c := range p.classes {
		nodes, edges = nodes+c.Len(), edges+len(c.Edges)
	}
	return nodes, edges
}

func (p *Part) unfold(ctx context.Context, u unfolding) (*product, error) {
	nodes, edges := p.size()
	out := &product{Graph: guard.Graph{First: make([]int32, 1, nodes+nodes/8+4), Edges: make([]guard.Edge, 0, edges+edges/8), Lits: p.lits()}}
	var (
		states              []state
		first               []int32 // by node: its first state, plus one
		firstNode, firstLit int32
	)
	for _, c := range p.classes {
		states, first = slices.Grow(states[:0], c.Len()+4), append(first[:0], make([]int32, c.Len())...)
		base, others, m := int32(out.Len()), map[state]int32{}, monitor{Model: p.model, class: c}
		number := func(s state) int32 {
			id := first[s.node]
			if id != 0 && states[id-1] != s {
				if id = others[s]; id == 0 {
					states = append(states, s)
					id, others[s] = int32(len(states)), int32(len(states))
				}
			} else if id == 0 {
				states = append(states, s)
				id, first[s.node] = int32(len(states)), int32(len(states))
			}
			return base + id - 1
		}
		for _, s := range c.senders {
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			out.sources = append(out.sources, number(state{s.node, m.start(s), u.start(c, s)}))
		}
		for i := 0; i < len(states); i++ {
			if i%256 == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			if out.Len() > maxProduct {
				return nil, update.TooLarge("checking the update takes more than %d states; simplify the formulas, or change less at once", maxProduct)
			}
			s := states[i]
			if memory, ok := u.visit(c, firstNode+s.node, s); ok {
				for _, e := range c.Out(s.node) {
					to := number(state{e.To, m.step(s.monitor, e.To), memory})
					out.Edges = append(out.Edges, guard.Edge{To: to, Lo: firstLit + e.Lo, Hi: firstLit + e.Hi})
				}
			}
			out.First = append(out.First, int32(len(out.Edges)))
		}
		firstNode, firstLit = firstNode+int32(c.Len()), firstLit+int32(len(c.Lits))
	}
	return out, nil
}

// Product returns the part's states as seen by a forward search.
func (p *Part) Product(ctx context.Context, worker int) (*guard.Product, error) {
	nodes, _ := p.size()
	l, a := p.model.logics[worker], &guard.Product{Bad: make([]bool, 0, nodes+4), State: make([]int32, 0, nodes+4)}
	out, err := p.unfold(ctx, unfolding{
		start: func(c *class, s sender) int32 {
			return int32(l.automaton.Start(l.tasks.members[l.task(c.Graph, s.bound...)]...))
		},
		visit: func(c *class, node int32, s state) (int32, bool) {
			pending, letter := ltl.State(s.memory), l.letter(c.Graph, s.node)
			ok := s.monitor != strayed
			if ok && len(c.Out(s.node)) == 0 {
				ok = l.automaton.Accepts(pending, letter)
			} else if ok && c.Nodes[s.node].Pass == 0 {
				pending = l.automaton.Step(pending, letter)
				ok = pending != ltl.Broken
			}
			a.Bad, a.State = append(a.Bad, !ok), append(a.State, node)
			return int32(pending), ok
		},
	})
	if err != nil {
		return nil, err
	}
	a.Graph, a.Sources = out.Graph, out.sources
	a.States = p.joinedGraph()
	a.States.Lits = a.Lits
	return a, nil
}

// joinedGraph returns the graphs of the part's classes as one, but for the literals.
func (p *Part) joinedGraph() guard.Graph {
	if len(p.classes) == 1 {
		return p.classes[0].Graph.Graph
	}
	nodes, edges := p.size()
	all := guard.Graph{First: make([]int32, 1, nodes+1), Edges: make([]guard.Edge, 0, edges)}
	var firstLit int32
	for _, c := range p.classes {
		firstNode, firstEdge := int32(all.Len()), int32(len(all.Edges))
		for _, e := range c.Edges {
			all.Edges = append(all.Edges, guard.Edge{To: firstNode + e.To, Lo: firstLit + e.Lo, Hi: firstLit + e.Hi})
		}
		for _, edge := range c.First[1:] {
			all.First = append(all.First, firstEdge+edge)
		}
		firstLit += int32(len(c.Lits))
	}
	return all
}

// structure returns the part's states as the paper's checkers see them.
func (p *Part) structure(ctx context.Context, worker int) (*kripke.Structure, error) {
	l := p.model.logics[worker]
	nodes, _ := p.size()
	k := &kripke.Structure{Vars: len(p.Vars), Pool: l.pool, Truth: l.truth, States: make([]kripke.State, 0, nodes+4)}
	tasks := map[int32]int32{}
	out, err := p.unfold(ctx, unfolding{
		start: func(c *class, s sender) int32 {
			id := l.task(c.Graph, s.bound...)
			task, ok := tasks[id]
			if !ok {
				task, tasks[id] = int32(len(k.Tasks)), int32(len(k.Tasks))
				k.Tasks = append(k.Tasks, kripke.Task{Formulas: l.tasks.members[id], Labeller: l.labeller(id)})
			}
			return task
		},
		visit: func(c *class, _ int32, s state) (int32, bool) {
			doomed := s.monitor == strayed
			k.States = append(k.States, kripke.State{Letter: l.letter(c.Graph, s.node), Task: s.memory, Doomed: doomed, Silent: c.Nodes[s.node].Pass != 0})
			return s.memory, s.monitor != strayed
		},
	})
	if err != nil {
		return nil, err
	}
	k.Graph, k.Sources = out.Graph, out.sources
	return k, nil
}
