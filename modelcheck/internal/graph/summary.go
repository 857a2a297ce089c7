package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/dataflow"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// summary is what a resubmit, a later pass or an arrival does. It is worked out
// only for the packets that come there, and grows when others do.
type summary struct {
	outcome diagram.Node
	returns diagram.Node // the frames that a resubmit leaves, in summariser.returned plus one; None where the pass cannot go on
	missing diagram.Node // the packets for which those two mean nothing yet

	sends   bool
	cost    pipeline.Cost
	needs   needs
	choices numbers // those that its diagrams test
	host    int     // for which it was first worked out
	shared  bool    // another host has needed more of it
	busy    bool    // it is being worked out
}

type callKey struct {
	frame pipeline.Frame
	after *dataflow.After // of one switch
	table uint8
}

type resumeKey struct {
	resume pipeline.Resume
	sw     int32
}

type arrivalKey struct {
	stop    copyTo
	tracked pipeline.Tracked
}

// task is how to work out a summary.
type task struct {
	sw       int
	port     Site // for an arrival
	after    *dataflow.After
	returned *dataflow.Fields
	run      func(*thread) (pipeline.Run, pipeline.Frame)
	seal     func(diagram.Node) diagram.Node // for a whole pass
}

func entryOf[K comparable](summaries map[K]*summary, key K) *summary {
	known := summaries[key]
	if known == nil {
		known = &summary{missing: diagram.All}
		summaries[key] = known
	}
	return known
}

// maxNesting bounds the stack. A packet through OVN's switches and a router needs about a hundred.
const maxNesting = 2000

// A packet that comes to one port more often than this is likely to loop, with other connections each time. Splitting sees that sooner.
const maxVisits = 2

// extend returns a summary that holds for the wanted packets. If it is needed to work out itself, it is busy, and they may loop.
func (s *summariser) extend(known *summary, wanted diagram.Node, t *task) summary {
	if !s.space.Meets(wanted, known.missing) {
		return *known
	}
	if known.busy || s.nesting == maxNesting || t.port != 0 && s.visits[t.port] == maxVisits {
		return summary{outcome: s.outcomes.Of(outcome.Hard), missing: s.space.AndNot(diagram.All, wanted), busy: true}
	}
	known.busy = true
	s.nesting, s.visits[t.port] = s.nesting+1, s.visits[t.port]+1
	more := s.workFor(known, wanted, t)
	s.nesting, s.visits[t.port] = s.nesting-1, s.visits[t.port]-1
	switch {
	case t.seal == nil:
	case !more.cost.IsWithinLimits():
		more.outcome = s.outcomes.Of(outcome.Hard)
	case s.scouting:
		more.outcome = s.outcomes.InAnyMixture(more.outcome)
	default:
		more.outcome = t.seal(more.outcome)
	}
	more.outcome = s.space.If(known.missing, more.outcome, known.outcome)
	more.returns = s.space.If(known.missing, more.returns, known.returns)
	more.missing = s.space.And(known.missing, more.missing)
	more.include(known)
	*known = more
	return more
}

// workFor works out what a summary lacks of the wanted packets. If it is
// a second host's turn, it does so for any source: else each host would copy it.
func (s *summariser) workFor(known *summary, wanted diagram.Node, t *task) summary {
	first, outer := known.host, s.widened
	if known.missing == diagram.All {
		first = s.host
	}
	if first != s.host && !s.widened {
		wanted, s.widened = s.space.FromAnySource(wanted), true
	}
	more := s.work(t, s.space.And(wanted, known.missing))
	more.host, more.shared = first, known.shared || s.widened
	s.widened = outer
	return more
}

// include adds what is true of some more packets, but for their diagrams.
func (m *summary) include(o *summary) {
	m.sends, m.needs, m.choices = m.sends || o.sends, m.needs.union(o.needs), m.choices.union(o.choices)
	m.cost = pipeline.Cost{Resubmits: max(m.cost.Resubmits, o.cost.Resubmits), Depth: max(m.cost.Depth, o.cost.Depth)}
}

// call sums up a resubmit. It also returns the connections that the summary takes no notice of.
func (s *summariser) call(sw int, table uint8, frame pipeline.Frame, c *dataflow.Call, wanted diagram.Node) (summary, pipeline.Tracked) {
	own, fields := baggage{portIn(frame.Fields, &c.Live), frame.Tracked}, c.Live.Keep(frame.Fields)
	return s.withBaggage(own, func(given baggage) summary {
		frame.Fields, frame.Tracked = withPort(fields, given.port), given.tracked
		known := entryOf(s.calls, callKey{frame, c.Inside, table})
		if !s.space.Meets(wanted, known.missing) {
			return *known
		}
		return s.extend(known, wanted, s.callee(sw, table, frame, c))
	})
}

func (s *summariser) callee(sw int, table uint8, frame pipeline.Frame, c *dataflow.Call) *task {
	return &task{
		sw: sw, after: c.Inside, returned: &c.Returned,
		run: func(t *thread) (pipeline.Run, pipeline.Frame) {
			isLarge := len(s.tables.view(t.holds.table(table), frame.Fields).flows) > manyAnswers
			if isLarge && frame.IsPlain() && !t.mayMatter(table, frame.Fields, nil) {
				return pipeline.Run{}, pipeline.Frame{}
			}
			return pipeline.Callee(t, table, frame, !t.program.Balanced)
		},
	}
}

// resume sums up a later pass.
func (s *summariser) resume(sw int, r pipeline.Resume, wanted diagram.Node) summary {
	own := baggage{tracked: r.Header.Tracked}
	ct, tracks := r.Tracking()
	if tracks {
		live := s.programs[sw].LiveAt(ct)
		own.port, r.Header.Fields = portIn(r.Header.Fields, live), live.Keep(r.Header.Fields)
	}
	if tracks && s.programs[sw].Balanced {
		r = r.WithoutStack()
	}
	// A translation is made when the later pass starts, so it must be learned whatever follows.
	mayPrune := tracks && r.IsPlain() && (!s.learning || !translates([]flow.Action{ct}))
	fields := r.Header.Fields
	found, _ := s.withBaggage(own, func(c baggage) summary {
		r.Header.Fields, r.Header.Tracked = withPort(fields, c.port), c.tracked
		return s.extend(entryOf(s.resumes, resumeKey{r, int32(sw)}), wanted, &task{
			sw: sw, after: s.programs[sw].End(), seal: s.outcomes.Continue,
			run: func(t *thread) (pipeline.Run, pipeline.Frame) {
				if mayPrune && !t.mayMatter(ct.Args.(flow.ConntrackArgs).Table, r.Header.Fields, &ct) {
					return pipeline.Run{}, pipeline.Frame{}
				}
				return pipeline.Continue(t, r), pipeline.Frame{}
			},
		})
	})
	return found
}

// arrive sums up a packet that gets to a switch.
func (s *summariser) arrive(stop copyTo, wanted diagram.Node) summary {
	at, h := s.Wiring.Port(stop.to.Site), s.headers.values[stop.to.Header]
	if slices.Contains(s.Absent, at.Switch) || s.links.down[stop.to.Site] {
		return summary{outcome: s.outcomes.Of(outcome.Hard)}
	}
	own := baggage{tracked: h.Tracked}
	h.Tracked = pipeline.Tracked{}
	stop.to.Header = s.headers.of(&h)
	found, _ := s.withBaggage(own, func(c baggage) summary {
		h.Tracked = c.tracked
		return s.extend(entryOf(s.arrivals, arrivalKey{stop, c.tracked}), wanted, &task{
			sw: at.Switch, port: stop.to.Site, after: s.programs[at.Switch].End(),
			seal: func(f diagram.Node) diagram.Node { return s.outcomes.Arrive(f, s.stops.of(&stop)) },
			run: func(t *thread) (pipeline.Run, pipeline.Frame) {
				if h.Tags.Len == 0 && !t.mayMatter(0, withPort(h.Fields, at.Number), nil) {
					return pipeline.Run{}, pipeline.Frame{}
				}
				return pipeline.Process(t, at.Number, h), pipeline.Frame{}
			},
		})
	})
	return found
}

// portIn returns the port of arrival, or 0 if it is live and so stays among the fields.
func portIn(v pipeline.Values, live *dataflow.Fields) uint32 {
	if live.Has(flow.InPort) {
		return 0
	}
	return v.InPort()
}

func withPort(v pipeline.Values, port uint32) pipeline.Values {
	if port == 0 {
		return v
	}
	return v.With(flow.Exact(flow.InPort, uint64(port)))
}
