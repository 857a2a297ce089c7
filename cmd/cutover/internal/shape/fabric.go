package shape

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// tenants is a leaf and spine fabric in which every host has filters of its own.
func (k *sketch) tenants() {
	const hostsPerLeaf, hostsPerTenant = 40, 20
	leaves := k.addSwitches("L", max(2, k.Size/hostsPerLeaf))
	spines := k.addSwitches("S", 2)
	for _, leaf := range leaves {
		for _, spine := range spines {
			k.flow(both, leaf, "in_port=%d,actions=goto_table:2", k.portTo(leaf, spine))
		}
	}
	members := make([]uint32, max(1, k.Size/hostsPerTenant))
	hasACL := map[[2]int]bool{}
	for host := range k.Size {
		home, tenant := leaves[host%len(leaves)], k.random.IntN(len(members))
		members[tenant]++
		address := prefix(10<<24|uint32(tenant)<<8|members[tenant], 32)
		port := k.addHost(home)
		k.flow(both, home, "ip,in_port=%d,dl_src=%s,nw_src=%v,actions=goto_table:1", port, mac(host), address)
		if !hasACL[[2]int{home, tenant}] {
			hasACL[[2]int{home, tenant}] = true
			k.flow(both, home, "table=1,priority=2,tcp,nw_src=%[1]v,nw_dst=%[1]v,tp_dst=23,actions=drop", subnet(10, tenant))
			k.flow(both, home, "table=1,priority=1,ip,nw_src=%[1]v,nw_dst=%[1]v,actions=goto_table:2", subnet(10, tenant))
		}
		for _, spine := range spines {
			k.flow(both, spine, "dl_dst=%s,actions=output:%d", mac(host), k.portTo(spine, home))
		}
		const forward = "table=2,dl_dst=%s,actions=output:%d"
		for _, leaf := range leaves {
			if leaf == home {
				k.flow(both, leaf, forward, mac(host), port)
				continue
			}
			k.flow(before, leaf, forward, mac(host), k.portTo(leaf, spines[host%2]))
			k.flow(after, leaf, forward, mac(host), k.portTo(leaf, spines[1]))
		}
	}
}

// ecmp empties the first aggregation switch of the first pod. Traffic into that pod must avoid its plane from the start.
func (k *sketch) ecmp() {
	if k.Size%2 != 0 {
		k.err = errors.New("a fat tree needs an even size")
		return
	}
	half := k.Size / 2
	planes := slices.Collect(slices.Chunk(k.addSwitches("C", half*half), half))
	for pod := range k.Size {
		edges, aggregates := k.addSwitches(fmt.Sprintf("E%d_", pod+1), half), k.addSwitches(fmt.Sprintf("A%d_", pod+1), half)
		podPrefix := prefix(10<<24|uint32(pod)<<16, 16)
		for plane, sw := range aggregates {
			on := both
			if pod == 0 && plane == 0 {
				on = before
			}
			k.selectGroup(both, sw, 1, planes[plane])
			k.flow(on, sw, "priority=8,ip,nw_dst=10.0.0.0/8,actions=group:1")
			k.flow(on, sw, "priority=16,ip,nw_dst=%v,actions=drop", podPrefix)
			for rack, edge := range edges {
				k.flow(on, sw, "priority=24,ip,nw_dst=%v,actions=output:%d", subnet(10, pod<<8|rack), k.portTo(sw, edge))
			}
			for _, core := range planes[plane] {
				k.flow(both, core, "priority=16,ip,nw_dst=%v,actions=output:%d", podPrefix, k.portTo(core, sw))
			}
		}
		for rack, sw := range edges {
			k.flow(both, sw, "priority=24,ip,nw_dst=%v,actions=output:%d", subnet(10, pod<<8|rack), k.addHost(sw))
			k.flow(both, sw, "priority=8,ip,nw_dst=10.0.0.0/8,actions=group:1")
			if pod == 0 {
				k.selectGroup(before, sw, 1, aggregates)
				k.selectGroup(after, sw, 1, aggregates[1:])
				continue
			}
			k.selectGroup(both, sw, 1, aggregates)
			k.selectGroup(after, sw, 2, aggregates[1:])
			k.flow(after, sw, "priority=16,ip,nw_dst=10.0.0.0/16,actions=group:2")
		}
	}
}

func (k *sketch) selectGroup(on sides, sw, id int, nextHops []int) {
	var buckets strings.Builder
	for _, next := range nextHops {
		fmt.Fprintf(&buckets, ",bucket=output:%d", k.portTo(sw, next))
	}
	k.group(on, sw, "group_id=%d,type=select%s", id, &buckets)
}
