package test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

func TestMulticastTreeMovesWithNoReceiverMissingAProbe(t *testing.T) {
	t.Parallel()
	s := openSite(t, "multicast/before")
	for _, method := range []synth.Method{synth.Auto, synth.Naive} {
		stream := s.Stream("H1", netip.MustParseAddrPort("239.1.1.1:5000"), 64, probeInterval, "H2", "H3", "H4")
		s.update(loadExample(t, "multicast/after"), method)
		s.update(loadExample(t, "multicast/before"), method)
		sent, missed := stream.Stop()
		t.Logf("%s: three receivers missed %d copies of %d probes", method, missed, sent)
		if sent == 0 || (missed > 0) != (method == synth.Naive) {
			t.Error("the naive order should lose probes, and a plan none")
		}
	}
}

func TestBackupMovesWhileThePrimaryLinkIsDown(t *testing.T) {
	t.Parallel()
	s := openSite(t, "backup/before")
	s.IP("link set W-eth2 down")
	checkLoss(t, s, "backup", synth.Auto)
	checkLoss(t, s, "backup", synth.Naive)
}

func TestDemandsKeepAShapedLinkFromOverflowing(t *testing.T) {
	t.Parallel()
	s := openSite(t, "bandwidth/before")
	for _, port := range []string{"P-eth1", "Q-eth1", "R-eth1"} {
		proc.Output(t, s.Command("tc", strings.Fields("qdisc replace dev "+port+" root tbf rate 2mbit burst 16k limit 32k")...))
	}
	// With its headers, each stream is just under the 1.6 Mbit/s of its demand.
	const size, interval = 1150, 6 * time.Millisecond
	move := func(withDemands bool) (lost int) {
		var streams []*lab.Stream
		for i, from := range []string{"H1", "H2"} {
			streams = append(streams, s.Stream(from, netip.AddrPortFrom(s.Hosts["H3"].IP, uint16(5000+i)), size, interval, "H3"))
		}
		for _, name := range []string{"after", "before"} {
			target := loadExample(t, "bandwidth/"+name)
			if !withDemands {
				target.Bandwidth = synth.Bandwidth{}
			}
			s.update(target, synth.Auto)
		}
		for _, stream := range streams {
			sent, missed := stream.Stop()
			t.Logf("with demands %v: %d of %d datagrams lost", withDemands, missed, sent)
			lost += missed
		}
		return lost
	}
	if move(true) > 0 {
		t.Error("a plan that knows the demands should lose nothing")
	}
	for range 10 { // a busy machine sends too slowly to fill the link
		if move(false) > 0 {
			return
		}
	}
	t.Error("without the demands, nothing was lost")
}
