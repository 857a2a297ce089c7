package tags

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// site is one switch, and what the tagged traffic does there.
type site struct {
	tag       flow.Match
	from, to  flow.Table
	own       *flow.Ownership
	noBundles bool

	links, edges []uint32 // the ports that lead to a switch, and those that lead out of the network
	plainNormal  bool     // NORMAL is a flood: there is no bond and no port VLAN

	entering []flow.Match // what hosts send that is to be tagged
	used     []flow.Flow  // of the target, in order
	inline   *inlineCopy  // nil if the traffic needs more than one lookup
}

var untagged = flow.Exact(flow.VLANVID, 0)

func (r Request) sites(tag flow.Match, traffic []update.Traffic, used Used) []site {
	sites := make([]site, len(r.To))
	for sw := range sites {
		sites[sw] = site{tag: tag, from: r.From[sw], to: r.To[sw], own: r.Own, plainNormal: true}
		if used[sw] != nil {
			sites[sw].used = withClauses(r.To[sw], used[sw])
		}
	}
	for _, sw := range r.NoBundles {
		sites[sw].noBundles = true
	}
	notePorts(sites, r.Network)
	for _, t := range traffic {
		at := r.Network.Hosts[t.Host].At
		sites[at.Switch].entering = append(sites[at.Switch].entering, t.Match.With(flow.Exact(flow.InPort, uint64(at.Number)), untagged))
	}
	return sites
}

func notePorts(sites []site, n *topology.Network) {
	link := func(ports ...topology.Port) {
		for _, p := range ports {
			sites[p.Switch].links = append(sites[p.Switch].links, p.Number)
		}
	}
	edge := func(p topology.Port) { sites[p.Switch].edges = append(sites[p.Switch].edges, p.Number) }
	for _, l := range n.Links {
		link(l.A, l.B)
	}
	for _, s := range n.Segments {
		link(s.Ports...)
	}
	for _, t := range n.Tunnels {
		if !t.Remote.IsValid() || slices.ContainsFunc(n.Tunnels, func(far topology.Tunnel) bool { return far.Local == t.Remote }) {
			link(t.At)
		} else {
			edge(t.At)
		}
	}
	for _, h := range n.Hosts {
		edge(h.At)
	}
	for _, b := range n.Bonds {
		for _, p := range b.Members {
			sites[p.Switch].plainNormal = false
		}
	}
	for _, v := range n.VLANs {
		sites[v.At.Switch].plainNormal = false
	}
}

// withClauses lists the used flows, and the clauses of the conjunctions that they match.
func withClauses(t flow.Table, used map[flow.Key]bool) (flows []flow.Flow) {
	type conjunction struct {
		table uint8
		id    uint64
	}
	matched := map[conjunction]bool{}
	for key := range used {
		if id := key.Match.Get(flow.ConjID); !id.Mask.IsZero() {
			matched[conjunction{key.Table, id.Value.Lo}] = true
		}
	}
	for _, f := range t.Flows {
		isClause := func(a flow.Action) bool {
			args, ok := a.Args.(flow.ConjunctionArgs)
			return ok && matched[conjunction{f.Table, uint64(args.ID)}]
		}
		if used[f.Key()] || len(matched) > 0 && slices.ContainsFunc(f.Do.Actions(), isClause) {
			flows = append(flows, f)
		}
	}
	return flows
}

// build makes the switch's part of the scaffold, in the way that takes fewer flows.
func (s *site) build() (copies, ingress flow.Table, err error) {
	if !s.own.OwnsTable(0) {
		return copies, ingress, errors.New("the tag's flows must go in table 0, which is outside [own]")
	}
	copies, ingress, err = s.buildInSpareTables()
	if s.inline == nil {
		return copies, ingress, err
	}
	inlineCopies, inlineIngress, inlineErr := s.buildInline()
	if inlineErr == nil && (err != nil || len(inlineCopies.Flows)+len(inlineIngress.Flows) <= len(copies.Flows)+len(ingress.Flows)) {
		return inlineCopies, inlineIngress, nil
	}
	return copies, ingress, err
}

// priorities returns the lowest of so many priorities above every flow of table 0.
func (s *site) priorities(count int) (uint16, error) {
	top := 0
	for _, t := range [...]flow.Table{s.from, s.to} {
		if len(t.Flows) > 0 && t.Flows[0].Table == 0 {
			top = max(top, int(t.Flows[0].Priority))
		}
	}
	if top+count > math.MaxUint16 {
		return 0, fmt.Errorf("a flow in table 0 has priority %d, and the tag's flows must go above it; lower it", top)
	}
	return uint16(top + 1), nil
}

// effects joins those of some flows, and of the target's groups that they lead to.
func (s *site) effects(flows []flow.Flow) (e flow.Effects) {
	for i := range flows {
		addFlow(&e, &flows[i])
	}
	seen := map[uint32]bool{}
	for i := 0; i < len(e.Groups); i++ {
		if g := s.to.Group(e.Groups[i]); g != nil && !seen[g.ID] {
			seen[g.ID] = true
			addGroup(&e, g)
		}
	}
	return e
}

// everything joins the effects of all that the switch holds at either end.
func (s *site) everything() (e flow.Effects) {
	for _, t := range [...]flow.Table{s.from, s.to} {
		for i := range t.Flows {
			addFlow(&e, &t.Flows[i])
		}
		for i := range t.Groups {
			addGroup(&e, &t.Groups[i])
		}
	}
	return e
}

func addFlow(e *flow.Effects, f *flow.Flow) {
	e.Foreign = e.Foreign || f.IsForeign()
	if e.Add(f.Do.Actions()); f.Do != nil && f.Do.Goto != 0 {
		e.Tables = append(e.Tables, f.Do.Goto)
	}
}

func addGroup(e *flow.Effects, g *flow.Group) {
	e.Foreign = e.Foreign || g.Foreign != ""
	for _, b := range g.Buckets {
		if e.Add(b.Actions); b.WatchGroup != flow.GroupAny {
			e.Groups = append(e.Groups, b.WatchGroup)
		}
	}
}

// temporary makes a flow the scaffold's own: it is inside [own], and stays until it is deleted.
func (s *site) temporary(f flow.Flow) flow.Flow {
	f.IdleTimeout, f.HardTimeout, f.Flags = 0, 0, 0
	if !s.own.OwnsFlow(&f) {
		f.Cookie = s.own.Cookie
	}
	flow.Normalize(&f)
	return f
}
