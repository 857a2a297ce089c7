package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Header returns a node's rewritten fields, with the bits that they share with the whole class.
func (b *Builder) Header(g *Graph, n int32) pipeline.Header {
	h := b.headers.values[g.Nodes[n].Header]
	if h.Fields == (pipeline.Values{}) {
		return h
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	set := b.setOf(g.Class)
	hull := b.space.Hull(set)
	h.Fields = b.present(set, h.Fields).Given(hull)
	for t := range h.Fields.Known.Terms() {
		sent := hull.Get(t.Field)
		sent.Mask = sent.Mask.AndNot(h.Fields.Copied.Mask(t.Field))
		h.Fields.Known = h.Fields.Known.With(sent, t)
	}
	return h
}

// present leaves out the copies into fields that no packet of a class has. A translation writes the ports of every protocol.
func (b *Builder) present(class diagram.Node, v pipeline.Values) pipeline.Values {
	isMet := func(need flow.Match) bool { return b.space.Meets(class, b.space.Matching(v, need)) }
	v.Copied = v.Copied.Filter(func(f flow.Field) bool { return len(f.Info().Needs) == 0 || slices.ContainsFunc(f.Info().Needs, isMet) })
	return v
}

// agreement returns the packets of a class that have the same headers at two nodes, and maybe others.
func (b *Builder) agreement(class diagram.Node, m, n Node) diagram.Node {
	p, q := &b.headers.values[m.Header], &b.headers.values[n.Header]
	if p.Tags != q.Tags || p.Labels != q.Labels {
		return diagram.None
	}
	if p.Fields.Copied == q.Fields.Copied {
		return b.space.Agreement(p.Fields, q.Fields)
	}
	// A copy can be compared only with constants, and those that the class has anyway are not written down.
	hull := b.space.Hull(class)
	return b.space.Agreement(b.present(class, p.Fields).Spelled(hull), b.present(class, q.Fields).Spelled(hull))
}

// Unlike returns the packets of a class whose headers at a node are like those at none of the others.
// It reports whether there are any.
func (b *Builder) Unlike(g *Graph, n int32, others []int32) (Packets, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	set := b.setOf(g.Class)
	rest := Packets{Set: set, Admitted: g.Class.Admitted}
	for _, other := range others {
		rest.Set = b.space.AndNot(rest.Set, b.agreement(set, g.Nodes[n], g.Nodes[other]))
	}
	return rest, rest.Set != diagram.None
}

// setOf returns the packets of a class. Few summed classes are asked for theirs, so those are narrowed only now.
func (b *Builder) setOf(class Packets) diagram.Node {
	if !class.inMode {
		return class.Set
	}
	return b.space.Given(class.Set, class.mode)
}

// sent returns the packets of a class that are a host's.
func (b *Builder) sent(class Packets, host int) diagram.Node {
	if !class.Admitted {
		return b.setOf(class)
	}
	return b.space.And(class.Set, b.admissions[host].set)
}

// Senders lists the hosts of a source that send any packet of its class.
func (b *Builder) Senders(class Packets, host int, also []int32) []int {
	b.mu.Lock()
	defer b.mu.Unlock()
	hosts := []int{host}
	for _, h := range also {
		if b.admits(class, h) {
			hosts = append(hosts, int(h))
		}
	}
	return hosts
}

// Example returns a match for some of a host's packets of a class: untagged ones, if there are any.
func (b *Builder) Example(class Packets, host int) flow.Match {
	b.mu.Lock()
	defer b.mu.Unlock()
	set := b.sent(class, host)
	plain := b.space.And(set, b.space.Sent(untagged))
	if !b.vlans || plain == diagram.None {
		return b.space.Example(set)
	}
	example := b.space.Example(plain)
	anyVLAN := example.Filter(isNotVLAN)
	if b.space.AndNot(b.space.And(b.space.Sent(anyVLAN), b.frames(host)), set) == diagram.None {
		return anyVLAN
	}
	return example
}

// Cover returns matches for the packets of a class that have no VLAN tag. They may take in others.
func (b *Builder) Cover(class Packets) []flow.Match {
	b.mu.Lock()
	defer b.mu.Unlock()
	plain := b.space.And(b.setOf(class), b.space.Sent(untagged))
	if plain == diagram.None {
		return nil
	}
	matches := b.space.Cover(plain)
	for i, m := range matches {
		matches[i] = m.Filter(isNotVLAN)
	}
	return matches
}

// Plain reports whether a class has packets of a connection that no tracker has marked or translated.
func (b *Builder) Plain(class Packets) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.space.HasUnmarked(b.setOf(class))
}
