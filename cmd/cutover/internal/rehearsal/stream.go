package rehearsal

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/synth"
)

const (
	maxStreams = 4000    // each is then probed twice a second
	maxShifts  = 100_000 // kinds of packet looked at
)

// Stream is a packet that one host sends again and again, and that another must get.
type Stream struct {
	From, To string
	Packet   flow.Match
}

type pair struct{ from, to string }

// Traffic is what an update moves.
type Traffic struct {
	Streams  []Stream `json:"-"`
	Pairs    int      `json:"pairs"`          // of hosts, that have a stream
	Unprobed int      `json:"pairs_unprobed"` // whose traffic moves too: there are too many, or neither end is sure to deliver a first packet
}

// Affected returns a stream for each kind of packet that takes another way, and
// surely reaches its host both before and after. Each pair of hosts gets one before any gets two.
func Affected(ctx context.Context, p *synth.Problem) (*Traffic, error) {
	shifts, _, err := modelcheck.Diff(ctx, p.Network, p.From, p.To, maxShifts)
	if err != nil {
		return nil, err
	}
	moved := make(map[pair]bool)
	var first, further []modelcheck.Path
	for _, shift := range shifts {
		list := &further
		for _, host := range common(shift.Before, shift.After) {
			if key := (pair{shift.Before[0].From, host}); !moved[key] {
				moved[key], list = true, &first
			}
		}
		// A sample of a flood need not show the same host twice.
		if slices.ContainsFunc(shift.Before, delivered) && slices.ContainsFunc(shift.After, delivered) {
			*list = append(*list, shift.Before[0])
		}
	}

	var sure, doubtful []Stream
	for _, sample := range append(first, further...) {
		if len(sure)+len(doubtful) >= maxStreams {
			break
		}
		streams, isSure, err := streamsOf(p, sample)
		if err != nil {
			return nil, err
		}
		if isSure {
			sure = append(sure, streams...)
		} else {
			doubtful = append(doubtful, streams...)
		}
	}
	for _, s := range doubtful {
		moved[pair{s.From, s.To}] = true
	}
	for _, tables := range [][]flow.Table{p.From, p.To} {
		if doubtful, err = surelyDelivered(ctx, p, tables, doubtful); err != nil {
			return nil, err
		}
	}

	traffic := &Traffic{Streams: arriving(ctx, p, p.To, arriving(ctx, p, p.From, append(sure, doubtful...)))}
	probed := make(map[pair]bool)
	for _, s := range traffic.Streams {
		probed[pair{s.From, s.To}] = true
		delete(moved, pair{s.From, s.To})
	}
	traffic.Pairs, traffic.Unprobed = len(probed), len(moved)
	return traffic, ctx.Err()
}

func delivered(p modelcheck.Path) bool { return p.Fate == modelcheck.Delivered }

// common lists the hosts that both sets of traces end at.
func common(before, after []modelcheck.Path) (hosts []string) {
	for _, b := range before {
		same := func(a modelcheck.Path) bool { return delivered(a) && a.Host == b.Host }
		if delivered(b) && !slices.Contains(hosts, b.Host) && slices.ContainsFunc(after, same) {
			hosts = append(hosts, b.Host)
		}
	}
	return hosts
}

// streamsOf returns a stream to each host that may get a packet both before and
// after. It is sure if every trace ends at that one host.
func streamsOf(p *synth.Problem, sample modelcheck.Path) (streams []Stream, sure bool, err error) {
	var packet flow.Match
	if sample.Packet != "any packet" {
		if packet, err = flow.ParseMatch(sample.Packet, nil); err != nil {
			return nil, false, err
		}
	}
	packet = packet.Filter(func(f flow.Field) bool { return !f.Info().Tracked })
	packet = lifelike(packet)
	before, err := modelcheck.Trace(p.Network, p.From, sample.From, packet)
	if err != nil {
		return nil, false, err
	}
	after, err := modelcheck.Trace(p.Network, p.To, sample.From, packet)
	if err != nil {
		return nil, false, err
	}
	for _, host := range common(before, after) {
		streams = append(streams, Stream{sample.From, host, packet})
	}
	strays := func(t modelcheck.Path) bool { return !delivered(t) || t.Host != streams[0].To }
	return streams, len(streams) == 1 && !slices.ContainsFunc(slices.Concat(before, after), strays), nil
}

// lifelike fills in fields that the tables do not read, as far as a connection tracker needs them.
func lifelike(packet flow.Match) flow.Match {
	for _, t := range []flow.Term{
		flow.Exact(flow.IPv4Src, 0xc6336401), flow.Exact(flow.IPv4Dst, 0xc6336402), // 198.51.100.1 and 2
		flow.Exact(flow.TCPSrc, 49152), flow.Exact(flow.UDPSrc, 49152),
	} {
		if packet.Allows(t.Field) && packet.Get(t.Field).Mask.IsZero() {
			packet = packet.With(t)
		}
	}
	return packet
}

// arriving keeps the streams that embedded switches deliver at rest. Unlike a trace,
// their trackers remember: one stream can be the answer to another, or clash with it.
func arriving(ctx context.Context, p *synth.Problem, tables []flow.Table, streams []Stream) []Stream {
	switches := softswitch.New(p.Network, softswitch.Options{Tables: tables})
	defer switches.Close()
	for range 2 {
		streams = slices.DeleteFunc(streams, func(s Stream) bool { return !s.arrives(ctx, switches, 0) })
	}
	return streams
}

// arrives sends one probe.
func (s *Stream) arrives(ctx context.Context, switches *softswitch.Network, hopDelay time.Duration) bool {
	outcomes, _ := switches.Probe(ctx, s.From, s.Packet, hopDelay) // it fails only with ctx, which the caller sees too
	return slices.ContainsFunc(outcomes, func(o softswitch.Outcome) bool { return o.Fate == softswitch.Delivered && o.Host == s.To })
}

// surelyDelivered asks the checker, since traces do not tell a copy from a choice.
func surelyDelivered(ctx context.Context, p *synth.Problem, tables []flow.Table, streams []Stream) (kept []Stream, err error) {
	if len(streams) == 0 {
		return nil, nil
	}
	properties := make([]modelcheck.Property, len(streams))
	for i, s := range streams {
		properties[i] = modelcheck.Property{Name: strconv.Itoa(i), From: []string{s.From}, Match: &s.Packet, Reach: s.To}
	}
	report, err := modelcheck.Check(ctx, p.Network, tables, properties)
	if err != nil {
		return nil, err
	}
	broken := make(map[string]bool)
	for _, v := range report.Violations {
		broken[v.Property] = true
	}
	for i, s := range streams {
		if !broken[properties[i].Name] {
			kept = append(kept, s)
		}
	}
	return kept, nil
}
