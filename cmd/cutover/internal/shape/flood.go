package shape

import (
	"fmt"
	"strings"
)

// tree adds switches with a host on port 1, and returns each one's parent. A switch has about three children.
func (k *sketch) tree() (parents []int) {
	for _, sw := range k.addSwitches("S", k.Size) {
		k.addHost(sw)
		parents = append(parents, max(0, sw/3-k.random.IntN(3)))
	}
	return parents
}

// flood goes from flooding everything to what a learning switch would end with.
func (k *sketch) flood() {
	parents := k.tree()
	for host := range parents {
		k.flow(both, host, "priority=1,actions=flood")
		// The switches above the host send down to it, and all others up.
		down := map[int]uint32{host: 1}
		for sw := host; sw != 0; sw = parents[sw] {
			down[parents[sw]] = k.portTo(parents[sw], sw)
		}
		for sw, parent := range parents {
			port := down[sw]
			if port == 0 {
				port = k.portTo(sw, parent)
			}
			k.flow(after, sw, "priority=2,dl_dst=%s,actions=output:%d", mac(host), port)
		}
	}
}

// retree gives one switch in twenty another parent. No order keeps every copy, so copies may be lost.
func (k *sketch) retree() {
	k.update.LoseCopies = true
	parents := k.tree()
	k.floodAlong(before, parents)
	for _, i := range k.random.Perm(k.Size - 2)[:max(1, k.Size/20)] {
		parents[i+2] = k.random.IntN(i + 2)
	}
	k.floodAlong(after, parents)
}

func (k *sketch) floodAlong(on sides, parents []int) {
	outputs := make([]strings.Builder, len(parents))
	for sw := 1; sw < len(parents); sw++ {
		fmt.Fprintf(&outputs[sw], ",output:%d", k.portTo(sw, parents[sw]))
		fmt.Fprintf(&outputs[parents[sw]], ",output:%d", k.portTo(parents[sw], sw))
	}
	for sw := range parents {
		k.flow(on, sw, "actions=output:1%s", &outputs[sw])
	}
}
