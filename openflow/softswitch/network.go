// Package softswitch is a network of switches inside the process, for the
// demo and for tests that need many switches or failing ones.
//
// Each switch dials its controllers over TCP and speaks OpenFlow 1.3 as Open
// vSwitch does, traps included: a rejected add does not abort its bundle. Probes
// cross the network hop by hop and meet each table as it is at that moment.
// Flows never expire and are never learned, meters pass every packet, and flow
// mods are limited to add and strict delete.
package softswitch

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Options set up a network. The zero value gives empty switches on plain TCP.
type Options struct {
	// Tables are what the switches hold at first, in the network's order.
	Tables []flow.Table

	// Dial replaces the TCP dialler, for TLS.
	Dial func(ctx context.Context, address string) (net.Conn, error)

	// OnChange is called after a controller has changed a switch, before it
	// hears so. Calls for different switches may overlap.
	OnChange func(name string, table flow.Table)
}

// Network is a set of switches and their cables. Its methods, and those of its
// switches, are safe for concurrent use.
type Network struct {
	topology *topology.Network
	options  Options
	switches []*Switch
	byName   map[string]int
	hosts    map[string]int
	medium   *pipeline.Medium

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu    sync.RWMutex
	peers map[topology.Port]topology.Port
	down  map[topology.Port]bool
}

// New builds the switches. Nothing runs until Connect.
func New(t *topology.Network, options Options) *Network {
	n := &Network{
		topology: t, options: options, byName: t.SwitchIndex(), hosts: t.HostIndex(),
		medium: pipeline.NewMedium(t),
		peers:  make(map[topology.Port]topology.Port), down: make(map[topology.Port]bool),
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	for i, spec := range t.Switches {
		s := newSwitch(n, i, spec)
		if i < len(options.Tables) {
			s.table = options.Tables[i]
		}
		for _, number := range n.medium.Ports(i) {
			s.addPort(number)
		}
		n.switches = append(n.switches, s)
	}
	for _, link := range t.Links {
		n.peers[link.A], n.peers[link.B] = link.B, link.A
	}
	return n
}

// Connect makes every switch dial a controller, and dial again whenever the
// connection ends, until Close. Call it once for each controller.
func (n *Network) Connect(address string) {
	for _, s := range n.switches {
		n.running.Go(func() { s.stayConnected(address) })
	}
}

// Close ends every connection and waits for the switches to stop.
func (n *Network) Close() {
	n.cancel()
	n.running.Wait()
}

// Switch returns the switch with a name, or nil.
func (n *Network) Switch(name string) *Switch {
	if i, ok := n.byName[name]; ok {
		return n.switches[i]
	}
	return nil
}

// Tables returns what each switch holds, in the network's order.
func (n *Network) Tables() []flow.Table {
	tables := make([]flow.Table, len(n.switches))
	for i, s := range n.switches {
		tables[i] = s.Table()
	}
	return tables
}

// SetLink takes the cable at a port down or up. Both ends report it.
func (n *Network) SetLink(port topology.Port, up bool) {
	n.mu.Lock()
	ends := []topology.Port{port}
	if peer, ok := n.peers[port]; ok {
		ends = append(ends, peer)
	}
	for _, end := range ends {
		n.down[end] = !up
	}
	n.mu.Unlock()
	for _, end := range ends {
		n.switches[end.Switch].reportPort(end.Number)
	}
}

// SwapCables exchanges the cables in two ports, as a slip of the hand would.
// No port status gives it away; only LLDP can.
func (n *Network) SwapCables(a, b topology.Port) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	farA, okA := n.peers[a]
	farB, okB := n.peers[b]
	if !okA || !okB || a == b || farA == b {
		return fmt.Errorf("%s and %s are not on two links", n.topology.PortName(a), n.topology.PortName(b))
	}
	n.peers[a], n.peers[farB], n.peers[b], n.peers[farA] = farB, a, farA, b
	return nil
}

// cable returns what is plugged into a port.
func (n *Network) cable(port topology.Port) (peer topology.Port, linked, up bool) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	peer, linked = n.peers[port]
	return peer, linked, !n.down[port]
}

func (n *Network) dial(address string) (net.Conn, error) {
	if n.options.Dial != nil {
		return n.options.Dial(n.ctx, address)
	}
	return new(net.Dialer).DialContext(n.ctx, "tcp", address)
}

// sleep reports false if the context ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
