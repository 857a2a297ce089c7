// Package drain takes switches and links out of service, on anybody's tables.
//
// It sorts packets into classes, and follows each class from every host. Where a
// select group has a bucket that avoids the drained parts, the others are dropped.
// The rest of the crossing traffic gets a detour, which ends as soon as it meets
// a path with the same outcome. The edits of all classes then become few flows:
// a flow changes in place where its traffic agrees, and otherwise gets narrower
// ones above it.
//
// The search only proposes. The model checker decides whether the result keeps
// every outcome and property.
package drain

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/parallel"
	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

const (
	maxClasses = 1_000_000 // tables that match on unrelated fields multiply
	maxStuck   = 5         // reasons in a refusal
)

// problem is what all classes share.
type problem struct {
	net     *topology.Network
	tables  []flow.Table
	own     *flow.Ownership
	rules   []*policy.Rule
	wirings []wiring
	medium  *pipeline.Medium
	index   *flowIndex
	demands []synth.TrafficDemand

	readsInPort []bool   // by switch
	distances   sync.Map // a switch → the result of distances
	addresses   sync.Map // a port → the result of addressing
}

// Tables returns the configuration's tables with no traffic passing through the
// parts. They must be whole tables, with what lies outside [own]. If it finds
// none that keep every promise, the error is a *Refusal.
func Tables(ctx context.Context, config *configs.Config, parts []Part) ([]flow.Table, error) {
	p := &problem{
		net: config.Network, tables: config.Tables, own: config.Own,
		wirings: newWiring(config.Network, parts...), medium: pipeline.NewMedium(config.Network), index: newFlowIndex(config.Tables),
	}
	p.rules = slices.DeleteFunc(policy.Rules(p.net, config.Properties), func(r *policy.Rule) bool { return !r.Restricts() })
	for _, t := range p.tables {
		p.readsInPort = append(p.readsInPort, readsInPort(t))
	}
	tables, err := p.proposeWithin(ctx, config.Problem(config.Tables))
	if err != nil {
		return nil, err
	}
	return tables, verify(ctx, config, parts, tables)
}

// solution is the edits for one class, and the flows that it meets once they are made.
type solution struct {
	class
	children []*solution // in its place, if it had to be split
	uses     [][]use     // by switch
	edited   []int       // switches
	stuck    []string
	moves    []move
}

// propose solves every class and compiles the edits.
func (p *problem) propose(ctx context.Context, narrow bool) ([]flow.Table, []move, error) {
	root := &solution{class: class{excluded: &matchIndex{}}}
	for pending, count := []*solution{root}, 0; len(pending) > 0; {
		if count += len(pending); count > maxClasses {
			return nil, nil, errors.New("the tables tell too many kinds of packet apart to be drained; write the detour by hand")
		}
		err := parallel.Each(parallel.Workers(), len(pending), func(_, i int) error {
			p.solve(pending[i])
			return ctx.Err()
		})
		if err != nil {
			return nil, nil, err
		}
		var next []*solution
		for _, s := range pending {
			next = append(next, s.children...)
		}
		pending = next
	}
	solutions := root.leaves(nil)

	refusal, edited := &Refusal{}, make([]bool, len(p.tables))
	var moves []move
	for _, s := range solutions {
		refusal.add(s.stuck...)
		moves = append(moves, s.moves...)
		for _, sw := range s.edited {
			edited[sw] = true
		}
	}
	if len(refusal.Reasons) > 0 {
		return nil, nil, refusal
	}
	tables := slices.Clone(p.tables)
	return tables, moves, parallel.Each(parallel.Workers(), len(tables), func(_, sw int) (err error) {
		if !edited[sw] {
			return nil
		}
		uses := map[int32][]use{}
		for _, s := range solutions {
			for _, u := range s.uses[sw] {
				uses[u.flow] = append(uses[u.flow], u)
			}
		}
		t := &table{Table: p.tables[sw], own: p.own, ports: p.medium.Ports(sw)}
		tables[sw], err = t.compile(uses, narrow)
		if capacity := p.net.Switches[sw].Capacity; err == nil && capacity > 0 && len(tables[sw].Flows) > capacity {
			err = fmt.Errorf("the detours need %d flows, and its capacity is %d", len(tables[sw].Flows), capacity)
		}
		if err != nil {
			return &Refusal{Reasons: []string{fmt.Sprintf("switch %s: %v", p.net.Switches[sw].Name, err)}}
		}
		return nil
	})
}

func (s *solution) leaves(list []*solution) []*solution {
	if s.uses != nil {
		return append(list, s)
	}
	for _, child := range s.children {
		list = child.leaves(list)
	}
	return list
}

// solve repairs one class, or splits it.
func (p *problem) solve(s *solution) {
	g := newGraph(p, s.class)
	before := g.demandsAt()
	stuck := g.repairAll()
	if g.undecided == nil {
		g.used(g.dropped) // it meets every flow that the class reaches
	}
	if g.undecided != nil {
		for _, c := range s.split(g.undecided) {
			s.children = append(s.children, &solution{class: c})
		}
		s.excluded = nil
		return
	}
	for _, sender := range stuck {
		s.stuck = append(s.stuck, g.explain(sender))
	}
	for m := range g.demandsAt() {
		if !before[m] {
			s.moves = append(s.moves, m)
		}
	}
	for at := range g.edits {
		s.edited = append(s.edited, at.sw)
	}
	s.uses, s.excluded = make([][]use, len(p.tables)), nil
	for sw, states := range g.atSwitch {
		s.uses[sw] = g.usesOf(states)
	}
}

// usesOf lists the flows that packets meet at one switch. Arrivals that agree in everything count as one.
func (g *graph) usesOf(states []*state) (uses []use) {
	states = slices.DeleteFunc(slices.Clone(states), func(s *state) bool { return s.kind != arrival || !g.used(s) })
	for _, s := range states {
		for i, h := range s.does.hits {
			u := use{cube: g.cube, hit: h, inPort: s.at.Number, even: g.mark(s).even}
			for _, e := range g.editsAt(s, i) {
				e.header = 0 // it means nothing outside this class
				u.edits = append(u.edits, e)
			}
			uses = append(uses, u)
			if len(u.edits) > 0 && u.edits[0].kind == replace {
				break
			}
		}
	}
	differs := func(u use) bool { return u.hit != uses[0].hit || u.even != uses[0].even || len(u.edits) > 0 }
	if len(uses) > 1 && !g.readsInPort[states[0].at.Switch] && !slices.ContainsFunc(uses, differs) {
		uses[0].inPort = flow.PortAny
		return slices.Clone(uses[:1])
	}
	return uses
}

// readsInPort reports whether a table may treat two arrival ports differently.
func readsInPort(t flow.Table) bool {
	exotic := func(a flow.Action) bool {
		return a.Args != nil || a.Kind == flow.Resubmit || a.Kind == flow.SetField && a.Set.Field == flow.InPort
	}
	for i := range t.Flows {
		if f := &t.Flows[i]; !f.Match.Get(flow.InPort).Mask.IsZero() || slices.ContainsFunc(f.Do.Actions(), exotic) {
			return true
		}
	}
	return slices.ContainsFunc(t.Groups, func(g flow.Group) bool {
		return slices.ContainsFunc(g.Buckets, func(b flow.Bucket) bool { return slices.ContainsFunc(b.Actions, exotic) })
	})
}

func (p *problem) distancesTo(sw int) []int {
	known, ok := p.distances.Load(sw)
	if !ok {
		known, _ = p.distances.LoadOrStore(sw, distances(p.wirings, sw))
	}
	return known.([]int)
}

// addressing returns the MAC addresses that a switch's flows write before they
// send to a port, as a router does for its next hop.
func (p *problem) addressing(port topology.Port) []flow.Action {
	if known, ok := p.addresses.Load(port); ok {
		return known.([]flow.Action)
	}
	var rewrites []flow.Action
	for _, f := range p.tables[port.Switch].Flows {
		if actions := f.Do.Actions(); len(actions) > 1 && actions[len(actions)-1] == output(port.Number) {
			rewrites = slices.DeleteFunc(slices.Clone(actions), func(a flow.Action) bool {
				return a.Kind != flow.SetField || a.Set.Field != flow.EthSrc && a.Set.Field != flow.EthDst
			})
		}
		if len(rewrites) > 0 {
			p.addresses.Store(port, rewrites)
			return rewrites
		}
	}
	p.addresses.Store(port, []flow.Action(nil))
	return nil
}
