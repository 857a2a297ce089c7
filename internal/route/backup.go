package route

import (
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// backups are the ways round a dead link, for one destination.
//
// A switch whose link is dead sends the packet back against the routes, until
// it can cross to a switch whose routes avoid that link. A packet that comes
// from a switch's own next hop can only be on such a detour, so the arrival port
// is all that the switches on the way need to know.
type backups struct {
	first  map[int]cable            // where a switch sends when its only next hop is dead
	onward map[topology.Port]uint32 // by arrival: the port that continues a detour
}

// backups takes the switches nearest to the destination first: a detour that
// avoids one of them also serves those that it passes.
func (r *router) backups(t *paths) backups {
	b := backups{map[int]cable{}, map[topology.Port]uint32{}}
	for _, sw := range t.order[1:] {
		if len(t.next[sw]) > 1 {
			continue // the select group leaves out a dead port
		}
		detour := r.detour(t, sw, b.onward)
		if detour == nil {
			r.unprotected[topology.Port{Switch: sw, Number: t.next[sw][0].port}] = true
			continue
		}
		b.first[sw] = detour[0]
		for i, c := range detour[1:] {
			b.onward[detour[i].far] = c.port
		}
	}
	return b
}

// detour finds the shortest way from a switch to one that does not route through it.
func (r *router) detour(t *paths, from int, onward map[topology.Port]uint32) []cable {
	behind := map[int]bool{from: true}
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, c := range r.cables[queue[0]] {
			if t.carries(c.far) && !behind[c.far.Switch] {
				behind[c.far.Switch] = true
				queue = append(queue, c.far.Switch)
			}
		}
	}
	seen := map[topology.Port]bool{}
	for queue := []*hop{{cable: t.next[from][0].reversed(from)}}; len(queue) > 0; queue = queue[1:] {
		at := queue[0].far
		fixed, isFixed := onward[at]
		for _, c := range r.cables[at.Switch] {
			if c.port == at.Number || isFixed && at.Switch != from && c.port != fixed {
				continue
			}
			next := &hop{cable: c, previous: queue[0]}
			if !behind[c.far.Switch] {
				return next.path()[1:]
			}
			if t.carries(c.far) && !seen[c.far] {
				seen[c.far] = true
				queue = append(queue, next)
			}
		}
	}
	return nil
}

// reversed returns the cable of a switch as its other end sees it.
func (c cable) reversed(sw int) cable {
	return cable{c.far.Number, topology.Port{Switch: sw, Number: c.port}}
}

// hop is the last cable of a path.
type hop struct {
	cable
	previous *hop
}

func (h *hop) path() []cable {
	if h == nil {
		return nil
	}
	return append(h.previous.path(), h.cable)
}

// addFailover writes a route with a backup. If packets come in by the backup's
// port, they need a group of their own: only IN_PORT sends a packet back.
func (t *table) addFailover(match flow.Match, primary uint32, backup cable, bounces bool) {
	mark, marked := detourMark(match)
	failover := func(out uint32) flow.Action {
		return t.group(flow.Group{Type: flow.GroupFastFailover, Buckets: []flow.Bucket{
			{WatchPort: primary, WatchGroup: flow.GroupAny, Actions: []flow.Action{output(primary)}},
			{WatchPort: backup.port, WatchGroup: flow.GroupAny, Actions: []flow.Action{mark, output(out)}},
		}})
	}
	if mark.Kind == 0 {
		t.add(priorityRoute, match, output(primary))
		return
	}
	t.add(priorityRoute, match, failover(backup.port))
	if bounces {
		t.add(priorityBounce, arriving(match, backup.port), failover(flow.PortInPort))
	}
	if marked != match {
		t.add(priorityDetoured, marked, output(primary))
	}
}

// detourMark returns the action that keeps a packet from circling for ever when
// several links are dead, as all those of a stopped switch are. IPv4 has its TTL.
// ARP has none, and neighbour discovery must arrive with its hop limit untouched,
// so they get a mark in a field that receivers ignore, and fail over only once.
// Other packets have no room for a mark, and get no backup.
func detourMark(match flow.Match) (mark flow.Action, marked flow.Match) {
	var term flow.Term
	switch match.Get(flow.EthType).Value.Lo {
	case typeIPv4:
		return flow.Action{Kind: flow.DecTTL}, match
	case typeARP:
		term = flow.Exact(flow.ARPTHA, 0xfeffffffffff)
	case typeIPv6:
		term = flow.Exact(flow.IPv6Label, 0xfffff)
	default:
		return flow.Action{}, match
	}
	return flow.Action{Kind: flow.SetField, Set: term}, match.With(term)
}
