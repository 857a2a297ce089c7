package softswitch

import (
	"encoding/binary"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
	"github.com/cutover-sdn/cutover/topology"
)

// Faults are the ways in which a switch misbehaves. The zero value is a healthy switch.
type Faults struct {
	Reject    func(*flow.Flow) bool // refuses to add these flows
	Capacity  int                   // the most flows it holds, in place of the network's figure
	NoBundles bool                  // knows no bundles
	Offline   bool                  // hangs up and does not dial, but goes on forwarding
	Stall     bool                  // stays connected but handles nothing; it catches up afterwards
	Delay     time.Duration         // before each commit, and each change outside a bundle

	// Each of these hangs up at the next commit, and is then cleared.
	HangUpBeforeCommit bool // the bundle is lost
	HangUpAfterCommit  bool // the bundle is applied, but never confirmed
}

// Switch is one embedded switch.
type Switch struct {
	network  *Network
	index    int
	spec     topology.Switch
	ports    []uint32 // sorted, without LOCAL
	counters counters

	connections pipeline.Connections

	mu         sync.Mutex
	table      flow.Table
	faults     Faults
	changed    chan struct{} // closed and replaced when faults change
	sessions   []*session
	generation uint64
	elected    bool // a generation has been seen
	changes    int
}

func newSwitch(n *Network, index int, spec topology.Switch) *Switch {
	s := &Switch{network: n, index: index, spec: spec, changed: make(chan struct{})}
	for _, number := range spec.Ports {
		s.addPort(number)
	}
	return s
}

func (s *Switch) addPort(number uint32) {
	if i, found := slices.BinarySearch(s.ports, number); !found && number != flow.PortLocal {
		s.ports = slices.Insert(s.ports, i, number)
	}
}

// Table returns what the switch holds.
func (s *Switch) Table() flow.Table {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.table
}

// Edit changes the table behind the controllers' backs, as ovs-ofctl would.
func (s *Switch) Edit(change flow.Change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.table = s.table.Apply(change)
}

// Changes counts the bundles, and the mods outside bundles, that controllers have applied.
func (s *Switch) Changes() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changes
}

// Connections counts the controllers that the switch is connected to.
func (s *Switch) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sessions)
}

// SetFaults replaces the switch's faults.
func (s *Switch) SetFaults(faults Faults) {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.changed)
	if s.faults, s.changed = faults, make(chan struct{}); faults.Offline {
		s.hangUp()
	}
}

// Restart makes the switch hang up and come back empty, with no generation id.
func (s *Switch) Restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.table, s.elected = flow.Table{}, false
	s.hangUp()
}

func (s *Switch) hangUp() {
	for _, c := range s.sessions {
		c.cancel()
	}
	s.sessions = nil
}

func (s *Switch) currentFaults() (Faults, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.faults, s.changed
}

func (s *Switch) stayConnected(address string) {
	const quickest, slowest = 20 * time.Millisecond, 500 * time.Millisecond
	for pause := time.Duration(0); sleep(s.network.ctx, pause); {
		if faults, changed := s.currentFaults(); faults.Offline {
			select {
			case <-changed:
			case <-s.network.ctx.Done():
			}
			continue
		}
		began := time.Now()
		if conn, err := s.network.dial(address); err == nil {
			s.serve(conn)
		}
		if pause = min(max(2*pause, quickest), slowest); time.Since(began) > slowest {
			pause = quickest
		}
	}
}

func (s *Switch) live(number uint32) bool {
	_, _, up := s.network.cable(topology.Port{Switch: s.index, Number: number})
	_, exists := slices.BinarySearch(s.ports, number)
	return up && (exists || number == flow.PortLocal)
}

// describe names a port as the configuration does, else as Mininet would.
func (s *Switch) describe(number uint32) wire.Port {
	p := wire.Port{Number: number, Name: s.spec.Name, Up: s.live(number)}
	binary.BigEndian.PutUint32(p.MAC[:], 2<<24|uint32(s.index))
	binary.BigEndian.PutUint16(p.MAC[4:], uint16(number))
	if number != flow.PortLocal {
		const longest = 15
		suffix := "-eth" + strconv.FormatUint(uint64(number), 10)
		p.Name = p.Name[:min(len(p.Name), longest-len(suffix))] + suffix
	}
	for name, named := range s.spec.Ports {
		if named == number {
			p.Name = name
		}
	}
	return p
}

func (s *Switch) reportPort(number uint32) {
	port := s.describe(number)
	s.tell(wire.AppendPortStatus(nil, &port), true)
}

// tell sends an unasked message to the controllers.
func (s *Switch) tell(message []byte, slavesToo bool) {
	s.mu.Lock()
	to := slices.DeleteFunc(slices.Clone(s.sessions), func(c *session) bool {
		return !c.greeted || c.role == wire.RoleSlave && !slavesToo
	})
	s.mu.Unlock()
	for _, c := range to {
		c.send(message)
	}
}
