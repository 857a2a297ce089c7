package executor

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/topology"
)

// Hops are slow and all else is quick, so that a packet spans several rounds
// and a whole restart unless the executor waits for it.
const (
	simSettle   = 3 * time.Millisecond
	simHop      = 8 * time.Millisecond
	simPoll     = 150 * time.Millisecond
	simPatience = 400 * time.Millisecond
)

// route is traffic that every target carries: from host to host, by way of a firewall.
type route struct {
	from, to int // hosts
	via      int // a switch
	packet   flow.Match
}

// world is a random network, and the routes that its targets must carry.
type world struct {
	net      *topology.Network
	peers    map[topology.Port]topology.Port
	routes   []route
	preserve modelcheck.Preserve
}

// Host i is at port 1 of switch i. Switch a reaches switch b by port b+2.
func portTo(a, b int) topology.Port { return topology.Port{Switch: a, Number: uint32(b + 2)} }

func newWorld(random *rand.Rand) *world {
	const hosts = 3
	w := &world{net: &topology.Network{}, peers: map[topology.Port]topology.Port{}}
	w.preserve = []modelcheck.Preserve{modelcheck.PreserveOutcomes, modelcheck.PreserveNone}[random.IntN(2)]
	n := 6 + random.IntN(3)
	for a := range n {
		w.net.Switches = append(w.net.Switches, topology.Switch{Name: fmt.Sprint("S", a), DPID: uint64(a + 1)})
		for b := range a {
			if a-b == 1 || a-b == n-1 || random.IntN(2) == 0 { // a ring, so any switch lies on some path
				w.net.Links = append(w.net.Links, topology.Link{A: portTo(a, b), B: portTo(b, a)})
				w.peers[portTo(a, b)], w.peers[portTo(b, a)] = portTo(b, a), portTo(a, b)
			}
		}
	}
	for h := range hosts {
		w.net.Hosts = append(w.net.Hosts, topology.Host{
			Name: fmt.Sprint("H", h), At: topology.Port{Switch: h, Number: 1}, IP: netip.AddrFrom4([4]byte{10, 0, 0, byte(h + 1)}),
		})
	}
	for h := range hosts {
		to := (h + 1) % hosts
		packet, err := flow.ParseMatch("ip,nw_dst="+w.net.Hosts[to].IP.String(), nil)
		if err != nil {
			panic(err)
		}
		w.routes = append(w.routes, route{h, to, random.IntN(n), packet})
	}
	return w
}

// path extends a path at random to the end of a route.
func (w *world) path(random *rand.Rand, r route, path []int) []int {
	at := path[len(path)-1]
	if at == r.to {
		if slices.Contains(path, r.via) {
			return path
		}
		return nil
	}
	for _, next := range random.Perm(len(w.net.Switches)) {
		if _, linked := w.peers[portTo(at, next)]; linked && !slices.Contains(path, next) {
			if whole := w.path(random, r, append(path, next)); whole != nil {
				return whole
			}
		}
	}
	return nil
}

func forward(r route, port uint32) flow.Flow {
	return flow.Flow{Priority: 10, Match: r.packet, Do: &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: port}}}}
}

// target sends each route along a new random path.
func (w *world) target(random *rand.Rand, method synth.Method) *Target {
	t := &Target{Hash: fmt.Sprint(random.Uint64()), Method: method, Problem: synth.Problem{
		Network: w.net, To: make([]flow.Table, len(w.net.Switches)),
		Preserve: w.preserve, TagVLAN: 4094, Settle: simSettle, HopDelay: simHop,
	}}
	for _, r := range w.routes {
		path := w.path(random, r, []int{r.from})
		for i, s := range path {
			port := uint32(1)
			if i+1 < len(path) {
				port = portTo(s, path[i+1]).Number
			}
			t.Problem.To[s] = t.Problem.To[s].Apply(flow.Change{Add: []flow.Flow{forward(r, port)}})
		}
		t.Problem.Properties = append(t.Problem.Properties, modelcheck.Property{
			Name: fmt.Sprint("route ", r.from), From: []string{w.net.Hosts[r.from].Name}, Reach: w.net.Hosts[r.to].Name,
			Via: [][]string{{w.net.Switches[r.via].Name}},
		})
	}
	return t
}
