package plain

import (
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Demand is the most that a host sends of some packets, in bit/s.
type Demand struct {
	Host  int
	Match flow.Match
	Rate  int64
}

// loads is a number for each port that packets leave by.
type loads map[topology.Port]float64

func (l loads) add(other loads, scale float64) {
	for port, load := range other {
		l[port] += scale * load
	}
}

func (l loads) raise(other loads) {
	for port, load := range other {
		l[port] = max(l[port], load)
	}
}

// Shares are fractions, so loads within this many bit/s are equal.
const tolerance = 0.01

// crossings says how often a packet that does not loop can leave by each port.
func (w world) crossings(here state, rounds []Round, first int) loads {
	worst := loads{}
	for round := first; here.End == "" && round < len(rounds); round++ {
		for _, table := range rounds[round][here.At.Switch] {
			buckets, shares := map[int]loads{}, map[int]float64{}
			for _, way := range w.ways(table, here) {
				all := loads{}
				for _, next := range way.copies {
					all.add(w.crossings(next.state, rounds, round), 1)
					all[next.out]++
				}
				if way.bucket == 0 || w.WorstECMP {
					worst.raise(all)
					continue
				}
				if buckets[way.bucket] == nil {
					buckets[way.bucket], shares[way.bucket] = loads{}, way.share
				}
				buckets[way.bucket].raise(all)
			}
			shared := loads{}
			for bucket, load := range buckets {
				shared.add(load, shares[bucket])
			}
			worst.raise(shared)
		}
	}
	return worst
}

// load is the most that each live link between switches can carry in some rounds.
func (w world) load(rounds ...Round) loads {
	total, links := loads{}, loads{}
	for _, d := range w.Demands {
		worst := loads{}
		for _, p := range w.Packets {
			if p.Host == d.Host && matches(p.Header, d.Match) {
				worst.raise(w.crossings(w.start(p), rounds, 0))
			}
		}
		total.add(worst, float64(d.Rate))
	}
	for _, l := range w.Network.Links {
		if !w.isDead(l.A) {
			links[l.A], links[l.B] = total[l.A], total[l.B]
		}
	}
	return links
}

// Peak is the most that any link can carry in some rounds, with none dead. No demand may loop in them.
func (c *Case) Peak(rounds ...Round) (peak float64) {
	for _, load := range (world{Case: c}).load(rounds...) {
		peak = max(peak, load)
	}
	return peak
}

// limit is what the links may carry under one set of dead links.
type limit struct {
	world
	most     loads // of each link that the target keeps within it
	overfull bool  // there are others
}

func (c *Case) limits() []limit {
	if c.limited != nil || c.Demands == nil {
		return c.limited
	}
	from, to := atRest(c.From), atRest(c.To)
	for _, w := range c.worlds() {
		l, before := limit{world: w, most: loads{}}, w.load(from)
		for port, after := range w.load(to) {
			if most := max(float64(c.LinkRate), before[port]) + tolerance; after <= most {
				l.most[port] = most
			} else {
				l.overfull = true
			}
		}
		c.limited = append(c.limited, l)
	}
	return c.limited
}

// SetLinkRate changes what each link can carry.
func (c *Case) SetLinkRate(rate int64) { c.LinkRate, c.limited = rate, nil }

// Overloaded reports whether the target fills a link past its rate, and past today's load.
func (c *Case) Overloaded() bool { return c.Demands != nil && c.limits()[0].overfull }

func (c *Case) withinLimits(rounds []Round) bool {
	for _, l := range c.limits() {
		load := l.load(rounds...)
		for port, most := range l.most {
			if load[port] > most {
				return false
			}
		}
	}
	return true
}
