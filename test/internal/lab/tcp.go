package lab

import (
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/test/internal/proc"
)

const echoPort = 7007

// ServeEcho makes a host answer each TCP connection with the address that it
// sees it come from, and then with whatever it is sent.
func (n *Network) ServeEcho(host string) {
	n.t.Helper()
	address := netip.AddrPortFrom(n.host(host).IP, echoPort).String()
	listener, err := proc.InNetwork(n.hostNetwork(host), func() (net.Listener, error) { return net.Listen("tcp4", address) })
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() { // the client sees any error
				defer conn.Close()
				_, _ = conn.Write(conn.RemoteAddr().(*net.TCPAddr).IP.To4())
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
}

// Talk is TCP traffic to a host that runs ServeEcho.
type Talk struct {
	stop    func()
	running sync.WaitGroup

	exchanges int
	seenAs    netip.Addr
	err       error
}

// maxExchanges stops a talk that is never told to.
const maxExchanges = 100_000

// Talk sends a message and awaits its echo at every interval, on one connection
// or on a new one each time. It returns once it has connected.
func (n *Network) Talk(from, to string, interval time.Duration, redial bool) *Talk {
	n.t.Helper()
	talk, stopped := new(Talk), make(chan struct{})
	namespace, address := n.hostNetwork(from), netip.AddrPortFrom(n.host(to).IP, echoPort).String()
	conn, err := talk.dial(namespace, address)
	if err != nil {
		n.t.Fatal(err)
	}
	talk.stop = sync.OnceFunc(func() {
		close(stopped)
		talk.running.Wait()
	})
	n.t.Cleanup(talk.stop)
	talk.running.Go(func() {
		// The last exchange starts after Stop, so that it shows the network as it is then.
		for last := false; !last && talk.err == nil && talk.exchanges < maxExchanges; talk.exchanges++ {
			select {
			case <-stopped:
				last = true
			case <-time.After(interval):
			}
			if redial {
				_ = conn.Close()
				if conn, talk.err = talk.dial(namespace, address); talk.err != nil {
					return
				}
			}
			talk.err = exchange(conn)
		}
		_ = conn.Close()
	})
	return talk
}

func (t *Talk) dial(namespace, address string) (net.Conn, error) {
	conn, err := proc.InNetwork(namespace, func() (net.Conn, error) { return net.DialTimeout("tcp4", address, proc.Patience) })
	if err != nil {
		return nil, err
	}
	var seen [4]byte
	_ = conn.SetDeadline(time.Now().Add(proc.Patience)) // the read reports a dead connection
	if _, err := io.ReadFull(conn, seen[:]); err != nil {
		_ = conn.Close()
		return nil, err
	}
	t.seenAs = netip.AddrFrom4(seen)
	return conn, nil
}

func exchange(conn net.Conn) error {
	message := make([]byte, 100)
	_ = conn.SetDeadline(time.Now().Add(proc.Patience)) // the write reports a dead connection
	if _, err := conn.Write(message); err != nil {
		return err
	}
	_, err := io.ReadFull(conn, message)
	return err
}

// Stop returns the address that the server saw the last connection come from,
// and what broke the talk, if anything did.
func (t *Talk) Stop() (seenAs netip.Addr, err error) {
	t.stop()
	return t.seenAs, t.err
}
