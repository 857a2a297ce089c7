package executor

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/topology"
)

// A dpid and a port number are all that a flow knows, and both can come to mean
// something else. Port names tell when they have.

const (
	// OpenFlow cuts a port's name to this many bytes.
	maxPortName = 15
	// Bytes of the hash of one port name.
	nameHashSize = 4
	// Port names kept for a whole network, so that Head stays small.
	maxNameHashes = 16384
)

// renumbered says which of a switch's named ports the device has under another number.
func (d *device) renumbered(s *topology.Switch) string {
	if len(s.Ports) == 0 {
		return ""
	}
	numbers := make(map[string][]uint32, len(d.ports)) // cut names may be alike
	for _, p := range d.ports {
		numbers[p.Name] = append(numbers[p.Name], p.Number)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Ports)) {
		want := s.Ports[name]
		found := numbers[name[:min(len(name), maxPortName)]]
		if len(found) != 1 || found[0] == want || namesAlike(s, name, found[0]) {
			continue
		}
		return fmt.Sprintf("switch %s has port %q as number %d, and the target says %d (correct the number in the target, or set ofport_request on the switch)",
			s.Name, name, found[0], want)
	}
	return ""
}

// namesAlike reports whether the target has, at a number, a name that is cut to the same as the given one.
func namesAlike(s *topology.Switch, name string, number uint32) bool {
	for other, n := range s.Ports {
		if n == number && min(len(name), len(other)) >= maxPortName && other[:maxPortName] == name[:maxPortName] {
			return true
		}
	}
	return false
}

func nameHash(name string) []byte {
	sum := sha256.Sum256([]byte(name))
	return sum[:nameHashSize]
}

// nameHashes joins the hashes of some port names. LOCAL comes first, since it outlasts the others.
func (d *device) nameHashes(most int) (hashes []byte) {
	ports := d.ports
	if n := len(ports); n > 0 && ports[n-1].Number == topology.LocalPort {
		ports = slices.Concat(ports[n-1:], ports[:n-1])
	}
	for _, p := range ports {
		if p.Name != "" && len(hashes) < most*nameHashSize {
			hashes = append(hashes, nameHash(p.Name)...)
		}
	}
	return hashes
}

// isTwin reports whether a device shares no port name with the one that a target was last applied to.
func (m *Machine) isTwin(d *device) bool {
	known := m.head.PortNames[d.dpid]
	named := false
	for _, p := range slices.Backward(d.ports) {
		if p.Name == "" {
			continue
		}
		named = true
		hash := nameHash(p.Name)
		for other := range slices.Chunk(known, nameHashSize) {
			if bytes.Equal(hash, other) {
				return false
			}
		}
	}
	return named && known != nil
}

func twinText(s *topology.Switch, d *device) string {
	return fmt.Sprintf("the switch at %s has the dpid of %s, but none of its port names (give it a dpid of its own; if it replaces %s, apply the target again)",
		d.address, s.Name, s.Name)
}

// adopt takes the connected switches of a job's target, but for suspects, for the ones that it means.
func (m *Machine) adopt(j *job) {
	dpids := j.target.DPIDs()
	names := make(map[uint64][]byte, len(dpids))
	if m.applied != nil { // it may yet be gone back to
		for _, dpid := range m.applied.DPIDs() {
			if old := m.head.PortNames[dpid]; old != nil {
				names[dpid] = old
			}
		}
	}
	for i, dpid := range dpids {
		hashes := m.devices[dpid].nameHashes(max(2, maxNameHashes/len(dpids)))
		if hashes != nil && !hasSuspect(j.suspects, i) {
			names[dpid] = hashes
		} else if old := m.head.PortNames[dpid]; old != nil {
			names[dpid] = old
		}
	}
	m.head.PortNames = names
	m.version++
}

// suspect is a connected switch that is not the one that a target describes.
// Nothing is written to it.
type suspect struct {
	index int // in the target's network
	why   string
	twin  bool
}

func hasSuspect(suspects []suspect, index int) bool {
	return slices.ContainsFunc(suspects, func(s suspect) bool { return s.index == index })
}

// suspects lists those of a target. Whoever sends a target while a twin is
// connected means the twin; accepts says which ones that goes for.
func (m *Machine) suspects(t *Target, accepts func(*device) bool) (list []suspect) {
	for i := range t.Problem.Network.Switches {
		s := &t.Problem.Network.Switches[i]
		d := m.devices[s.DPID]
		if d == nil {
			continue
		}
		d.identify(m, s)
		switch {
		case d.identity.renumbered != "":
			list = append(list, suspect{index: i, why: d.identity.renumbered})
		case d.identity.twin && (accepts == nil || !accepts(d)):
			list = append(list, suspect{index: i, why: twinText(s, d), twin: true})
		}
	}
	return list
}

// identity caches the comparison of a device's ports with one switch of one target.
type identity struct {
	of         *topology.Switch // nil once the ports have changed
	known      []byte           // from Head.PortNames
	renumbered string
	twin       bool
}

func (d *device) identify(m *Machine, s *topology.Switch) {
	known := m.head.PortNames[d.dpid]
	if d.identity.of != s || !bytes.Equal(d.identity.known, known) {
		d.identity = identity{of: s, known: known, renumbered: d.renumbered(s), twin: m.isTwin(d)}
	}
}

// watchIdentity raises an alert for each suspect of the applied target.
func (m *Machine) watchIdentity() {
	if m.applied == nil || m.identifiedAt == m.version {
		return
	}
	m.identifiedAt = m.version
	var whys []string
	for _, s := range m.suspects(m.applied, nil) {
		whys = append(whys, s.why)
		if !slices.Contains(m.suspicions, s.why) {
			m.alert(Warning, func() bool { return !slices.Contains(m.suspicions, s.why) }, "%s; nothing is written to it", s.why)
		}
	}
	m.suspicions = whys
}
