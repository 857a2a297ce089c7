package fleet

import (
	"context"
	"errors"

	"github.com/cutover-sdn/cutover/openflow/channel"
)

var errDemoted = errors.New("another controller made itself the switch's master (run one, or join them with --etcd)")

// claim makes this connection the master, and so the last one a slave.
func (s *session) claim(ctx context.Context) (err error) {
	if s.role == channel.Master {
		return nil
	}
	s.setOwned(true)
	generation := s.term.generation
	if !s.fleet.options.Elected {
		_, generation, err = s.Role(ctx)
	}
	if err == nil {
		err = s.SetRole(ctx, channel.Master, generation)
	}
	// A switch without roles can be run by one controller, but it cannot fence one off.
	if lacksRoles(err) && !s.fleet.options.Elected {
		err = nil
	}
	if err == nil {
		s.role = channel.Master
	}
	return err
}

// share takes the role that lets this connection write and shuts no other out.
func (s *session) share(ctx context.Context) error {
	if s.role == channel.Equal {
		return nil
	}
	s.setOwned(false)
	err := s.SetRole(ctx, channel.Equal, 0)
	if err != nil && !lacksRoles(err) {
		return err
	}
	s.role = channel.Equal
	return nil
}

func lacksRoles(err error) bool {
	_, refused := errors.AsType[*channel.Rejection](err)
	return refused && !errors.Is(err, channel.ErrStaleRole)
}

func (s *session) setOwned(owned bool) {
	s.fleet.mu.Lock()
	defer s.fleet.mu.Unlock()
	s.term.owned[s.DPID()] = owned
}

// standBy takes the slave's role, under whatever generation the switch is at.
func standBy(ctx context.Context, p *peer) {
	for range 3 { // a leader may come between the two calls
		_, generation, err := p.Role(ctx)
		if err != nil || !errors.Is(p.SetRole(ctx, channel.Slave, generation), channel.ErrStaleRole) {
			return
		}
	}
}
