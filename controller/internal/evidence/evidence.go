// Package evidence turns samples of the switches' counters into what an update
// did to real traffic: packets by port and at drop flows, before, during and after it.
package evidence

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

const (
	// The lists are cut to these, so that an update's record stays small.
	maxPorts = 100
	maxDrops = 50

	// OpenFlow cannot ask for one flow's counters alone, so counting drops takes
	// a dump. That is too dear for a switch with more flows than this.
	maxFlows = 10_000
)

// Sample is the counters of some switches at one time.
type Sample struct {
	At       time.Time
	Switches map[uint64]fleet.Counters
}

// Samples are the four that bound an update's three windows. Earlier and Later may be zero.
type Samples struct{ Earlier, Start, End, Later Sample }

func isDrop(f *flow.Flow) bool {
	return f.Do == nil || len(f.Do.Actions()) == 0 && f.Do.Goto == 0 && f.Do.Foreign == ""
}

// CountsFlows reports whether a switch that holds, or will hold, these tables has its flows counted.
func CountsFlows(tables ...flow.Table) bool {
	return !TooLarge(tables...) && slices.ContainsFunc(tables, func(t flow.Table) bool {
		return slices.ContainsFunc(t.Flows, func(f flow.Flow) bool { return isDrop(&f) })
	})
}

// TooLarge reports whether a switch has too many flows to count its drops.
func TooLarge(tables ...flow.Table) bool {
	return slices.ContainsFunc(tables, func(t flow.Table) bool { return len(t.Flows) > maxFlows })
}

// Describe compares the samples of a network's switches.
func Describe(switches []topology.Switch, s Samples) *api.Evidence {
	e := &api.Evidence{
		BeforeSeconds: seconds(s.Earlier, s.Start), DuringSeconds: seconds(s.Start, s.End), AfterSeconds: seconds(s.End, s.Later),
		Drops: []api.DropEvidence{}, Ports: []api.PortEvidence{},
	}
	var withBaseline api.Packets // the drops of switches that have a window before
	for _, sw := range switches {
		var samples [4]*fleet.Counters
		for i, sample := range []Sample{s.Earlier, s.Start, s.End, s.Later} {
			if counters, ok := sample.Switches[sw.DPID]; ok {
				samples[i] = &counters
			}
		}
		if samples[1] == nil || samples[2] == nil {
			e.Uncounted++
			continue
		}
		var dropped api.Packets
		for _, p := range portsOf(sw.Name, samples) {
			e.Ports, dropped = append(e.Ports, p), sum(dropped, p.Dropped)
		}
		for _, d := range dropsOf(sw.Name, samples) {
			e.Drops, dropped = append(e.Drops, d), sum(dropped, d.Packets)
		}
		e.Dropped = sum(e.Dropped, dropped)
		if samples[0] != nil {
			withBaseline = sum(withBaseline, dropped)
		}
	}
	before := rate(withBaseline.Before, e.BeforeSeconds)
	e.DropsRose = isRise(withBaseline.During, before*e.DuringSeconds) || isRise(withBaseline.After, before*e.AfterSeconds)

	change := func(p api.Packets) float64 {
		before := rate(p.Before, e.BeforeSeconds)
		return max(math.Abs(rate(p.During, e.DuringSeconds)-before), math.Abs(rate(p.After, e.AfterSeconds)-before))
	}
	slices.SortStableFunc(e.Ports, func(a, b api.PortEvidence) int {
		return cmp.Compare(change(b.Sent)+change(b.Dropped), change(a.Sent)+change(a.Dropped))
	})
	slices.SortStableFunc(e.Drops, func(a, b api.DropEvidence) int { return cmp.Compare(change(b.Packets), change(a.Packets)) })
	e.Ports, e.Drops = slices.Clone(e.Ports[:min(len(e.Ports), maxPorts)]), slices.Clone(e.Drops[:min(len(e.Drops), maxDrops)])
	return e
}

// isRise allows for chance, and for flow counters that are up to half a second old.
func isRise(packets uint64, expected float64) bool {
	return float64(packets) > 2*expected+3*math.Sqrt(expected)+2
}

func seconds(from, to Sample) float64 {
	if from.At.IsZero() || to.At.IsZero() {
		return 0
	}
	return to.At.Sub(from.At).Round(time.Millisecond).Seconds()
}

func rate(packets uint64, seconds float64) float64 {
	if seconds == 0 {
		return 0
	}
	return float64(packets) / seconds
}

func sum(a, b api.Packets) api.Packets {
	return api.Packets{Before: a.Before + b.Before, During: a.During + b.During, After: a.After + b.After}
}

// window returns the count of the window that ends with the ith sample.
func window(p *api.Packets, i int) *uint64 {
	return []*uint64{1: &p.Before, 2: &p.During, 3: &p.After}[i]
}

// growth takes a counter that went back for one that began anew.
func growth(from, to uint64) uint64 {
	if to < from {
		return to
	}
	return to - from
}

func portsOf(name string, samples [4]*fleet.Counters) (ports []api.PortEvidence) {
	index := map[uint32]int{}
	for i := 1; i < len(samples); i++ {
		if samples[i-1] == nil || samples[i] == nil {
			continue
		}
		earlier := map[uint32]int{}
		for k, c := range samples[i-1].Ports {
			earlier[c.Port] = k
		}
		for _, now := range samples[i].Ports {
			k, ok := earlier[now.Port]
			if !ok || now == samples[i-1].Ports[k] {
				continue
			}
			if _, listed := index[now.Port]; !listed {
				index[now.Port] = len(ports)
				ports = append(ports, api.PortEvidence{Port: api.Port{Switch: name, Number: now.Port}})
			}
			p, old := &ports[index[now.Port]], samples[i-1].Ports[k]
			*window(&p.Sent, i) = growth(old.TxPackets, now.TxPackets)
			*window(&p.Received, i) = growth(old.RxPackets, now.RxPackets)
			*window(&p.Dropped, i) = growth(old.RxDropped, now.RxDropped) + growth(old.TxDropped, now.TxDropped)
		}
	}
	return ports
}

// dropsOf goes by key, since a flow inherits the counters of the one that it replaces.
func dropsOf(name string, samples [4]*fleet.Counters) (drops []api.DropEvidence) {
	const longest = 300
	index := map[flow.Key]int{}
	for i := 1; i < len(samples); i++ {
		if samples[i-1] == nil || samples[i] == nil {
			continue
		}
		earlier := make(map[flow.Key]uint64, len(samples[i-1].Flows))
		for _, c := range samples[i-1].Flows {
			earlier[c.Flow.Key()] = c.Packets
		}
		for _, now := range samples[i].Flows {
			key := now.Flow.Key()
			packets := growth(earlier[key], now.Packets)
			if packets == 0 || !isDrop(&now.Flow) {
				continue
			}
			if _, listed := index[key]; !listed {
				text := now.Flow.String()
				index[key] = len(drops)
				drops = append(drops, api.DropEvidence{Switch: name, Flow: text[:min(len(text), longest)]})
			}
			*window(&drops[index[key]].Packets, i) = packets
		}
	}
	return drops
}
