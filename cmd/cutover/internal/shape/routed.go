package shape

import (
	"math"
	"net/netip"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/topology"
)

// fib puts a table like BGP's on a ring. One prefix goes the other way round, from the switch opposite its home.
func (k *sketch) fib() {
	const routers = 10
	for _, sw := range k.addSwitches("R", routers) {
		k.addHost(sw)
	}
	seen := map[netip.Prefix]bool{}
	for len(seen) < k.Size {
		// Three in five are /24s, and shorter ones grow rarer.
		length := 24
		for k.random.IntN(5) >= 3 && length == 24 || length < 24 && length > 16 && k.random.IntN(3) > 0 {
			length--
		}
		p := prefix(1<<24+k.random.Uint32N(223<<24), length)
		if seen[p] {
			continue
		}
		seen[p] = true
		const route = "priority=%d,ip,nw_dst=%v,actions=output:%d"
		home := k.random.IntN(routers)
		k.flow(both, home, route, length, p, 1)
		for away := 1; away < routers; away++ {
			sw := (home + away) % routers
			back, on := k.portTo(sw, (sw+routers-1)%routers), k.portTo(sw, (sw+1)%routers)
			switch {
			case away == routers/2 && len(seen) == 1:
				k.flow(before, sw, route, length, p, back)
				k.flow(after, sw, route, length, p, on)
			case away <= routers/2:
				k.flow(both, sw, route, length, p, back)
			default:
				k.flow(both, sw, route, length, p, on)
			}
		}
	}
}

func (k *sketch) weightsPaths() {
	k.update.Preserve, k.update.TagVLAN = modelcheck.PreservePaths, 4094
	k.reweigh(false)
}

func (k *sketch) backups() { k.reweigh(true) }

// arc is one direction of a link.
type arc struct{ to, link int }

// reweigh routes between all switches by shortest paths, before and after a tenth of the weights are drawn again.
func (k *sketch) reweigh(withBackups bool) {
	network := k.Network
	if network == nil {
		if network, k.err = topology.SmallWorld(k.Size, k.Seed); k.err != nil {
			return
		}
	}
	for _, sw := range k.addSwitches("S", k.Size) {
		k.addHost(sw)
	}
	arcs := make([][]arc, k.Size)
	var weights []int
	for _, l := range network.Links {
		a, b := l.A.Switch, l.B.Switch
		if a == b || k.toward[[2]int{a, b}] != 0 {
			continue
		}
		k.portTo(a, b)
		arcs[a] = append(arcs[a], arc{b, len(weights)})
		arcs[b] = append(arcs[b], arc{a, len(weights)})
		weights = append(weights, 1+k.random.IntN(100))
	}
	k.routeAll(before, arcs, weights, withBackups)
	for _, link := range k.random.Perm(len(weights))[:(len(weights)+9)/10] {
		weights[link] = 1 + k.random.IntN(100)
	}
	k.routeAll(after, arcs, weights, withBackups)
}

// routeAll takes as a backup the best other neighbour that is nearer the destination, so no failure makes a loop.
func (k *sketch) routeAll(on sides, arcs [][]arc, weights []int, withBackups bool) {
	hasGroup := map[[2]int]bool{}
	for home := range arcs {
		distance, to := distancesTo(home, arcs, weights), subnet(10, home)
		k.flow(on, home, "ip,nw_dst=%v,actions=output:1", to)
		for sw := range arcs {
			nearer := slices.DeleteFunc(slices.Clone(arcs[sw]), func(a arc) bool { return distance[a.to] >= distance[sw] })
			slices.SortStableFunc(nearer, func(a, b arc) int { return distance[a.to] + weights[a.link] - distance[b.to] - weights[b.link] })
			if len(nearer) == 0 {
				continue
			}
			primary := k.portTo(sw, nearer[0].to)
			if !withBackups || len(nearer) == 1 {
				k.flow(on, sw, "ip,nw_dst=%v,actions=output:%d", to, primary)
				continue
			}
			backup := k.portTo(sw, nearer[1].to)
			id := int(primary<<16 | backup)
			if !hasGroup[[2]int{sw, id}] {
				hasGroup[[2]int{sw, id}] = true
				k.group(on, sw, "group_id=%d,type=ff,bucket=watch_port:%[2]d,output:%[2]d,bucket=watch_port:%[3]d,output:%[3]d", id, primary, backup)
			}
			k.flow(on, sw, "ip,nw_dst=%v,actions=group:%d", to, id)
		}
	}
}

// distancesTo is Bellman-Ford with a queue.
func distancesTo(home int, arcs [][]arc, weights []int) []int {
	distance := slices.Repeat([]int{math.MaxInt32}, len(arcs))
	distance[home] = 0
	for queue := []int{home}; len(queue) > 0; queue = queue[1:] {
		for _, a := range arcs[queue[0]] {
			if d := distance[queue[0]] + weights[a.link]; d < distance[a.to] {
				distance[a.to] = d
				queue = append(queue, a.to)
			}
		}
	}
	return distance
}
