package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// scope is the packets that can match a changed flow, or that a selector takes.
// No other needs a graph, and no flow that they all miss needs compiling.
type scope struct {
	set        diagram.Node
	byHost     map[int]diagram.Node // and these of some hosts
	translated diagram.Node         // with OnlyKnownNAT, the packets that a flow may translate
	index      *space.Index         // of matches that cover the set at every lookup; nil for all packets
}

var everything = scope{set: diagram.All}

func (b *Builder) newScope() scope {
	if b.isSummarised() {
		return scope{byHost: map[int]diagram.Node{}} // the summariser fills it in
	}
	// A reply has its ends swapped, so it meets other flows than those that its request can.
	if b.Everything || b.selection.anyAnswers {
		return everything
	}
	changed := 0
	for i := range b.Steps {
		changed += len(b.Steps[i].Change.Add) + len(b.Steps[i].Change.Delete)
	}
	if 2*changed > b.flows {
		return everything // leaving the rest out would cost more than it saves
	}
	var matches, covering []flow.Match
	seen, atEntry := map[flow.Match]bool{}, map[int][]diagram.Node{}
	// What a packet was sent with says nothing of the fields that are written on its way.
	unwritten := func(m flow.Match) flow.Match {
		return m.Filter(func(f flow.Field) bool { return !f.Info().Pipeline && !b.written.Has(f) }).WithForeign("")
	}
	add := func(m flow.Match) {
		m = unwritten(m)
		if !seen[m] {
			seen[m] = true
			matches = append(matches, m)
		}
	}
	hostAt := map[topology.Port]int{}
	for host, h := range b.Network.Hosts {
		hostAt[h.At] = host
	}
	for sw := range b.steps {
		b.eachChangedFlow(sw, func(f *flow.Flow) {
			// Only the host at a port brings packets to table 0 there, and as it sent them.
			host, ok := hostAt[topology.Port{Switch: sw, Number: uint32(f.Match.Get(flow.InPort).Value.Lo)}]
			if !ok || f.Table != 0 || f.Match.Get(flow.InPort).Mask != flow.InPort.FullMask() || b.reenters {
				add(f.Match)
				return
			}
			header := f.Match.Filter(func(f flow.Field) bool { return !f.Info().Pipeline }).WithForeign("")
			atEntry[host] = append(atEntry[host], b.space.Sent(header))
			covering = append(covering, unwritten(header))
		})
	}
	for _, m := range b.selection.matches {
		add(m)
	}
	for _, t := range b.Only {
		add(t.Match)
	}
	if seen[flow.Match{}] {
		return everything
	}
	union := func() diagram.Node {
		sets := make([]diagram.Node, len(matches))
		for i, m := range matches {
			sets[i] = b.space.Sent(m)
		}
		return b.space.Union(sets)
	}
	s := scope{set: union(), byHost: map[int]diagram.Node{}}
	for host := range b.Network.Hosts {
		if sets := atEntry[host]; sets != nil {
			s.byHost[host] = b.space.Union(sets)
		}
	}
	if b.OnlyKnownNAT {
		b.eachTranslatingMatch(add)
		s.translated = union()
	}
	s.index = space.NewIndex(append(matches, covering...))
	return s
}

// inScope returns the packets of a host that are in the scope.
func (b *Builder) inScope(host int) diagram.Node {
	return b.space.Or(b.scope.set, b.scope.byHost[host])
}

// eachChangedFlow visits a switch's flows that change, or whose groups do.
func (b *Builder) eachChangedFlow(sw int, visit func(*flow.Flow)) {
	changed, groups := map[uint32]bool{}, slices.Clip(b.Tables[sw].Groups)
	for _, i := range b.steps[sw] {
		c := &b.Steps[i].Change
		for _, flows := range [...][]flow.Flow{c.Delete, c.Add} {
			for k := range flows {
				visit(&flows[k])
			}
		}
		for _, g := range slices.Concat(c.AddGroups, c.DeleteGroups) {
			changed[g.ID] = true
		}
		groups = append(groups, c.AddGroups...)
	}
	if len(changed) == 0 {
		return
	}
	isChanged := func(id uint32) bool { return changed[id] }
	for count := 0; count < len(changed); {
		count = len(changed)
		for i := range groups {
			if slices.ContainsFunc(groups[i].Groups(), isChanged) {
				changed[groups[i].ID] = true
			}
		}
	}
	for i := range b.Tables[sw].Flows {
		if f := &b.Tables[sw].Flows[i]; slices.ContainsFunc(f.Groups(), isChanged) {
			visit(f)
		}
	}
}

var (
	untagged = flow.NewMatch(flow.Exact(flow.VLANVID, 0), flow.Exact(flow.VLANPCP, 0), flow.Exact(flow.VLANService, 0))
	tagged   = flow.NewMatch(flow.Term{Field: flow.VLANVID, Value: flow.Bits{Lo: flow.VLANPresent}, Mask: flow.Bits{Lo: flow.VLANPresent}})
)

func isNotVLAN(f flow.Field) bool {
	return f != flow.VLANVID && f != flow.VLANPCP && f != flow.VLANService
}

// frames returns all that a host can send.
func (b *Builder) frames(host int) diagram.Node {
	if !b.vlans {
		return diagram.All
	}
	s := b.space
	withTag := s.Sent(tagged)
	if b.Untagged {
		var sent []diagram.Node
		for _, t := range b.VLANs {
			if t.Host == update.EveryHost || t.Host == host {
				sent = append(sent, s.Sent(t.Match))
			}
		}
		withTag = s.And(withTag, s.Union(sent))
	}
	if b.Tag != 0 {
		withTag = s.AndNot(withTag, s.Sent(flow.NewMatch(versiontag.Term(b.Tag))))
	}
	return s.Or(s.Sent(untagged), withTag)
}

// firstJobs gives each host those of some packets that it can send.
func (x *explorer) firstJobs(packets func(host int) diagram.Node) (jobs []job) {
	s := x.space
	x.admissions = x.admit()
	add := func(host int, set diagram.Node) {
		jobs = append(jobs, job{class: Packets{Set: set, Admitted: true}, hosts: []int32{int32(host)}})
		// What a host's filters drop is dropped throughout, so only a selector cares.
		if admitted := x.admissions[host].set; admitted != diagram.All {
			rejected := s.AndNot(s.And(set, x.selection.union(s)), admitted)
			jobs = append(jobs, job{class: Packets{Set: rejected}, hosts: []int32{int32(host)}})
		}
	}
	for _, t := range x.Only {
		sent := s.Sent(t.Match)
		if t.Match.Get(flow.VLANVID).Mask.IsZero() {
			sent = s.And(sent, s.Sent(untagged))
		}
		add(t.Host, sent)
	}
	for host := 0; x.Only == nil && host < len(x.Network.Hosts); host++ {
		add(host, s.And(packets(host), x.frames(host)))
	}
	return jobs
}
