// Package fleet holds the connections of the switches, and does to them what
// the executor asks.
//
// Connections outlast the executor. While the controller leads, each one has a
// session, which takes reads and commits in order and reports in the executor's
// events; otherwise it idles as a slave. Before it changes a switch that it does
// not share, a session makes the controller its master, so that whatever an earlier
// connection or leader still has under way is refused. Each connection has its own
// goroutines and queue, so a bad one holds up no other.
package fleet

import (
	"container/list"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/remote"
	"github.com/cutover-sdn/cutover/openflow/channel"
)

const (
	// Connections that have not yet shaken hands. Past it the oldest is closed,
	// so that silent peers neither fill the memory nor lock a switch out.
	maxPending = 2048
	// How long a connection has to show that it is alive when another claims its dpid.
	rivalPatience = 2 * time.Second
)

// Options set up a fleet.
type Options struct {
	Address string
	Connect []remote.Remote // switches to dial
	TLS     *tls.Config     // nil for plain TCP
	Timeout time.Duration   // see channel.Options
	LLDP    time.Duration   // between probes; 0 for none
	Elected bool            // other controllers share the switches, so every one needs a role
	// Confirm returns nil if the controller still leads under a generation. With an election it must be set.
	Confirm func(ctx context.Context, generation uint64) error
	// Alert tells of trouble with a connection. Repeats of one kind share a topic.
	Alert func(topic, text string)
	// Mended tells that a switch which could not be dialled is there now.
	Mended func(topic string)
}

// Fleet is safe for concurrent use.
type Fleet struct {
	options  Options
	listener net.Listener
	secret   []byte // signs LLDP frames

	sightings sightings

	mu       sync.Mutex
	pending  list.List // of net.Conn, oldest first
	peers    map[uint64]*peer
	sessions map[uint64]*session // by dpid
	term     *term               // nil while the controller does not lead
	changed  chan struct{}       // closed and replaced when a term begins
	numbered uint64              // sessions so far

	lastArrival time.Time // of a switch, or else of the fleet itself
}

// term is one executor's time with the switches.
type term struct {
	ctx        context.Context
	generation uint64
	events     chan<- executor.Event
	owned      map[uint64]bool // guarded by Fleet.mu
}

func (t *term) send(e executor.Event) {
	select {
	case t.events <- e:
	case <-t.ctx.Done():
	}
}

// peer is a connection that has shaken hands.
type peer struct {
	*channel.Conn
	address string // the target, if the controller dialled it
	since   time.Time
	gone    chan struct{} // closed once its last event is sent
	hidden  hidden
}

// Listen binds the address.
func Listen(options Options) (*Fleet, error) {
	listener, err := net.Listen("tcp", options.Address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for switches: %w (choose another address with --listen)", err)
	}
	return &Fleet{
		options: options, listener: listener, secret: []byte(rand.Text()), lastArrival: time.Now(),
		peers: map[uint64]*peer{}, sessions: map[uint64]*session{}, changed: make(chan struct{}),
	}, nil
}

// Addr is where switches connect.
func (f *Fleet) Addr() net.Addr { return f.listener.Addr() }

// Close frees the address of a fleet that will not be served.
func (f *Fleet) Close() error { return f.listener.Close() }

// Serve makes and takes connections until ctx ends, and then closes them.
func (f *Fleet) Serve(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	defer context.AfterFunc(ctx, func() { _ = f.Close() })()
	running.Go(func() { f.dialAll(ctx) })
	for {
		conn, err := f.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // as a rule, out of file descriptors
			f.options.Alert("accept", "cannot take a switch's connection: "+err.Error())
			f.evict(0)
			sleep(ctx, 10*time.Millisecond)
			continue
		}
		f.evict(maxPending - 1)
		f.mu.Lock()
		place := f.pending.PushBack(conn)
		f.mu.Unlock()
		running.Go(func() { f.greet(ctx, conn, place) })
	}
}

// evict closes the oldest pending connection, if there are more than some.
func (f *Fleet) evict(most int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.pending.Len() > most {
		_ = f.pending.Remove(f.pending.Front()).(net.Conn).Close()
	}
}

// caller notes a peer that hangs up before its first byte, as a health check does.
type caller struct {
	net.Conn
	spoke, hungUp bool // only the reading goroutine writes them
}

func (c *caller) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.spoke = c.spoke || n > 0
	c.hungUp = errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET)
	return n, err
}

func (f *Fleet) greet(ctx context.Context, raw net.Conn, place *list.Element) {
	who := &caller{Conn: raw}
	raw = who
	if f.options.TLS != nil {
		raw = tls.Server(raw, f.options.TLS)
	}
	conn, err := channel.Accept(ctx, raw, f.channelOptions())
	f.mu.Lock()
	f.pending.Remove(place)
	f.mu.Unlock()
	if err != nil {
		if host, _, _ := net.SplitHostPort(raw.RemoteAddr().String()); ctx.Err() == nil && (who.spoke || !who.hungUp) {
			f.options.Alert("handshake "+host, fmt.Sprintf("refused a connection from %s: %v", raw.RemoteAddr(), err))
		}
		return
	}
	f.adopt(ctx, conn, conn.RemoteAddr().String())
}

func (f *Fleet) channelOptions() channel.Options {
	return channel.Options{Timeout: f.options.Timeout, WantPacket: f.wantPacket}
}

// adopt serves a connection that has shaken hands, until it ends.
func (f *Fleet) adopt(ctx context.Context, conn *channel.Conn, address string) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	p := &peer{Conn: conn, address: address, since: time.Now(), gone: make(chan struct{})}
	if !f.admit(ctx, p) {
		return
	}
	f.serve(ctx, p)
	f.mu.Lock()
	delete(f.peers, p.DPID())
	f.mu.Unlock()
	close(p.gone)
}

// admit lets one connection speak for each dpid. A switch that has restarted
// leaves a dead one behind, which gives way; a live one does not.
func (f *Fleet) admit(ctx context.Context, p *peer) bool {
	for {
		f.mu.Lock()
		old := f.peers[p.DPID()]
		if old == nil {
			f.peers[p.DPID()], f.lastArrival = p, time.Now()
		}
		f.mu.Unlock()
		if old == nil {
			return true
		}
		asking, cancel := context.WithTimeout(ctx, rivalPatience)
		_, _, err := old.Role(asking)
		cancel()
		if _, refused := errors.AsType[*channel.Rejection](err); err == nil || refused {
			f.options.Alert(fmt.Sprint("twin ", p.DPID()), fmt.Sprintf(
				"refused a second connection with dpid %016x from %s: the one from %s is alive (give each switch a dpid of its own, and one way to the controller)",
				p.DPID(), p.address, old.address))
			return false
		}
		_ = old.Close()
		<-old.gone
	}
}

// serve follows the controller in and out of office until the connection ends.
func (f *Fleet) serve(ctx context.Context, p *peer) {
	for p.Err() == nil {
		f.mu.Lock()
		t, changed := f.term, f.changed
		f.mu.Unlock()
		var again <-chan time.Time
		if t != nil && t.ctx.Err() == nil {
			if f.runSession(t, p); t.ctx.Err() != nil {
				continue
			}
			again = time.After(reclaimPause)
		} else if f.options.Elected {
			standBy(ctx, p)
		}
		select {
		case <-changed:
		case <-again:
		case <-p.Done():
		}
	}
}

// Lead gives every switch a session, until ctx ends. The generation is 0
// without an election. Only the owned switches, and those that are later
// changed, are claimed, so that looking at a network deposes no other controller.
func (f *Fleet) Lead(ctx context.Context, generation uint64, owned []uint64, events chan<- executor.Event) {
	t := &term{ctx, generation, events, map[uint64]bool{}}
	for _, dpid := range owned {
		t.owned[dpid] = true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	close(f.changed)
	f.term, f.changed = t, make(chan struct{})
}

// Do queues an executor.Read or Commit, unless its session has ended. It never blocks.
func (f *Fleet) Do(dpid, session uint64, action executor.Action) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if s := f.sessions[dpid]; s != nil && s.id == session {
		s.queue = append(s.queue, action)
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

// Connection is a switch that has shaken hands.
type Connection struct {
	DPID    uint64
	Address string
	Since   time.Time
}

// Connections lists the switches that are connected, with a session or not.
func (f *Fleet) Connections() (all []Connection) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for dpid, p := range f.peers {
		all = append(all, Connection{dpid, p.address, p.since})
	}
	return all
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
