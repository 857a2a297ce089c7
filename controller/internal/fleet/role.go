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
	if errors.Is(err, channel.ErrStaleRole) && s.fleet.options.Elected {
		err = s.outbid(ctx)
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

// outbid claims a switch on which some controller has left a larger generation.
// That is right unless it was a later leader, so the election is asked: before,
// lest the real leader be deposed, and after, since it may have come between.
func (s *session) outbid(ctx context.Context) error {
	_, latest, err := s.Role(ctx)
	if err != nil {
		return err
	}
	if err := s.fleet.options.Confirm(ctx, s.term.generation); err != nil {
		return err
	}
	// Of two leaders that have read the same number, the later bids more.
	if err := s.SetRole(ctx, channel.Master, latest+s.term.generation); err != nil {
		return err
	}
	return s.fleet.options.Confirm(ctx, s.term.generation)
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
