package modelcheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// A path with more hops than this is printed with only those that matter.
const longPath = 16

// String writes the path on one line, such as
// "ip,nw_dst=10.0.0.3 from H1 > T1 > A1 (new) > C2 (old) > dropped".
func (p Path) String() string {
	words, skipped := []string{p.Packet + " from " + p.From}, 0
	for i, h := range p.Hops {
		turns := h.Version != "" && (i == 0 || h.Version != p.Hops[i-1].Version || i+1 < len(p.Hops) && h.Version != p.Hops[i+1].Version)
		if len(p.Hops) > longPath && i > 1 && i < len(p.Hops)-3 && !turns {
			skipped++
			continue
		}
		if skipped > 0 {
			words, skipped = append(words, fmt.Sprintf("(%d more)", skipped)), 0
		}
		if words = append(words, h.Switch); h.Version != "" {
			words[len(words)-1] += " (" + h.Version + ")"
		}
	}
	end := strings.ReplaceAll(string(p.Fate), "-", " ")
	if p.Fate == Delivered {
		end = p.Host
	}
	if p.Header != "" {
		end += " as " + p.Header
	}
	return strings.Join(append(words, end), " > ")
}

// String names the promise and shows the packet.
func (f Finding) String() string { return fmt.Sprintf("%q: %s", f.Property, f.Path) }

// walk returns the nodes of a trace and the guards between them. It stops when
// a node comes again. If the turns run out first, it goes on as the lookups so
// far allow, and else by the old tables.
func walk(g *graph.Graph, n int32, turns []int32) (nodes []int32, guards [][]guard.Lit) {
	seen, isNew := make([]bool, g.Len()), map[guard.Var]bool{}
	for nodes = append(nodes, n); !seen[n] && len(g.Out(n)) > 0; nodes = append(nodes, n) {
		seen[n] = true
		turn := max(0, slices.IndexFunc(g.Out(n), func(e guard.Edge) bool {
			return !slices.ContainsFunc(g.Guard(e), func(l guard.Lit) bool { return l.IsNew() != isNew[l.Var()] })
		}))
		if len(turns) > 0 {
			turn, turns = int(turns[0]), turns[1:]
		}
		e := g.Out(n)[turn]
		for _, l := range g.Guard(e) {
			isNew[l.Var()] = l.IsNew()
		}
		n, guards = e.To, append(guards, g.Guard(e))
	}
	return nodes, guards
}

// path describes a trace of a class.
func (m *Model) path(g *graph.Graph, host int, source int32, turns []int32, versions bool) Path {
	w := m.builder.Wiring
	p := Path{Packet: m.packet(g.Class), From: w.Network.Hosts[host].Name}
	nodes, guards := walk(g, source, turns)
	for i, n := range nodes {
		p.arrive(w, g.Nodes[n].Site, rewrites(m.known(g, n)))
		if versions && i < len(guards) {
			p.Hops[i].Version = version(guards[i])
		}
	}
	return p
}

// known returns a node's rewritten fields, with the bits that they share with the whole class.
func (m *Model) known(g *graph.Graph, n int32) pipeline.Header {
	h := g.Headers[g.Nodes[n].Header]
	for t := range h.Fields.Known.Terms() {
		h.Fields.Known = h.Fields.Known.With(m.builder.Layout.Get(g.Class.Cube, t.Field), t)
	}
	return h
}

// arrive adds a site. A path that ends at a port has been there before.
func (p *Path) arrive(w *graph.Wiring, site graph.Site, header string) {
	host, isHost := w.Host(site)
	switch {
	case w.IsPort(site):
		in := w.Port(site)
		p.Fate, p.Hops = Looped, append(p.Hops, Hop{Switch: w.Network.Switches[in.Switch].Name, InPort: in.Number, Header: header})
	case isHost:
		p.Fate, p.Host, p.Header = Delivered, w.Network.Hosts[host].Name, header
	case site > graph.Overflow:
		p.Fate, p.Header = ToLocal, header
	default:
		p.Fate = [...]Fate{Dropped, DeadLink, ToController, NotCovered, Looped}[site]
	}
}

func version(lits []guard.Lit) string {
	someNew := slices.ContainsFunc(lits, guard.Lit.IsNew)
	switch {
	case len(lits) == 0:
		return ""
	case !someNew:
		return "old"
	case slices.ContainsFunc(lits, func(l guard.Lit) bool { return !l.IsNew() }):
		return "mixed"
	}
	return "new"
}

// packet writes some packets of a class in flow syntax.
func (m *Model) packet(c *space.Class) string {
	var solver space.Solver
	match := m.sendable(solver.Witness(c, nil), true)
	if m.builder.Untagged {
		match = match.Filter(func(f flow.Field) bool { return f != flow.VLANVID })
	}
	if match == (flow.Match{}) {
		return "any packet"
	}
	return match.String()
}

// sendable turns a cube into a match that a switch takes. Where a field cannot
// be masked, narrow picks one value, and otherwise the field is left free.
func (m *Model) sendable(c space.Cube, narrow bool) (match flow.Match) {
	for t := range m.builder.Layout.Match(c).Terms() {
		if info := t.Field.Info(); info.Pipeline || t.Field == flow.VLANService || !match.Allows(t.Field) {
			continue
		} else if !info.Maskable && narrow {
			t.Mask = t.Field.FullMask()
		} else if !info.Maskable && t.Mask != t.Field.FullMask() {
			continue
		}
		match = match.With(t)
	}
	return match
}

// rewrites lists the fields of a header that differ from what was sent.
func rewrites(h pipeline.Header) string {
	var words []string
	for t := range h.Fields.Known.Terms() {
		if t.Field != flow.VLANService && (t.Field != flow.VLANPCP || !t.Value.IsZero()) {
			words = append(words, flow.NewMatch(t).String())
		}
	}
	if h.Tags.Len > 0 {
		words = append(words, fmt.Sprintf("vlan_tags=%d", h.Tags.Len+1))
	}
	return strings.Join(words, ",")
}
