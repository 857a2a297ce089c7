package space

import (
	"math"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// anyTracker stands in for a tracker in a diagram that serves many.
const anyTracker = math.MaxUint64

// WithAnyTracker returns copies that read a stand-in's state in place of a tracker's, and that tracker.
// It changes nothing, and returns 0, if they read none or the order makes ForTracker dear.
func (s *Space) WithAnyTracker(copies pipeline.Copies) (_ pipeline.Copies, tracker uint64) {
	if s.Order != ForSummaries || copies.IsEmpty() {
		return copies, 0
	}
	all := slices.Collect(copies.All())
	for i, c := range all {
		if c.From.Info().Pipeline && (tracker == 0 || c.Tracker == tracker) {
			tracker, all[i].Tracker = c.Tracker, anyTracker
		}
	}
	return pipeline.NewCopies(all...), tracker
}

// ForTracker puts a tracker's state in place of the stand-in's in any diagram.
func (s *Space) ForTracker(f diagram.Node, tracker uint64) diagram.Node {
	if tracker == 0 {
		return f
	}
	first, _ := s.FieldOf(firstSent)
	from, to := s.bit(anyTracker, first, first.Info().Width-1), s.bit(tracker, first, first.Info().Width-1)
	rename := func(v diagram.Var) diagram.Source {
		if from <= v && v-from < s.end-firstSent {
			v = v - from + to
		}
		return diagram.Source(v)
	}
	return s.NewMapper(FirstState, func(states diagram.Node) diagram.Node { return s.Substitute(states, diagram.Leaves, rename) }).Apply(f)
}

// HasUnmarked reports whether a set has a packet for which no tracker has a mark, a label or a translation.
func (s *Space) HasUnmarked(set diagram.Node) bool {
	return s.Substitute(set, diagram.Leaves, func(v diagram.Var) diagram.Source {
		if firstSent <= v && v < s.end {
			return diagram.Either
		}
		switch f, bit := s.fieldOfAny(v); {
		case f == flow.CTMark, f == flow.CTLabel, f == flow.CTState && 1<<bit&(flow.CTSrcNAT|flow.CTDstNAT) != 0:
			return diagram.Zero
		}
		return diagram.Either
	}) == diagram.All
}

// fieldOfAny is FieldOf for a variable of any tracker.
func (s *Space) fieldOfAny(v diagram.Var) (f flow.Field, offset int) {
	// Each origin's variables start at a multiple of their count.
	size, distance := int64(s.end-firstSent), int64(v)-int64(firstSent)
	if s.Order != ForClasses {
		distance %= region
	}
	return s.FieldOf(firstSent + diagram.Var((distance%size+size)%size))
}
