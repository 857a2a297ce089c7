package lab

import (
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Probe is one ping.
type Probe struct {
	Sent     time.Time
	Answered bool
}

// Pinger sends ICMP echo requests from one host to another, and notes which
// are answered. The ping program will not do: at short intervals it takes a
// whole core, and when stopped it counts the probes in flight as lost.
type Pinger struct {
	network *Network
	conn    net.PacketConn
	to      *net.IPAddr
	id      int // tells the answers for several pingers on one host apart
	first   int // the first probe that counts
	stop    func()
	running sync.WaitGroup

	mu     sync.Mutex
	probes []Probe
	newest int // one past the latest probe that was answered
}

var pingers atomic.Int32

// maxProbes stops a pinger that is never told to.
const maxProbes = 300_000

// Ping sends a probe at every interval until Stop. It returns, and starts to
// count, at the first answer; so the tables must already carry the traffic.
func (n *Network) Ping(from, to string, interval time.Duration) *Pinger {
	n.t.Helper()
	conn, err := proc.InNetwork(n.hostNetwork(from), func() (net.PacketConn, error) { return net.ListenPacket("ip4:icmp", "0.0.0.0") })
	if err != nil {
		n.t.Fatal(err)
	}
	_ = conn.(*net.IPConn).SetReadBuffer(4 << 20) // the kernel grants what it can
	p := &Pinger{network: n, conn: conn, id: int(pingers.Add(1)), to: &net.IPAddr{IP: n.host(to).IP.AsSlice()}}
	stopped := make(chan struct{})
	p.stop = sync.OnceFunc(func() {
		close(stopped)
		_ = conn.Close()
		p.running.Wait()
	})
	n.t.Cleanup(p.stop)
	p.running.Go(p.receive)
	p.running.Go(func() { p.send(interval, stopped) })
	p.awaitAnswer(0)
	p.first = p.sent()
	return p
}

func (p *Pinger) send(interval time.Duration, stopped <-chan struct{}) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for i := range maxProbes {
		select {
		case <-stopped:
			return
		case <-ticker.C:
		}
		p.mu.Lock()
		p.probes = append(p.probes, Probe{Sent: time.Now()})
		p.mu.Unlock()
		request := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: p.id, Seq: i & 0xffff, Data: binary.BigEndian.AppendUint32(nil, uint32(i))}}
		if data, err := request.Marshal(nil); err == nil {
			_, _ = p.conn.WriteTo(data, p.to) // a probe that is not sent counts as lost
		}
	}
}

func (p *Pinger) receive() {
	for buffer := make([]byte, 1500); ; {
		size, _, err := p.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		reply, err := icmp.ParseMessage(ipv4.ICMPTypeEchoReply.Protocol(), buffer[:size])
		if err != nil || reply.Type != ipv4.ICMPTypeEchoReply {
			continue
		}
		if echo := reply.Body.(*icmp.Echo); echo.ID == p.id && len(echo.Data) == 4 {
			p.mu.Lock()
			if i := int(binary.BigEndian.Uint32(echo.Data)); i < len(p.probes) {
				p.probes[i].Answered, p.newest = true, max(p.newest, i+1)
			}
			p.mu.Unlock()
		}
	}
}

func (p *Pinger) sent() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.probes)
}

// awaitAnswer waits for an answer to probe i or a later one.
func (p *Pinger) awaitAnswer(i int) {
	p.network.t.Helper()
	proc.Eventually(p.network.t, "an answer from "+p.to.String(), func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return p.newest > i
	})
}

// Stop returns the probes sent so far. None of them is still in flight: it
// waits until later ones are answered, so the tables must carry the traffic.
func (p *Pinger) Stop() []Probe {
	p.network.t.Helper()
	const overtaking = 10
	last := p.sent()
	p.awaitAnswer(last + overtaking)
	p.stop()
	return p.probes[p.first:last]
}

// Lost counts the probes that got no answer.
func Lost(probes []Probe) (lost int) {
	for _, probe := range probes {
		if !probe.Answered {
			lost++
		}
	}
	return lost
}
