package shape

import (
	"cmp"
	"fmt"
	"slices"
)

// aclRoutes has two tables whose behaviours would multiply if they shared their classes.
func (k *sketch) aclRoutes() {
	const hosts = 4
	sw := k.addSwitches("S", 1)[0]
	for range hosts {
		k.addHost(sw)
	}
	k.flow(both, sw, "priority=1,ip,actions=goto_table:1")
	for i := range k.Size {
		k.flow(both, sw, "priority=3,tcp,nw_src=%v,tp_dst=22,actions=goto_table:1", subnet(172, i))
		k.flow(both, sw, "priority=2,ip,nw_src=%v,actions=drop", subnet(172, i))
		const route = "table=1,ip,nw_dst=%v,actions=output:%d"
		port, on := 1+k.random.IntN(hosts), both
		if i == 0 {
			on = before
			k.flow(after, sw, route, subnet(10, i), 1+port%hosts)
		}
		k.flow(on, sw, route, subnet(10, i), port)
	}
}

// aclMove changes every rule, and no packet's outcome.
func (k *sketch) aclMove() {
	line := k.addSwitches("S", 3)
	k.addHost(line[0])
	onward := []uint32{k.portTo(line[0], line[1]), k.portTo(line[1], line[2]), k.addHost(line[2])}
	for i, sw := range line {
		k.flow(both, sw, "priority=1,ip,actions=output:%d", onward[i])
	}
	for i, match := range k.aclMatches() {
		permits := k.random.IntN(2) == 0
		put := func(on sides, hop int) {
			action := "drop"
			if permits {
				action = fmt.Sprint("output:", onward[hop])
			}
			k.flow(on, line[hop], "priority=%d,%s,actions=%s", k.Size+1-i, match, action)
		}
		put(before, 0)
		put(after, 2)
	}
}

// aclMatches draws five-tuples that overlap, and puts the narrowest first, as a firewall's author would.
func (k *sketch) aclMatches() []string {
	// Addresses come from a few hundred subnets, so that the prefixes nest.
	address := func(first uint32) uint32 { return first<<24 | k.random.Uint32()&0x071fff }
	service := func() int {
		return pick(k.random, 21, 22, 25, 53, 80, 88, 123, 143, 179, 389, 443, 514, 636, 1521, 3306, 5060, 6379, 8443)
	}
	var matches []string
	bits := map[string]int{} // that a match fixes
	for len(matches) < k.Size {
		source := prefix(address(172), pick(k.random, 0, 0, 16, 24, 24, 32, 32))
		destination := prefix(address(10), pick(k.random, 0, 16, 24, 24, 32, 32, 32))
		fixed := source.Bits() + destination.Bits()
		if fixed < 24 {
			continue
		}
		match := fmt.Sprintf("ip,nw_src=%v,nw_dst=%v", source, destination)
		if k.random.IntN(10) > 0 {
			match += pick(k.random, ",nw_proto=6", ",nw_proto=6", ",nw_proto=17")
			if k.random.IntN(5) > 0 {
				match, fixed = fmt.Sprint(match, ",tp_dst=", service()), fixed+8
			}
			if k.random.IntN(10) == 0 {
				match, fixed = fmt.Sprint(match, ",tp_src=", service()), fixed+8
			}
		}
		if bits[match] == 0 {
			bits[match] = fixed
			matches = append(matches, match)
		}
	}
	slices.SortStableFunc(matches, func(a, b string) int { return cmp.Compare(bits[b], bits[a]) })
	return matches
}
