package synth

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/order"
	"github.com/cutover-sdn/cutover/synth/internal/sat"
	"github.com/cutover-sdn/cutover/topology"
)

// helperEffort bounds the work, in variables and states of all the models built,
// that goes into what is optional: about a second's worth. It is no time, so
// that the same input gives the same plan.
const helperEffort = 500_000

// helperSteps is the same bound for the searches on those models.
const helperSteps = 1 << 20

var errHelpersUndecided = errors.New("the flows have no order, and the search for helper flows neither found one nor ruled it out")

// helperSearch looks for few helpers that give the flows an order.
//
// It splits the flows that a conflict names by their arrival ports, and searches
// again. If a conflict is left whose flows are wholly split, no helper can lift
// it. Once there is an order, it joins the ports again that can change together.
type helperSearch struct {
	*planner
	from   []flow.Table
	ports  [][]uint32 // by switch
	effort int
}

// solveWithHelpers goes on from an attempt that found no order of the flows. It
// returns nil if no helpers give one. If brief, it may give up with errHelpersUndecided.
func (p *planner) solveWithHelpers(ctx context.Context, stuck *attempt, brief bool) (*attempt, error) {
	s := &helperSearch{planner: p, from: stuck.from, ports: arrivalPorts(p.Network)}
	// One search can take long. Time must be left for the next method, or to say what is known.
	share := 7.0 / 8
	if brief {
		ctx, share = sat.WithBudget(ctx, helperSteps), 0.5
	}
	if deadline, limited := ctx.Deadline(); limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(share*float64(time.Until(deadline))))
		defer cancel()
	}
	a, err := s.search(ctx, stuck, brief)
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, sat.ErrSpent) {
		return nil, errHelpersUndecided
	}
	return a, err
}

func (s *helperSearch) search(ctx context.Context, stuck *attempt, brief bool) (*attempt, error) {
	if brief && stuck.model.States > helperEffort {
		return nil, errHelpersUndecided
	}
	set := splitSet{}
	for a := stuck; ; {
		if grown, err := s.grow(ctx, a, set); !grown || err != nil {
			return nil, err
		}
		if brief && s.effort > helperEffort {
			return nil, errHelpersUndecided
		}
		next, possible, err := s.try(ctx, set, false)
		switch {
		case update.IsTooLarge(err):
			return nil, errHelpersUndecided
		case err != nil:
			return nil, err
		case possible:
			return s.prune(ctx, next)
		}
		a = next
	}
}

func arrivalPorts(n *topology.Network) [][]uint32 {
	ports := make([][]uint32, len(n.Switches))
	add := func(plugged ...topology.Port) {
		for _, p := range plugged {
			ports[p.Switch] = append(ports[p.Switch], p.Number)
		}
	}
	for _, l := range n.Links {
		add(l.A, l.B)
	}
	for _, h := range n.Hosts {
		add(h.At)
	}
	for _, t := range n.Tunnels {
		add(t.At)
	}
	for _, s := range n.Segments {
		add(s.Ports...)
	}
	return ports
}

// try searches with some ports split. If strict, every constraint binds from the start.
func (s *helperSearch) try(ctx context.Context, set splitSet, strict bool) (a *attempt, possible bool, err error) {
	if a, err = s.attemptOn(ctx, s.newSplitUnits(s.from, maps.Clone(set), s.ports), Helper); err != nil {
		return nil, false, err
	}
	if strict {
		a.bindAll()
	}
	s.effort += len(a.stepOf) + a.model.States
	checks := s.stats.Checks
	possible, err = a.solve(ctx, true)
	if a.model.HasCopies() {
		// Each check goes through a flood anew.
		const statesPerEffort = 8
		s.effort += (s.stats.Checks - checks) * a.model.States / statesPerEffort
	}
	return a, possible, err
}

// grow splits the flows in each of an attempt's conflicts: at the ports by which
// its packets arrive, and when those are used up at every port. It reports false
// if some conflict has none left.
func (s *helperSearch) grow(ctx context.Context, a *attempt, set splitSet) (bool, error) {
	index := s.Network.SwitchIndex()
	offered := len(set)
	for i, outcome := range a.outcomes {
		if outcome.Conflict == nil {
			continue
		}
		core, err := order.Minimize(ctx, a.ordered[i].Problem, outcome.Conflict)
		if err != nil {
			return false, err
		}
		part, before := a.parts[i], len(set)
		for _, c := range core {
			if c.Trace != nil {
				s.offerFor(set, a, part, c, portsOn(part.Describe(c.Trace).Path, index))
			}
		}
		if len(set) > before {
			continue
		}
		for _, c := range core {
			s.offerFor(set, a, part, c, func(sw int) []uint32 { return s.ports[sw] })
		}
		// Another conflict may just have been offered the same.
		if len(set) == offered {
			return false, nil
		}
	}
	return len(set) > offered, nil
}

func portsOn(path modelcheck.Path, index map[string]int) func(sw int) []uint32 {
	ports := map[int][]uint32{}
	for _, hop := range path.Hops {
		ports[index[hop.Switch]] = append(ports[index[hop.Switch]], hop.InPort)
	}
	return func(sw int) []uint32 { return ports[sw] }
}

func (s *helperSearch) offerFor(set splitSet, a *attempt, part *modelcheck.Part, c *order.Clause, ports func(sw int) []uint32) {
	for _, v := range slices.Concat(c.Vars(false), c.Vars(true)) {
		for _, f := range a.flowsOf(part.Vars[v]) {
			if !s.canSplit(f) {
				continue
			}
			for _, port := range ports(f.sw) {
				at := flowPort{f, port}
				if set[at] > 0 {
					continue
				}
				// Several helpers for one port must come and go at once.
				if n := s.helperCount(s.from[f.sw], at); n == 1 || n > 1 && !slices.Contains(s.NoBundles, f.sw) {
					set[at] = n
				}
			}
		}
	}
}

func (s *helperSearch) canSplit(f switchFlow) bool {
	from, to := s.from[f.sw], s.To[f.sw]
	if room, limited := s.room(f.sw, flow.Table{}); limited && min(len(from.Flows), len(to.Flows)) >= room {
		return false // the switch is full at both ends
	}
	return f.key.Match.Get(flow.InPort).Mask.IsZero() && f.key.Match.Get(flow.ConjID).Mask.IsZero()
}
