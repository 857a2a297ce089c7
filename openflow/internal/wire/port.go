package wire

import "bytes"

// Port describes one port of a switch.
type Port struct {
	Number uint32
	Name   string
	MAC    [6]byte
	Up     bool

	NoReceive, NoForward bool
	Blocked, Live        bool
}

const portNameLen = 16

// A port's config and state, read as one number with the config on top.
const (
	linkDown      = 1 << 0
	portBlocked   = 1 << 1
	portLive      = 1 << 2
	portDown      = 1 << 32
	portNoReceive = 1 << 34
	portNoForward = 1 << 37
)

func bitIf(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

// AppendPort adds a port as an entry of a dump.
func AppendPort(dst []byte, p *Port) []byte {
	var name [portNameLen]byte
	copy(name[:portNameLen-1], p.Name)
	dst = append(be.AppendUint64(dst, uint64(p.Number)<<32), p.MAC[:]...)
	dst = append(append(dst, 0, 0), name[:]...)
	config := bitIf(p.NoReceive, portNoReceive) | bitIf(p.NoForward, portNoForward)
	state := bitIf(!p.Up, linkDown) | bitIf(p.Blocked, portBlocked) | bitIf(p.Live, portLive)
	return append(be.AppendUint64(dst, config|state), make([]byte, 24)...)
}

func readPort(r *reader) Port {
	p := Port{Number: r.U32()}
	r.Take(4)
	copy(p.MAC[:], r.Take(8))
	name, _, _ := bytes.Cut(r.Take(portNameLen), []byte{0})
	p.Name = string(name)
	bits := r.U64()
	p.Up = bits&(portDown|linkDown) == 0
	p.NoReceive, p.NoForward = bits&portNoReceive != 0, bits&portNoForward != 0
	p.Blocked, p.Live = bits&portBlocked != 0, bits&portLive != 0
	r.Take(24)
	return p
}

// Ports appends the ports in one part of a dump.
func Ports(ports []Port, entries []byte) ([]Port, error) {
	r := reader{Rest: entries}
	for r.More() {
		ports = append(ports, readPort(&r))
	}
	return ports, check(&r, "ports")
}
