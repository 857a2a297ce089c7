package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/topology"
)

// Scenario is what stays the same throughout an update, and is not known or not
// to be relied on. Each is checked apart: as a free choice, a dead link or an
// expired flow would make a drop a legal outcome, and excuse the update for one.
//
// The zero value is the network as configured, and the first packet of a connection.
// Another is explored only for the packets that can meet what it changes.
type Scenario struct {
	Connection pipeline.Connection
	Replies    bool          // the hosts that a property asks for a reply send one
	Expiring   bool          // a flow with a timeout may be gone at any lookup
	Down       bool          // the ports that read as down drop every packet
	Spare      topology.Port // a watched port with nothing declared on it is live; its Number is 0 for none
	Failed     [2]Site       // dead links, each by its lesser port, in order; then 0
}

func (s Scenario) hasDeadLinks() bool { return s.Down || s.Failed[0] != 0 }

// Failures lists the failed links, each by its lesser port.
func (s Scenario) Failures() []Site {
	n := 0
	for n < len(s.Failed) && s.Failed[n] != 0 {
		n++
	}
	return s.Failed[:n]
}

// links knows, by site, what can die.
type links struct {
	peer []Site // the other end of a link; 0 for none
	down []bool // the port, or its peer, reads as down
}

func newLinks(w *Wiring, down []topology.Port) links {
	l := links{make([]Site, w.Sites()), make([]bool, w.Sites())}
	for _, link := range w.Network.Links {
		a, _ := w.PortSite(link.A)
		b, _ := w.PortSite(link.B)
		if !link.Patch {
			l.peer[a], l.peer[b] = b, a
		}
	}
	for _, p := range down {
		if site, ok := w.PortSite(p); ok {
			l.down[site] = true
			l.down[l.peer[site]] = l.peer[site] != 0
		}
	}
	return l
}

// Peer returns the port at the other end of a link.
func (b *Builder) Peer(port Site) Site { return b.links.peer[port] }

// link names a port's link, or is 0.
func (l *links) link(port Site) Site { return min(port, l.peer[port]) }

func (x *explorer) isDead(port Site) bool {
	s := &x.scenario
	link := x.links.link(port)
	return s.Down && x.links.down[port] || link != 0 && (s.Failed[0] == link || s.Failed[1] == link)
}

func (x *explorer) isLive(p topology.Port) bool {
	if site, plugged := x.Wiring.PortSite(p); plugged {
		return !x.isDead(site)
	}
	return p == x.scenario.Spare
}

// causes lists the nodes that each other scenario would change.
type causes struct {
	scenarios []Scenario
	nodes     map[Scenario][]int32
}

func (c *causes) add(s Scenario, n int32) {
	if c.nodes == nil {
		c.nodes = map[Scenario][]int32{}
	}
	if c.nodes[s] == nil {
		c.scenarios = append(c.scenarios, s)
	}
	c.nodes[s] = append(c.nodes[s], n)
}

// spawn appends a job for each scenario that differs from this one in one thing which the graph can meet.
func (x *explorer) spawn(j *job, next []job) []job {
	if x.spawns == nil {
		return next
	}
	var found causes
	for n, p := range x.g.passes {
		if p != nil && (!p.isSteady() || len(x.Down) > 0 || x.LinkFailures > 0) {
			x.addCauses(&found, int32(n), p)
		}
	}
	next = x.spawnReplies(j, next)
	if found.scenarios == nil {
		return next
	}
	facts := slices.DeleteFunc(slices.Clone(j.facts), func(f fact) bool { return !f.pass.isSteady() })
	upstream := newUpstream(&x.g)
	for _, s := range found.scenarios {
		var hosts []int32
		upstream.each(found.nodes[s], func(source *Source, _ int) {
			hosts = source.appendHosts(hosts)
			source.Tracked = source.Tracked || s.Connection != j.scenario.Connection
			source.Superseded = source.Superseded || s.Down != j.scenario.Down
			for _, link := range s.Failures() {
				if len(x.Demands) > 0 && !slices.Contains(j.scenario.Failures(), link) {
					source.Links = append(source.Links, link)
				}
			}
		})
		if x.spawns(s) {
			next = append(next, job{j.class, s, hosts, slices.Clip(facts), j.exact})
		}
	}
	return next
}

// spawnReplies appends a job for the hosts whose packets a property asks a reply to. Other scenarios branch off that one.
func (x *explorer) spawnReplies(j *job, next []job) []job {
	replies := Scenario{Replies: true}
	if j.scenario != (Scenario{}) || !x.spawns(replies) {
		return next
	}
	var hosts []int32
	for i := range x.g.Sources {
		s := &x.g.Sources[i]
		if slices.ContainsFunc(s.Selected, func(selector int32) bool { return x.Selectors[selector].Reply }) {
			hosts = s.appendHosts(hosts)
		}
	}
	if hosts == nil {
		return next
	}
	return append(next, job{class: j.class, scenario: replies, hosts: hosts})
}

func (x *explorer) addCauses(found *causes, n int32, p *pass) {
	now := x.scenario
	with := func(change func(*Scenario)) {
		s := now
		if change(&s); s != now {
			found.add(s, n)
		}
	}
	if p.tracks && now.Connection == pipeline.New {
		with(func(s *Scenario) { s.Connection = pipeline.Established })
		with(func(s *Scenario) { s.Connection = pipeline.Any })
	}
	if p.expires {
		with(func(s *Scenario) { s.Expiring = true })
	}
	meet := func(port Site) {
		if x.links.down[port] {
			with(func(s *Scenario) { s.Down = true })
		}
		if link, failed := x.links.link(port), len(now.Failures()); link != 0 && failed < x.LinkFailures && !x.isDead(port) {
			with(func(s *Scenario) {
				s.Failed[failed] = link
				slices.Sort(s.Failed[:failed+1])
			})
		}
	}
	for _, number := range p.watched {
		port := topology.Port{Switch: x.Wiring.Port(x.g.Nodes[n].Site).Switch, Number: number}
		if site, plugged := x.Wiring.PortSite(port); plugged {
			meet(site)
		} else if now.Spare.Number == 0 && !slices.Contains(x.Down, port) {
			with(func(s *Scenario) { s.Spare = port })
		}
	}
	for i := 0; p == direct && i < len(x.g.Out(n)); i++ {
		if to := x.g.Nodes[x.g.Out(n)[i].To].Site; x.Wiring.IsPort(to) {
			meet(to)
		}
	}
	for _, w := range p.ways {
		for _, c := range w.copies {
			if c.out >= 0 {
				meet(c.out)
				meet(c.to.Site)
			}
		}
	}
}
