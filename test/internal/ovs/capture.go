package ovs

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"

	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Capture sends real packets through a bridge of AddBridge, and so through the
// datapath and its connection tracker.
type Capture struct {
	server *Server
	bridge string
	read   map[uint32]int // by port: how much of its file has been returned
}

// markerType is the Ethernet type of the frame that follows each packet, to show that it is through.
const markerType = 0x88b5

// MarkerFlow must be among the flows of a bridge that is captured.
const MarkerFlow = "priority=65535,dl_type=0x88b5,actions=in_port"

const pcapHeader, pcapRecordHeader = 24, 16

// Capture starts to record what some ports of a bridge send.
func (s *Server) Capture(bridge string, ports ...uint32) *Capture {
	s.t.Helper()
	c := &Capture{server: s, bridge: bridge, read: make(map[uint32]int)}
	var args []string
	for _, port := range ports {
		c.read[port] = pcapHeader
		args = append(args, "--", "set", "Interface", c.name(port), "options:tx_pcap="+s.path(c.name(port)+".pcap"))
	}
	s.Vsctl(args...)
	return c
}

func (c *Capture) name(port uint32) string { return fmt.Sprintf("%s-eth%d", c.bridge, port) }

// Send returns the frames that come out of each port, as Frame.String writes them.
func (c *Capture) Send(inPort uint32, frame Frame) map[uint32][]string {
	t := c.server.t
	t.Helper()
	marker := fmt.Sprintf("%024x%04x%092x", 0, markerType, 0)
	for _, text := range []string{frame.String(), marker} {
		if _, err := c.server.Appctl("netdev-dummy/receive", c.name(inPort), text); err != nil {
			t.Fatal(err)
		}
	}
	sent := make(map[uint32][]string)
	proc.Eventually(t, "a packet to pass the bridge", func() bool {
		sent[inPort] = append(sent[inPort], c.fresh(inPort)...)
		return slices.Contains(sent[inPort], marker)
	})
	// One thread forwards and answers, so this returns once the marker's batch is done.
	if _, err := c.server.Appctl("version"); err != nil {
		t.Fatal(err)
	}
	for port := range c.read {
		sent[port] = slices.DeleteFunc(append(sent[port], c.fresh(port)...), func(f string) bool { return f == marker })
		if len(sent[port]) == 0 {
			delete(sent, port)
		}
	}
	return sent
}

// fresh returns the whole frames that a port has sent since the last call.
func (c *Capture) fresh(port uint32) (frames []string) {
	data, err := os.ReadFile(c.server.path(c.name(port) + ".pcap"))
	if err != nil {
		c.server.t.Fatal(err)
	}
	for start := c.read[port] + pcapRecordHeader; start <= len(data); start = c.read[port] + pcapRecordHeader {
		end := start + int(binary.NativeEndian.Uint32(data[start-8:]))
		if end > len(data) {
			break
		}
		frames, c.read[port] = append(frames, fmt.Sprintf("%x", data[start:end])), end
	}
	return frames
}
