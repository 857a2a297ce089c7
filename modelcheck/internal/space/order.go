package space

import (
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Order places the fields of one origin, each from its most significant bit down.
type Order struct {
	first [256]diagram.Var // by field
	field []flow.Field     // by variable, from firstSent on

	headerStart, end diagram.Var

	SourceEnd      diagram.Var // the first variable behind the sources, where those come first
	DestinationEnd diagram.Var // the first variable behind the destinations
}

var (
	// ForClasses has the fields that networks forward on first, so that the top of a diagram routes and
	// the rest filters. The trackers come before even those, the last one met first: a class is cut by what
	// a tracker says after it has been cut by its headers, and the pieces then share the headers' diagram.
	ForClasses = newOrder()

	// ForSummaries has the sources first, so that one sender's part of a diagram is found without reading the rest.
	// The trackers come last: one diagram can then say what each of many destinations' trackers does, and not multiply them.
	ForSummaries = newOrder(flow.EthSrc, flow.IPv4Src, flow.IPv6Src, flow.ARPSPA, flow.ARPSHA)
)

// firstSent is the first variable of the packet as sent.
const firstSent diagram.Var = 1 << 31

// ForSummaries has more kinds of variable. An address that a tracker has stored picks
// the next tracker, so all addresses come before all states. Where a switch has few changes,
// they come before everything until its pass ends: each mixture then has a diagram of its own.
const (
	EarlyEnd diagram.Var = region // change n is variable n, or FirstChange+n

	firstStored = firstSent + region
	FirstState  = firstStored + region
	FirstChange = FirstState + region
	FirstChoice = FirstChange + region // for ties and select groups

	region = 1 << 28
)

func newOrder(sources ...flow.Field) *Order {
	o := &Order{end: firstSent}
	place := func(fields ...flow.Field) diagram.Var {
		for _, f := range fields {
			if o.first[f] == 0 {
				o.first[f], o.end = o.end, o.end+diagram.Var(f.Info().Width)
				o.field = append(o.field, slices.Repeat([]flow.Field{f}, f.Info().Width)...)
			}
		}
		return o.end
	}
	o.headerStart = place(slices.DeleteFunc(flow.Fields(), func(f flow.Field) bool { return !f.Info().Pipeline })...)
	place(flow.EthType)
	o.SourceEnd = place(sources...)
	o.DestinationEnd = place(flow.EthDst, flow.MPLSLabel, flow.IPv4Dst, flow.IPv6Dst, flow.ARPTPA)
	place(flow.Fields()...)
	return o
}

// Variable returns the variable of a field's bit, counted from the least significant.
func (o *Order) Variable(f flow.Field, offset int) diagram.Var {
	return o.first[f] + diagram.Var(f.Info().Width-1-offset)
}

// FieldOf is the inverse of Variable.
func (o *Order) FieldOf(v diagram.Var) (f flow.Field, offset int) {
	f = o.field[v-firstSent]
	return f, int(o.Variable(f, 0) - v)
}

func (o *Order) inHeader(v diagram.Var) bool { return o.headerStart <= v && v < o.end }
