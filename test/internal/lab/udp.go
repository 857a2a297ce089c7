package lab

import (
	"encoding/binary"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Stream is numbered UDP datagrams from one host to a host or a multicast group.
type Stream struct {
	network *Network
	first   int // the first datagram that counts
	stop    func()

	mu       sync.Mutex
	sent     int
	received map[string]*reception // by host
}

type reception struct {
	got    map[int]bool
	newest int // one past the latest datagram
}

// Stream sends size bytes at every interval until Stop. It returns, and starts
// to count, once each receiver has had a datagram.
func (n *Network) Stream(from string, to netip.AddrPort, size int, interval time.Duration, receivers ...string) *Stream {
	n.t.Helper()
	s := &Stream{network: n, received: make(map[string]*reception)}
	var running sync.WaitGroup
	var conns []*net.UDPConn
	s.stop = sync.OnceFunc(func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
		running.Wait()
	})
	n.t.Cleanup(s.stop)
	listen := func(host string, address *net.UDPAddr) *net.UDPConn {
		conn, err := proc.InNetwork(n.hostNetwork(host), func() (*net.UDPConn, error) {
			if address != nil && address.IP.IsMulticast() {
				return net.ListenMulticastUDP("udp4", nil, address)
			}
			return net.ListenUDP("udp4", address)
		})
		if err != nil {
			n.t.Fatal(err)
		}
		_ = conn.SetReadBuffer(4 << 20) // the kernel grants what it can
		conns = append(conns, conn)
		return conn
	}
	for _, host := range receivers {
		conn, r := listen(host, net.UDPAddrFromAddrPort(to)), &reception{got: make(map[int]bool)}
		s.received[host] = r
		running.Go(func() { s.receive(conn, r) })
	}
	sender := listen(from, nil)
	running.Go(func() { s.send(sender, to, size, interval) })
	s.await(0)
	s.first = s.count()
	return s
}

func (s *Stream) send(conn *net.UDPConn, to netip.AddrPort, size int, interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	datagram := make([]byte, size)
	for i := range maxProbes {
		<-ticker.C
		binary.BigEndian.PutUint32(datagram, uint32(i))
		if _, err := conn.WriteToUDPAddrPort(datagram, to); err != nil {
			return // it is closed; or else await fails the test
		}
		s.mu.Lock()
		s.sent++
		s.mu.Unlock()
	}
}

func (s *Stream) receive(conn *net.UDPConn, r *reception) {
	for buffer := make([]byte, 1500); ; {
		if _, err := conn.Read(buffer); err != nil {
			return
		}
		i := int(binary.BigEndian.Uint32(buffer))
		s.mu.Lock()
		r.got[i], r.newest = true, max(r.newest, i+1)
		s.mu.Unlock()
	}
}

func (s *Stream) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sent
}

// await waits until each receiver has datagram i or a later one.
func (s *Stream) await(i int) {
	s.network.t.Helper()
	for host, r := range s.received {
		proc.Eventually(s.network.t, "a datagram at "+host, func() bool {
			s.mu.Lock()
			defer s.mu.Unlock()
			return r.newest > i
		})
	}
}

// Stop returns how many datagrams were sent, and how many copies of them the
// receivers missed. It waits until later ones arrive, so none is still in flight.
func (s *Stream) Stop() (sent, missed int) {
	s.network.t.Helper()
	const overtaking = 50 // more than a shaped link queues
	last := s.count()
	s.await(last + overtaking)
	s.stop()
	for _, r := range s.received {
		for i := s.first; i < last; i++ {
			if !r.got[i] {
				missed++
			}
		}
	}
	return last - s.first, missed
}
