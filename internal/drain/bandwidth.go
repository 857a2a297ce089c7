package drain

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// maxProposals bounds the tries at detours that fit.
const maxProposals = 24

// move is a demand that comes to a port.
type move struct {
	demand int
	to     topology.Port
}

// proposeWithin proposes tables that overload no link. While they do, it keeps
// enough of the demands that were moved onto a full link off it, and tries again.
func (p *problem) proposeWithin(ctx context.Context, current *synth.Problem) ([]flow.Table, error) {
	p.demands = current.Bandwidth.Demands
	today, err := synth.CheckLoad(ctx, current)
	if err != nil {
		return nil, err
	}
	var refusal *Refusal
	for try := range maxProposals {
		tables, moves, err := p.propose(ctx, try > 0)
		if err != nil && refusal != nil && ctx.Err() == nil {
			break // the overload says more than the detour that it left no room for
		}
		if err != nil {
			return nil, err
		}
		proposed := *current
		proposed.To = tables
		load, err := synth.CheckLoad(ctx, &proposed)
		if err != nil {
			return nil, err
		}
		overloads := slices.DeleteFunc(load.Overloads, func(o synth.LinkLoad) bool {
			return slices.ContainsFunc(today.Overloads, func(old synth.LinkLoad) bool { return old.Link == o.Link && old.Load >= o.Load })
		})
		if len(overloads) == 0 {
			return tables, nil
		}
		refusal = &Refusal{}
		rules := len(p.rules)
		for _, o := range overloads {
			refusal.add("found no detours that fit: the last would overload " + o.String())
			p.relieve(o, cmp.Or(current.Bandwidth.MaxUtilization, 1), moves)
		}
		if try > 0 && len(p.rules) == rules {
			break
		}
	}
	return nil, refusal
}

// relieve adds rules that keep moved demands off a link, the smallest first, until the rest fit.
func (p *problem) relieve(link synth.LinkLoad, utilization float64, moves []move) {
	onto := slices.DeleteFunc(slices.Clone(moves), func(m move) bool { return !strings.HasSuffix(link.Link, " > "+p.net.PortName(m.to)) })
	slices.SortFunc(onto, func(a, b move) int {
		return cmp.Or(cmp.Compare(p.demands[a.demand].Rate, p.demands[b.demand].Rate), a.demand-b.demand)
	})
	excess := link.Load - int64(utilization*float64(link.Bandwidth))
	// One demand that makes room by itself is better than several.
	if i := slices.IndexFunc(onto, func(m move) bool { return p.demands[m.demand].Rate >= excess }); i >= 0 {
		onto = onto[i:]
	}
	for _, m := range slices.Compact(onto) {
		if excess <= 0 {
			break
		}
		d := p.demands[m.demand]
		p.rules = append(p.rules, policy.AvoidPort("the bandwidth of "+link.Link, d.From, d.Match, m.to))
		excess -= d.Rate
	}
}

// demandsAt returns the ports that each demand's packets of this class come to.
func (g *graph) demandsAt() map[move]bool {
	moves := map[move]bool{}
	for i, d := range g.demands {
		if g.matches(d.Match) == none {
			continue
		}
		seen := map[*state]bool{}
		for queue := []*state{g.sources[d.From]}; len(queue) > 0; queue = queue[1:] {
			for _, e := range g.out(queue[0]) {
				if e.to.kind == arrival && !seen[e.to] {
					seen[e.to], moves[move{i, e.to.at}] = true, true
					queue = append(queue, e.to)
				}
			}
		}
	}
	return moves
}
