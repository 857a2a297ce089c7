package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth/internal/load"
	"github.com/cutover-sdn/cutover/topology"
)

const bandwidthPromise = "bandwidth"

// How much of a long list a plan holds.
const (
	fullestPerRound   = 3
	demandsOfOverload = 8
)

// LoadReport says how full the links are at rest.
type LoadReport struct {
	Fullest   []LinkLoad `json:"fullest_links,omitempty"` // the few fullest, in order
	Overloads []LinkLoad `json:"overloads,omitempty"`     // past MaxUtilization, with or without dead links
}

// CheckLoad works out the load on each link with a problem's target in force. It ignores From.
func CheckLoad(ctx context.Context, problem *Problem) (*LoadReport, error) {
	atRest := *problem
	atRest.From, atRest.Properties, atRest.Preserve = problem.To, nil, modelcheck.PreserveNone
	atRest.Bandwidth.Least = false
	if len(atRest.Bandwidth.Demands) == 0 {
		return &LoadReport{}, nil
	}
	if err := atRest.validate(); err != nil {
		return nil, err
	}
	u := atRest.newUnits(atRest.From)
	if _, err := u.newModel(ctx); err != nil {
		return nil, err
	}
	return &LoadReport{Fullest: u.fullest(u.load.After), Overloads: u.describeOverloads(u.load.Full)}, nil
}

func (b *Bandwidth) validate(network *topology.Network) error {
	if !(b.MaxUtilization >= 0) || b.Default < 0 {
		return errors.New("the default bandwidth and the greatest utilization cannot be negative")
	}
	for port, rate := range b.Ports {
		if port.Switch < 0 || port.Switch >= len(network.Switches) || rate <= 0 {
			return errors.New("each bandwidth must be positive, and belong to a switch of the network")
		}
	}
	total := 0.0
	for i, d := range b.Demands {
		if d.From < 0 || d.From >= len(network.Hosts) || d.Rate < 0 {
			return fmt.Errorf("demand %d must come from a host of the network, at a rate that is not negative", i+1)
		}
		total += float64(d.Rate)
	}
	if total > load.MaxTotalRate {
		return fmt.Errorf("the demands add up to more than %s; rates are in bit/s", formatRate(load.MaxTotalRate))
	}
	return nil
}

func (b *Bandwidth) traffic() (traffic []update.Traffic) {
	for _, d := range b.Demands {
		traffic = append(traffic, update.Traffic{Host: d.From, Match: d.Match})
	}
	return traffic
}

func comparePorts(a, b topology.Port) int {
	return cmp.Or(a.Switch-b.Switch, cmp.Compare(a.Number, b.Number))
}

// links lists the directions that have a bandwidth.
func (b *Bandwidth) links(network *topology.Network) []load.Link {
	byPort := map[topology.Port]load.Link{}
	add := func(from, cable topology.Port, rates ...int64) {
		if rate := cmp.Or(rates...); rate > 0 {
			byPort[from] = load.Link{From: from, Cable: cable, Bandwidth: rate}
		}
	}
	for port, rate := range b.Ports {
		add(port, port, rate)
	}
	for _, l := range network.Links {
		cable, rate := slices.MinFunc([]topology.Port{l.A, l.B}, comparePorts), b.Default
		if l.Patch {
			rate = 0 // no wire
		}
		add(l.A, cable, b.Ports[l.A], b.Ports[l.B], rate)
		add(l.B, cable, b.Ports[l.B], b.Ports[l.A], rate)
	}
	for _, t := range network.Tunnels {
		add(t.At, t.At, b.Ports[t.At], b.Default)
	}
	for _, s := range network.Segments {
		for _, port := range s.Ports {
			add(port, port, b.Ports[port], b.Default)
		}
	}
	return slices.SortedFunc(maps.Values(byPort), func(a, b load.Link) int { return comparePorts(a.From, b.From) })
}

func (p *Problem) newLoad(ctx context.Context, routes []modelcheck.Route) (*load.Model, error) {
	b := &p.Bandwidth
	if len(b.Demands) == 0 {
		return &load.Model{}, nil
	}
	spec := load.Spec{Links: b.links(p.Network), Routes: routes, WorstECMP: b.WorstECMP, Failures: p.LinkFailures, Utilization: cmp.Or(b.MaxUtilization, 1)}
	if b.Least {
		// The peak is that of the network as it stands.
		spec.Utilization = cmp.Or(b.trialPeak, math.Inf(1))
		spec.Routes = slices.DeleteFunc(slices.Clone(routes), func(r modelcheck.Route) bool { return len(r.Dead) > 0 })
	}
	for _, d := range b.Demands {
		spec.Rates = append(spec.Rates, d.Rate)
	}
	return load.New(ctx, spec)
}

// overloaded refuses a target that fills a link too far, or returns nil.
func (u *units) overloaded(ctx context.Context) (*Plan, error) {
	if len(u.load.Overloads) == 0 {
		return nil, nil
	}
	overloads := u.describeOverloads(u.load.Overloads)
	if len(u.Down) > 0 {
		intact, healthy := *u.Problem, *u
		intact.Down, healthy.Problem = nil, &intact
		if _, err := healthy.newModel(ctx); err != nil {
			return nil, err
		}
		if len(healthy.load.Overloads) == 0 {
			return &Plan{Result: Held, Reason: "while a link is dead, the target overloads " + overloads[0].String(), Overloads: overloads}, nil
		}
		overloads = healthy.describeOverloads(healthy.load.Overloads)
	}
	return &Plan{
		Result: Violated, Reason: "the target overloads " + overloads[0].String(), Overloads: overloads,
		Help: []string{"move some demands to other links, or raise max_utilization under [update]"},
	}, nil
}

// describeOverloads puts the worst first.
func (u *units) describeOverloads(overloads []load.Overload) (links []LinkLoad) {
	for _, o := range overloads {
		links = append(links, u.describeOverload(o))
	}
	slices.SortStableFunc(links, func(a, b LinkLoad) int {
		return cmp.Or(len(a.DeadLinks)-len(b.DeadLinks), cmp.Compare(b.Utilization, a.Utilization))
	})
	return links
}

func (u *units) describeOverload(o load.Overload) LinkLoad {
	l := u.describeLink(o.Link, o.Load)
	for _, port := range o.Dead {
		l.DeadLinks = append(l.DeadLinks, u.linkName(port, " - "))
	}
	for i, demand := range o.Demands {
		if i == demandsOfOverload {
			l.Demands = append(l.Demands, fmt.Sprintf("%d more", len(o.Demands)-i))
			break
		}
		d := &u.Bandwidth.Demands[demand]
		packets := d.Match.String()
		if d.Match == (flow.Match{}) {
			packets = "any packet"
		}
		l.Demands = append(l.Demands, fmt.Sprintf("%s of %s from %s", formatRate(d.Rate), packets, u.Network.Hosts[d.From].Name))
	}
	return l
}

func (u *units) describeLink(link int, bits int64) LinkLoad {
	l := &u.load.Links[link]
	return LinkLoad{Link: u.linkName(l.From, " > "), Load: bits, Bandwidth: l.Bandwidth, Utilization: float64(bits) / float64(l.Bandwidth)}
}

// linkName names a port and what is at its far end, if that is one thing.
func (p *Problem) linkName(from topology.Port, joint string) string {
	n := p.Network
	name := n.PortName(from)
	for _, l := range n.Links {
		switch from {
		case l.A:
			return name + joint + n.PortName(l.B)
		case l.B:
			return name + joint + n.PortName(l.A)
		}
	}
	for _, h := range n.Hosts {
		if h.At == from {
			return name + joint + h.Name
		}
	}
	return name
}

func (u *units) fullest(loads []int64) (fullest []LinkLoad) {
	var used []int
	for link, bits := range loads {
		if bits > 0 {
			used = append(used, link)
		}
	}
	utilization := func(link int) float64 { return float64(loads[link]) / float64(u.load.Links[link].Bandwidth) }
	slices.SortStableFunc(used, func(a, b int) int { return cmp.Compare(utilization(b), utilization(a)) })
	for _, link := range used[:min(len(used), fullestPerRound)] {
		fullest = append(fullest, u.describeLink(link, loads[link]))
	}
	return fullest
}

func peakOf(fullest []LinkLoad) float64 {
	if len(fullest) == 0 {
		return 0
	}
	return fullest[0].Utilization
}

// describeLoad gives a plan its peak, and each round its fullest links.
func (u *units) describeLoad(plan *Plan, roundOf []int32) {
	plan.PeakUtilization = peakOf(u.fullest(u.load.After))
	plan.Rounds = slices.Clone(plan.Rounds) // they may be the caller's
	epoch := guard.Epoch{Round: roundOf, NoBundles: u.noBundlesByVar()}
	for i := range plan.Rounds {
		round := &plan.Rounds[i]
		epoch.Last = int32(i)
		round.Fullest = u.fullest(u.load.During(epoch))
		plan.PeakUtilization = max(plan.PeakUtilization, peakOf(round.Fullest))
		if round.Then == Wait {
			epoch.First = int32(i + 1)
		}
	}
}

// String says how full the link is, and of what.
func (l LinkLoad) String() string {
	text := fmt.Sprintf("link %s, with %s of %s (%s)", l.Link, formatRate(l.Load), formatRate(l.Bandwidth), percent(l.Utilization))
	if len(l.DeadLinks) > 0 {
		text += " if " + strings.Join(l.DeadLinks, " and ") + " should fail"
	}
	if len(l.Demands) > 0 {
		text += ": " + strings.Join(l.Demands, "; ")
	}
	return text
}

// percent rounds up, so that a link that is too full never reads as 100%.
func percent(share float64) string {
	const slack = 1e-9 // 0.07 is a little more than 7 in 100
	return strconv.FormatFloat(math.Abs(math.Ceil(share*1000-slack))/10, 'f', -1, 64) + "%"
}

func formatRate(bits int64) string {
	rate, units := float64(bits), []string{"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"}
	for rate >= 1000 && len(units) > 1 {
		rate, units = rate/1000, units[1:]
	}
	return strconv.FormatFloat(math.Round(rate*1000)/1000, 'f', -1, 64) + " " + units[0]
}
