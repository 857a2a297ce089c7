package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/random"
)

// oneOfAClass is a symbolic switch whose class holds a single packet, so that
// every copied bit has a value.
type oneOfAClass struct {
	withHistory
	sent flow.Match
}

func (s oneOfAClass) Symbolic() bool { return true }

// Reads leaves TTLs out: only a concrete packet counts them down.
func (s oneOfAClass) Reads(f flow.Field) bool { return f != flow.IPTTL && f != flow.MPLSTTL }

// The rest of Selective leaves nothing out.
var _ pipeline.Selective = oneOfAClass{}

func (s oneOfAClass) ReadsNAT() bool                                   { return true }
func (s oneOfAClass) Translated(uint64, flow.NATArgs, pipeline.Values) {}
func (s oneOfAClass) NATs(uint64) ([]pipeline.KnownNAT, bool)          { return nil, false }
func (s oneOfAClass) Replies() bool                                    { return true }

func (s oneOfAClass) evaluate(v pipeline.Values) pipeline.Values {
	m := s.sent.With(slices.Collect(v.Known.Terms())...)
	for c := range v.Copied.All() {
		origin := s.sent
		if c.Tracker != 0 {
			origin = s.history
		}
		// A class's translation also writes the ports of the protocols that it does not have.
		if needs := c.To.Info().Needs; c.Tracker != 0 && len(needs) > 0 && !slices.ContainsFunc(needs, pipeline.Values{Known: m}.Matches) {
			continue
		}
		value, _ := flow.Subfield{Field: c.From, Offset: uint8(c.FromOffset), Width: uint8(c.Bits)}.Read(origin)
		m = m.With(flow.Subfield{Field: c.To, Offset: uint8(c.ToOffset), Width: uint8(c.Bits)}.Terms(value)...)
	}
	return pipeline.Values{Known: m}
}

func (s oneOfAClass) Test(v pipeline.Values, want flow.Match) bool {
	return s.evaluate(v).Matches(want)
}

func (s oneOfAClass) Lookup(table uint8, v pipeline.Values) *flow.Flow {
	return s.Switch.Lookup(table, s.evaluate(v))
}

func (s oneOfAClass) Read(v pipeline.Values, f flow.Field, mask flow.Bits) (flow.Bits, bool) {
	return s.Switch.Read(s.evaluate(v), f, mask)
}

// TestClassesAgreeWithPackets runs the interpreter on copied and hidden bits,
// and then gives them values. It must send what it does for the packet itself.
func TestClassesAgreeWithPackets(t *testing.T) {
	t.Parallel()
	compared := 0
	for seed := range *tracedPipelines {
		source := random.Extended(seed)
		flows, groups := randomPipeline(t, source, 40)
		table := parseTable(t, slices.Concat(flows, groups)...)
		for range 25 {
			sent := source.Packet().Filter(func(f flow.Field) bool { return f != flow.IPTTL })
			history := source.History()
			if history != (flow.Match{}) { // with a translation
				nat := oneOf[uint64](source.Rand, 0, flow.CTSrcNAT, flow.CTDstNAT)
				history = history.With(flow.Exact(flow.CTState, history.Get(flow.CTState).Value.Lo|nat), flow.Exact(flow.IPv4Src, 7), flow.Exact(flow.TCPDst, 9))
			}
			concrete := pipeline.Ways(table, nil, func(plain pipeline.Switch) pipeline.Run {
				sw := withHistory{plain, history}
				return pipeline.Complete(sw, pipeline.Process(sw, 1, pipeline.Packet(sent)))
			})
			symbolic := pipeline.Ways(table, nil, func(plain pipeline.Switch) pipeline.Run {
				sw := oneOfAClass{withHistory{plain, history}, sent}
				run := pipeline.Complete(sw, pipeline.Process(sw, 1, pipeline.Header{}))
				for i := range run.Sends {
					h := &run.Sends[i].Header
					h.Fields = sw.evaluate(h.Fields)
				}
				return run
			})
			want, got := describeSends(concrete), describeSends(symbolic)
			if want == "" || got == "" {
				continue
			}
			if compared++; got != want {
				t.Fatalf("seed %d: for %v with %v the class sends\n%s\nand the packet\n%s\nby\n%s", seed, sent, history, got, want, strings.Join(concrete[0].Acted, "\n"))
			}
		}
	}
	if compared < int(*tracedPipelines)*15 {
		t.Errorf("only %d packets were compared", compared)
	}
}

// describeSends is empty if some run is outside the model.
func describeSends(runs []pipeline.Run) string {
	var lines []string
	for _, run := range runs {
		if run.Unmodelled || run.Overflow {
			return ""
		}
		line := "run:"
		for _, s := range run.Sends {
			line += fmt.Sprintf(" %d>%d %v;", int32(s.InPort), int32(s.Port), s.Header.Exact().Fields.Known)
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}
