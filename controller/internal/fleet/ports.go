package fleet

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/openflow/channel"
)

// readPorts asks the switch for its ports.
func (s *session) readPorts(ctx context.Context) ([]executor.Port, error) {
	found, err := s.Ports(ctx)
	setsLive := slices.ContainsFunc(found, func(p channel.Port) bool { return p.Live })
	var ports []executor.Port
	for _, p := range found {
		dead := whyDead(p, setsLive)
		ports = append(ports, executor.Port{Number: p.Number, Name: p.Name, Up: dead == "", Dead: dead})
	}
	return ports, err
}

// whyDead returns "" for a port that carries traffic. Some switches never set LIVE.
func whyDead(p channel.Port, setsLive bool) string {
	switch {
	case !p.Up:
		return "down"
	case p.Blocked:
		return "blocked"
	case p.NoForward:
		return "no-forward"
	case p.NoReceive:
		return "no-receive"
	case setsLive && !p.Live:
		return "not live"
	}
	return ""
}

// reportPorts reads the ports and tells the executor. A poll and a port status
// may both ask for it; the lock keeps the older reading from arriving last.
func (s *session) reportPorts(ctx context.Context) error {
	s.portsMu.Lock()
	defer s.portsMu.Unlock()
	ports, err := s.readPorts(ctx)
	if err != nil {
		return err
	}
	s.ports = ports
	s.term.send(executor.PortsRead{DPID: s.DPID(), Ports: ports})
	return nil
}

func (s *session) lastPorts() []executor.Port {
	s.portsMu.Lock()
	defer s.portsMu.Unlock()
	return s.ports
}
