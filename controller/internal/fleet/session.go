package fleet

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/openflow/channel"
)

// reclaimPause follows a session that ended on a live connection. It keeps two
// controllers that both want one switch from taking it from each other in a tight loop.
const reclaimPause = 10 * time.Second

// session is one connection in one term.
type session struct {
	*peer
	fleet *Fleet
	term  *term
	id    uint64
	role  channel.Role // 0 until it has asked for one

	reported reported // only work uses it

	portsMu sync.Mutex
	ports   []executor.Port // as last read

	queue []executor.Action // guarded by Fleet.mu
	wake  chan struct{}
}

func (f *Fleet) runSession(t *term, p *peer) {
	ctx, end := context.WithCancelCause(t.ctx)
	defer end(nil)
	s := &session{peer: p, fleet: f, term: t, wake: make(chan struct{}, 1)}
	bundles, err := s.open(ctx)
	if err != nil {
		if ctx.Err() == nil && !errors.Is(err, channel.ErrClosed) {
			f.options.Alert(fmt.Sprint("open ", p.DPID()), fmt.Sprintf("cannot use switch %016x at %s: %v", p.DPID(), p.address, err))
		}
		return
	}
	f.mu.Lock()
	f.numbered++
	s.id, f.sessions[p.DPID()] = f.numbered, s
	f.mu.Unlock()
	t.send(executor.Connected{DPID: p.DPID(), Session: s.id, Address: p.address, NoBundles: !bundles})
	t.send(executor.PortsRead{DPID: p.DPID(), Ports: s.ports})

	var watching sync.WaitGroup
	watching.Go(func() { end(s.watch(ctx)) })
	end(s.work(ctx))
	watching.Wait()

	f.mu.Lock()
	delete(f.sessions, p.DPID())
	f.mu.Unlock()
	t.send(executor.Disconnected{DPID: p.DPID(), Reason: context.Cause(ctx).Error()})
}

func (s *session) open(ctx context.Context) (bundles bool, err error) {
	for len(s.Events()) > 0 { // what came before the session is out of date
		<-s.Events()
	}
	s.fleet.mu.Lock()
	owned := s.term.owned[s.DPID()]
	s.fleet.mu.Unlock()
	if owned {
		err = s.claim(ctx)
	} else if s.fleet.options.Elected { // it may have stood by as a slave
		err = s.share(ctx)
	}
	if err != nil {
		return false, err
	}
	if bundles, err = s.SupportsBundles(ctx); err != nil {
		return false, err
	}
	if s.fleet.options.LLDP > 0 { // before this switch's neighbours probe again
		if _, err := s.dump(ctx); err != nil {
			return false, err
		}
	}
	s.ports, err = s.readPorts(ctx)
	return bundles, err
}

// work does the queue in order. Its error ends the session.
func (s *session) work(ctx context.Context) error {
	for {
		select {
		case <-s.wake:
		case <-ctx.Done():
			return nil
		}
		s.fleet.mu.Lock()
		queue := s.queue
		s.queue = nil
		s.fleet.mu.Unlock()

		var read executor.Event // reads that waited side by side share one dump
		for _, action := range queue {
			if commit, ok := action.(executor.Commit); ok {
				if err := s.commit(ctx, commit); err != nil {
					return err
				}
				read = nil
				continue
			}
			if read == nil {
				// A switch does not report every change of a port, and some report none.
				if err := s.reportPorts(ctx); err != nil {
					return err
				}
				table, err := s.read(ctx)
				if err != nil {
					return err
				}
				read = table
			}
			s.term.send(read)
		}
	}
}

func (s *session) commit(ctx context.Context, c executor.Commit) error {
	takeRole := s.claim
	if c.Shared {
		takeRole = s.share
	}
	if err := takeRole(ctx); err != nil {
		return err
	}
	send := s.Commit
	if c.OneByOne {
		send = s.Send
	}
	err := send(ctx, c.Change, c.Current)
	if err == nil {
		s.reported.wrote(c)
	} else {
		s.reported = reported{}
	}
	answer := executor.Committed{DPID: s.DPID()}
	rejection, rejected := errors.AsType[*channel.Rejection](err)
	switch {
	case err == nil:
		s.hidden.wrote(c.Change)
	case errors.Is(err, channel.ErrStaleRole):
		return errDemoted
	case errors.Is(err, channel.ErrClosed), ctx.Err() != nil:
		return err
	case errors.Is(err, channel.ErrUnknownOutcome) && !rejected:
		_ = s.Close() // a new connection fences off whatever this one left pending
		return err
	default:
		if answer.Error = err.Error(); rejected && rejection.Flow != nil {
			answer.Flow = rejection.Flow.String()
		} else if rejected && rejection.Group != nil {
			answer.Flow = rejection.Group.String()
		} else if rejected && rejection.Meter != nil {
			answer.Flow = rejection.Meter.String()
		}
	}
	s.term.send(answer)
	return nil
}

// watch passes on what the switch says unasked, and sends LLDP. Its error ends the session.
func (s *session) watch(ctx context.Context) error {
	var tick <-chan time.Time
	if every := s.fleet.options.LLDP; every > 0 {
		tick = time.Tick(every)
	}
	for s.probe(ctx); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
			s.probe(ctx)
		case e, ok := <-s.Events():
			if !ok {
				return s.Err()
			}
			// One look at all the ports answers a burst, and cannot be out of order with it.
			look := false
			for more := len(s.Events()); ; more-- {
				switch e.Kind {
				case channel.Demoted:
					return errDemoted
				case channel.PacketIn:
					s.hear(e)
				default:
					look = true
				}
				if more == 0 {
					break
				}
				e = <-s.Events()
			}
			if look {
				if err := s.reportPorts(ctx); err != nil {
					return err
				}
				s.probe(ctx)
			}
		}
	}
}
