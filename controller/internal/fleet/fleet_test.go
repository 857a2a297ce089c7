package fleet

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/topology"
)

const patience = time.Minute

type served struct {
	*Fleet
	events chan executor.Event
	alerts chan string
	leads  *atomic.Bool // what the election says, if it is asked
}

func serve(t *testing.T, elected bool, switches *softswitch.Network) served {
	s := served{events: make(chan executor.Event, 100), alerts: make(chan string, 2*maxPending)}
	s.leads = new(atomic.Bool)
	confirm := func(context.Context, uint64) error {
		if !s.leads.Load() {
			return errors.New("deposed")
		}
		return nil
	}
	var err error
	if s.Fleet, err = Listen(Options{Address: "127.0.0.1:0", Elected: elected, Confirm: confirm, Alert: func(_, text string) { s.alerts <- text }}); err != nil {
		t.Fatal(err)
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.Serve(t.Context())
	}()
	t.Cleanup(func() { <-done })
	if switches != nil {
		switches.Connect(s.Addr().String())
	}
	return s
}

func oneSwitch(t *testing.T) *softswitch.Network {
	n := softswitch.New(&topology.Network{Switches: []topology.Switch{{Name: "S", DPID: 1}}}, softswitch.Options{})
	t.Cleanup(n.Close)
	return n
}

// next skips to an event of one kind.
func next[E executor.Event](t *testing.T, s served) E {
	t.Helper()
	for late := time.After(patience); ; {
		select {
		case event := <-s.events:
			if e, ok := event.(E); ok {
				return e
			}
		case <-late:
			t.Fatalf("no %T came", *new(E))
		}
	}
}

func (s served) add(session uint64, priority uint16) {
	s.Do(1, session, executor.Commit{Change: flow.Change{Add: []flow.Flow{{Priority: priority}}}})
}

func TestANewLeaderFencesOffTheCommitOfTheOld(t *testing.T) {
	n := oneSwitch(t)
	old, successor := serve(t, true, n), serve(t, true, n)
	old.Lead(t.Context(), 1, []uint64{1}, old.events)
	session := next[executor.Connected](t, old).Session
	successor.Lead(t.Context(), 2, []uint64{1}, successor.events)
	taken := next[executor.Connected](t, successor)

	old.add(session, 1)
	if e := next[executor.Disconnected](t, old); !strings.Contains(e.Reason, "master") {
		t.Errorf("the old leader's session ended with: %s", e.Reason)
	}
	old.Lead(t.Context(), 1, []uint64{1}, old.events) // nor can it claim the switch again
	if alert := <-old.alerts; !strings.Contains(alert, "cannot use switch") {
		t.Errorf("alert: %s", alert)
	}
	successor.add(taken.Session, 2)
	next[executor.Committed](t, successor)
	if flows := n.Switch("S").Table().Flows; len(flows) != 1 || flows[0].Priority != 2 {
		t.Errorf("the switch holds %v", flows)
	}
}

func TestTheElectedLeaderOutbidsAStrangersGeneration(t *testing.T) {
	n := oneSwitch(t)
	stranger := serve(t, true, n)
	stranger.Lead(t.Context(), 1<<62, []uint64{1}, stranger.events)
	next[executor.Connected](t, stranger)
	for generation := range uint64(2) {
		leader := serve(t, true, n)
		leader.leads.Store(true)
		leader.Lead(t.Context(), generation+1, []uint64{1}, leader.events)
		leader.add(next[executor.Connected](t, leader).Session, 1)
		if e := next[executor.Committed](t, leader); e.Error != "" {
			t.Error(e.Error)
		}
		leader.leads.Store(false)
	}
}

func TestLookingAtASwitchDeposesNoOtherController(t *testing.T) {
	n := oneSwitch(t)
	master, visitor := serve(t, true, n), serve(t, false, n)
	master.Lead(t.Context(), 5, nil, master.events)
	session := next[executor.Connected](t, master).Session
	visitor.Lead(t.Context(), 0, nil, visitor.events)
	visit := next[executor.Connected](t, visitor).Session

	master.add(session, 1)
	next[executor.Committed](t, master)
	visitor.Do(1, visit, executor.Read{})
	if read := next[executor.TableRead](t, visitor); len(read.Table.Flows) != 1 {
		t.Errorf("read %v", read.Table)
	}
	visitor.add(visit, 2) // but changing it does
	next[executor.Committed](t, visitor)
	next[executor.Disconnected](t, master)
}

func TestASharedCommitDeposesNoOtherController(t *testing.T) {
	n := oneSwitch(t)
	master, guest := serve(t, false, n), serve(t, true, n)
	master.Lead(t.Context(), 0, []uint64{1}, master.events)
	session := next[executor.Connected](t, master).Session
	guest.Lead(t.Context(), 7, nil, guest.events)
	visit := next[executor.Connected](t, guest).Session

	guest.Do(1, visit, executor.Commit{Change: flow.Change{Add: []flow.Flow{{Priority: 1}}}, Shared: true})
	next[executor.Committed](t, guest)
	master.add(session, 2)
	next[executor.Committed](t, master)
	if flows := n.Switch("S").Table().Flows; len(flows) != 2 {
		t.Errorf("the switch holds %v", flows)
	}
}

func TestSampleCountsProbes(t *testing.T) {
	forward := flow.Flow{Do: &flow.Instructions{Apply: []flow.Action{{Kind: flow.Output, Port: 2}}}}
	n := softswitch.New(&topology.Network{
		Switches: []topology.Switch{{Name: "S", DPID: 1}},
		Hosts:    []topology.Host{{Name: "A", At: topology.Port{Number: 1}}, {Name: "B", At: topology.Port{Number: 2}}},
	}, softswitch.Options{Tables: []flow.Table{flow.NewTable([]flow.Flow{forward}, nil)}})
	t.Cleanup(n.Close)
	s := serve(t, false, n)
	s.Lead(t.Context(), 0, nil, s.events)
	next[executor.Connected](t, s)
	for range 3 {
		if _, err := n.Probe(t.Context(), "A", flow.Match{}, 0); err != nil {
			t.Fatal(err)
		}
	}
	samples := s.Sample(t.Context(), []uint64{1, 2}, true)
	got := samples[1]
	if len(samples) != 1 || got.Ports[0].RxPackets != 3 || got.Ports[0].TxPackets != 0 || got.Ports[1].TxPackets != 3 || got.Flows[0].Packets != 3 {
		t.Errorf("sampled %+v", samples)
	}
}

func TestAConnectionOutlastsItsSession(t *testing.T) {
	n := oneSwitch(t)
	s := serve(t, false, n)
	ctx, end := context.WithCancel(t.Context())
	s.Lead(ctx, 0, nil, s.events)
	first := next[executor.Connected](t, s)
	end()
	s.Lead(t.Context(), 0, nil, s.events)
	second := next[executor.Connected](t, s)
	s.add(first.Session, 1)
	s.Do(1, second.Session, executor.Read{})
	if read := next[executor.TableRead](t, s); second.Address != first.Address || len(read.Table.Flows) != 0 {
		t.Errorf("%+v follows %+v, and holds %v", second, first, read.Table)
	}
}

func TestSilentPeersDoNotLockASwitchOut(t *testing.T) {
	s := serve(t, false, nil)
	s.Lead(t.Context(), 0, nil, s.events)
	var oldest net.Conn
	for i := range maxPending + 1 {
		conn, err := net.Dial("tcp", s.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if i == 0 {
			oldest = conn
		}
	}
	_, _ = io.Copy(io.Discard, oldest) // returns when it is closed, in whatever way
	oneSwitch(t).Connect(s.Addr().String())
	next[executor.Connected](t, s)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pending.Len() > maxPending {
		t.Errorf("%d connections are pending", s.pending.Len())
	}
}

func TestAHealthCheckIsNoAlert(t *testing.T) {
	s := serve(t, false, nil)
	for _, said := range []string{"", "\x04"} {
		conn, err := net.Dial("tcp", s.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, said) // a failure shows in the alerts
		_ = conn.(*net.TCPConn).CloseWrite()
		_, _ = io.Copy(io.Discard, conn)
		if said != "" {
			if alert := <-s.alerts; !strings.Contains(alert, conn.LocalAddr().String()) {
				t.Errorf("alert: %s", alert)
			}
		}
	}
}

func TestOnlyOurOwnRecentProbesAreBelieved(t *testing.T) {
	f, other := &Fleet{options: Options{LLDP: time.Second}, secret: []byte("a")}, &Fleet{secret: []byte("b")}
	from, now := executor.Endpoint{DPID: 1<<63 | 5, Port: 65279}, time.Now()
	frame := f.frame(from, now)
	if got, _, ok := f.sender(append(frame, 0, 0, 0), now); !ok || got != from {
		t.Errorf("a padded probe comes from %+v, %v", got, ok)
	}
	if _, _, ok := f.sender(frame, now.Add(time.Minute)); ok {
		t.Error("an old probe is believed")
	}
	if _, _, ok := f.sender(other.frame(from, now), now); ok {
		t.Error("another controller's probe is believed")
	}
	for i := range signedLength + signatureLength {
		changed := bytes.Clone(frame)
		changed[i] ^= 1
		_, _, whenChanged := f.sender(changed, now)
		if _, _, whenCut := f.sender(frame[:i], now); whenChanged || whenCut {
			t.Errorf("a probe that is changed or cut at byte %d is believed", i)
		}
	}
}
