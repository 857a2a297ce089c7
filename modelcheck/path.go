package modelcheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/graph"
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
		if len(p.Hops) > longPath && i > 1 && i < len(p.Hops)-3 && !turns && h.ReplyOf == "" {
			skipped++
			continue
		}
		if skipped > 0 {
			words, skipped = append(words, fmt.Sprintf("(%d more)", skipped)), 0
		}
		if h.ReplyOf != "" {
			words = append(words, h.ReplyOf+" (replies)")
		}
		words = append(words, h.Switch)
		if h.Version != "" {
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
	if p.Misses != "" {
		end += ", and no copy reaches " + p.Misses
	}
	if p.DeadLinks != nil {
		end += ", with " + strings.Join(p.DeadLinks, " and ") + " down"
	}
	if p.Given != "" {
		end += ", if " + p.Given
	}
	return strings.Join(append(words, end), " > ")
}

// String names the promise and shows the packet.
func (f Finding) String() string { return fmt.Sprintf("%q: %s", f.Property, f.Path) }

// trace is some nodes of a class, and the guards between them.
type trace struct {
	nodes  []int32
	guards [][]guard.Lit
	misses string // see Path.Misses
}

// then returns the trace followed by one that starts where it ends.
func (t trace) then(rest trace) trace {
	return trace{nodes: slices.Concat(t.nodes, rest.nodes[1:]), guards: slices.Concat(t.guards, rest.guards)}
}

// walk follows turns from a node, and stops when a node comes again. If they run
// out first, it goes on as the lookups so far allow, and else by the old tables.
func walk(g *graph.Graph, n int32, turns []int32) (t trace) {
	seen, isNew := make([]bool, g.Len()), map[guard.Var]bool{}
	for t.nodes = append(t.nodes, n); !seen[n] && len(g.Out(n)) > 0; t.nodes = append(t.nodes, n) {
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
		n, t.guards = e.To, append(t.guards, g.Guard(e))
	}
	return t
}

// path describes a trace of some of a class's packets.
func (m *Model) path(g *graph.Graph, packets graph.Packets, host int, t trace, versions bool) Path {
	w := m.builder.Wiring
	p := Path{Packet: m.packet(packets, host), From: w.Network.Hosts[host].Name, Misses: t.misses}
	var lits []guard.Lit // of all the passes through the last switch
	isReply := false
	for i, n := range t.nodes {
		if g.Nodes[n].Pass == 0 {
			lits = nil
			site := g.Nodes[n].Site
			if i > 0 {
				site = m.builder.Arrival(g, t.nodes[i-1], n)
			}
			h := m.builder.Header(g, n)
			if isReply = isReply || g.Nodes[n].Mark == graph.Answering; isReply {
				h = pipeline.Header{Fields: pipeline.Values{Known: h.Fields.Known.Filter(isEnd)}}
			}
			p.arrive(w, site, rewrites(h))
			if g.Nodes[n].Mark == graph.Answering {
				p.Hops[len(p.Hops)-1].ReplyOf = w.Network.Hosts[w.HostAt(site)].Name
			}
		}
		if versions && i < len(t.guards) {
			lits = append(lits, t.guards[i]...)
			p.Hops[len(p.Hops)-1].Version = version(lits)
		}
	}
	m.addScenario(&p, g.Scenario)
	return p
}

// isEnd accepts the fields by which a host knows a reply for its own.
func isEnd(f flow.Field) bool {
	return slices.Contains([]flow.Field{flow.IPv4Src, flow.IPv4Dst, flow.IPv6Src, flow.IPv6Dst, flow.TCPSrc, flow.TCPDst, flow.UDPSrc, flow.UDPDst}, f)
}

func (m *Model) addScenario(p *Path, s graph.Scenario) {
	w, net := m.builder.Wiring, m.builder.Network
	for _, port := range s.Failures() {
		p.DeadLinks = append(p.DeadLinks, net.PortName(w.Port(port))+" - "+net.PortName(w.Port(m.builder.Peer(port))))
	}
	var given []string
	switch s.Connection {
	case pipeline.Established:
		given = append(given, "its connection is established")
	case pipeline.Any:
		given = append(given, "its connection is related, invalid or already open")
	}
	if s.Spare.Number != 0 {
		given = append(given, net.PortName(s.Spare)+", which has no link or host, is live")
	}
	p.Given = strings.Join(given, " and ")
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

// packet writes some of a host's packets in flow syntax.
func (m *Model) packet(packets graph.Packets, host int) string {
	match := m.builder.Example(packets, host)
	if match == (flow.Match{}) {
		return "any packet"
	}
	return match.String()
}

// rewrites lists the fields of a header that differ from what was sent.
func rewrites(h pipeline.Header) string {
	var words []string
	for t := range h.Fields.Known.Terms() {
		if t.Field != flow.VLANService && (t.Field != flow.VLANPCP || !t.Value.IsZero()) {
			words = append(words, flow.NewMatch(t).String())
		}
	}
	for c := range h.Fields.Copied.All() {
		source := "sent " + c.From.String()
		if c.Tracker != 0 {
			source = "tracked " + c.From.String()
		}
		if word := c.To.String() + "=<" + source + ">"; !slices.Contains(words, word) {
			words = append(words, word)
		}
	}
	if h.Tags.Len > 0 {
		words = append(words, fmt.Sprintf("vlan_tags=%d", h.Tags.Len+1))
	}
	return strings.Join(words, ",")
}
