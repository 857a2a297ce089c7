package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/classify"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Most lookups only drop a packet or send it out of one port. Their edges are
// read straight from the table's diagram, which is several times quicker than
// running the pipeline. Anything else is left to that.

// direct stands as the pass of every such node. Its edges say all that there is to say.
var direct = &pass{}

// What a flow does, where that is no port that it sends to.
const (
	drops    Site = -1
	doesMore Site = -2
)

// forwarder is table 0 of a switch, for packets that nothing has rewritten.
type forwarder struct {
	*view        // nil if the arrival port matters, or the table has conjunctions
	outs  []Site // by behaviour
}

func (x *explorer) forwarderOf(sw int) *forwarder {
	if x.forwarders[sw] != nil {
		return x.forwarders[sw]
	}
	f, t := &forwarder{}, x.tables.load(sw).table(0)
	x.forwarders[sw] = f
	if t == nil || t.clauses || slices.ContainsFunc(t.reads, func(r flow.Term) bool { return r.Field == flow.InPort }) {
		return f
	}
	f.view = x.tables.view(t, pipeline.Values{})
	f.outs = make([]Site, len(f.flows))
	for i, acts := range f.flows {
		f.outs[i] = x.onlyOutput(sw, acts)
	}
	return f
}

// onlyOutput returns the port of a link or a host, if all that a flow does is to send there.
func (x *explorer) onlyOutput(sw int, f *flow.Flow) Site {
	if f == nil {
		return drops
	}
	if f.IsForeign() || f.Do == nil || len(f.Do.Apply) != 1 || !f.Do.Equal(&flow.Instructions{Apply: f.Do.Apply}) {
		return doesMore
	}
	a := &f.Do.Apply[0]
	if a.Kind != flow.Output || a.Port >= flow.PortInPort {
		return doesMore
	}
	out, plugged := x.Wiring.PortSite(topology.Port{Switch: sw, Number: a.Port})
	if !plugged || x.Wiring.leads(out) < firstHost {
		return doesMore
	}
	return out
}

// out returns what some candidates do while one change is made, or is not.
func (f *forwarder) out(list []classify.Candidate, made bool) Site {
	made = made != f.reversed
	for len(list) > 0 {
		band, found := classify.Band(list), doesMore
		present := 0
		for _, c := range band {
			if (c.Since == classify.Never || made) && (c.Until == classify.Never || !made) {
				found, present = f.outs[c.Behaviour], present+1
			}
		}
		switch {
		case present > 1:
			return doesMore
		case present == 1:
			return found
		}
		list = list[len(band):]
	}
	return drops
}

// onlyChange returns the one change that some candidates depend on, or Never. It reports false if there are more, or one expires.
func onlyChange(list []classify.Candidate) (change int32, ok bool) {
	change = classify.Never
	for _, c := range list {
		for _, v := range [...]int32{c.Since, c.Until} {
			if change == classify.Never {
				change = v
			}
			if c.Expires || v != classify.Never && v != change {
				return change, false
			}
		}
	}
	return change, true
}

// addDirectEdges reports false, and adds none, unless the node's lookup is that simple.
func (x *explorer) addDirectEdges(n Node) bool {
	if n != (Node{Site: n.Site}) || x.g.Merged || x.scenario.Replies || x.Met != nil || len(x.Down) > 0 {
		return false
	}
	f := x.forwarderOf(x.Wiring.Port(n.Site).Switch)
	if f.view == nil {
		return false
	}
	leaf, ok := x.uniform(f.root)
	if !ok {
		return false
	}
	list := x.compiler.Candidates(leaf)
	change, ok := onlyChange(list)
	before, after := f.out(list, false), f.out(list, true)
	if !ok || before == doesMore || after == doesMore {
		return false
	}
	before, after = x.endOf(n.Site, before), x.endOf(n.Site, after)
	if before == after {
		x.addEdge(x.node(Node{Site: before}), nil)
		return true
	}
	// The pipeline's edges are in the order of their sites, and equal graphs must come out equal.
	for _, to := range [...]Site{min(before, after), max(before, after)} {
		x.addEdge(x.node(Node{Site: to}), []guard.Lit{guard.Is(f.vars[change], to == after)})
	}
	return true
}

// endOf returns where a packet comes to that arrives at one port and is sent out of another.
func (x *explorer) endOf(in, out Site) Site {
	switch {
	case out == drops || out == in:
		return Dropped
	case x.scenario.hasDeadLinks() && x.isDead(out):
		return DeadLink
	}
	return x.Wiring.leads(out)
}

// leftBy returns the port that a direct edge to a site goes out of, or -1.
func (w *Wiring) leftBy(to Site) Site {
	if host, ok := w.Host(to); ok {
		return w.Entry(host)
	}
	if w.IsPort(to) {
		return w.leads(to)
	}
	return -1
}
