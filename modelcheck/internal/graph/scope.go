package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// scope is the packets that can match a changed flow, or that a selector takes.
// No other needs a graph, and no flow that they all miss needs compiling.
type scope struct {
	set        diagram.Node
	translated diagram.Node // with OnlyKnownNAT, the other packets that a flow may translate
	index      *space.Index // of matches that cover the set at every lookup; nil for all packets
}

var everything = scope{set: diagram.All}

func (b *Builder) newScope() scope {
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
	var matches []flow.Match
	seen := map[flow.Match]bool{}
	add := func(m flow.Match) {
		// What a packet was sent with says nothing of the fields that are written on its way.
		m = m.Filter(func(f flow.Field) bool { return !f.Info().Pipeline && !b.written.Has(f) }).WithForeign("")
		if !seen[m] {
			seen[m] = true
			matches = append(matches, m)
		}
	}
	for sw := range b.steps {
		b.eachChangedMatch(sw, add)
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
	s := scope{set: union()}
	if b.OnlyKnownNAT {
		b.eachTranslatingMatch(add)
		s.translated = b.space.AndNot(union(), s.set)
	}
	s.index = space.NewIndex(matches)
	return s
}

// eachChangedMatch visits the matches of a switch's flows that change, or whose groups do.
func (b *Builder) eachChangedMatch(sw int, visit func(flow.Match)) {
	changed, groups := map[uint32]bool{}, slices.Clip(b.Tables[sw].Groups)
	for _, i := range b.steps[sw] {
		c := &b.Steps[i].Change
		for _, flows := range [...][]flow.Flow{c.Delete, c.Add} {
			for k := range flows {
				visit(flows[k].Match)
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
			visit(f.Match)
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

// firstJobs gives each host the packets of a set that it can send.
func (x *explorer) firstJobs(set diagram.Node) (jobs []job) {
	s := x.space
	x.admissions = x.admit()
	add := func(host int, set diagram.Node) {
		jobs = append(jobs, job{class: Packets{set, true}, hosts: []int32{int32(host)}})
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
		add(host, s.And(set, x.frames(host)))
	}
	return jobs
}
