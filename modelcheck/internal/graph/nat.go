package graph

import (
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// ErrManyTranslations says that a Spec needs OnlyKnownNAT. An open connection
// with any translation can go wherever any packet can, and does so again at each
// further tracker, so the classes of a pipeline such as OVN's grow without end.
var ErrManyTranslations = errors.New("open connections can be translated in too many ways")

// maxTranslated is the classes that translations of any kind may make. A firewall with NAT needs a few dozen.
const maxTranslated = 1000

// translations is what an explorer has spent on NAT.
type translations struct {
	recalled bool // some pass has asked for an open connection's translation
	pieces   int  // the classes of later packets that splitting has made since
}

// translating is a nat action that a pass runs on a first packet.
type translating struct {
	tracker uint64
	nat     flow.NATArgs
	packet  pipeline.Values
}

func (o *oracle) ReadsNAT() bool { return o.readsNAT }

func (o *oracle) Translated(tracker uint64, nat flow.NATArgs, packet pipeline.Values) {
	learns := o.scenario.Connection == pipeline.New
	if o.thread != nil {
		learns = o.thread.sum.learning
	}
	if !o.OnlyKnownNAT || !learns {
		return
	}
	id := o.translatings.of(&translating{tracker, nat, packet})
	if o.thread != nil {
		o.thread.notes = append(o.thread.notes, outcome.Item{Kind: outcome.NAT, Ref: id})
	} else if !slices.Contains(o.draft.nats, id) {
		o.draft.nats = append(o.draft.nats, id)
	}
}

func (o *oracle) NATs(tracker uint64) ([]pipeline.KnownNAT, bool) {
	o.translations.recalled = true
	return o.knownNATs[tracker], o.OnlyKnownNAT
}

// scout follows some first packets only to learn what the open connections are.
func (x *explorer) scout(packets func(host int) diagram.Node) error {
	x.spawns = func(s Scenario) bool { return s.Connection == pipeline.New && x.Spawns != nil && x.Spawns(s) }
	return x.run(x.firstJobs(packets), func(*Graph) {})
}

// learnNATs notes the translations that the finished graph gives to first packets.
func (x *explorer) learnNATs() {
	for _, p := range x.g.passes {
		for i := 0; p != nil && i < len(p.nats); i++ {
			x.learnNAT(p.nats[i], x.classHull())
		}
	}
}

// learnNAT notes one of Builder.translatings, for packets that are sent with some bits.
func (x *explorer) learnNAT(id int32, sent flow.Match) {
	t := x.translatings.values[id]
	first, known := t.packet.Addresses(sent), x.knownNATs[t.tracker]
	if at := slices.IndexFunc(known, func(k pipeline.KnownNAT) bool { return k.NATArgs == t.nat }); at >= 0 {
		known[at].First = space.Shared(known[at].First, first)
	} else {
		x.knownNATs[t.tracker] = append(known, pipeline.KnownNAT{NATArgs: t.nat, First: first})
	}
}

func (t *translations) areTooMany() bool { return t.pieces > maxTranslated }

func (x *explorer) countTranslated(pieces int) {
	if t := &x.translations; t.recalled && !x.OnlyKnownNAT {
		t.pieces += pieces
	}
}

// eachTranslatingMatch visits the matches of the unchanged flows that may give a connection a translation.
func (b *Builder) eachTranslatingMatch(visit func(flow.Match)) {
	for _, t := range b.Tables {
		inGroups := slices.ContainsFunc(t.Groups, groupTranslates)
		for i := range t.Flows {
			if f := &t.Flows[i]; flowTranslates(f) || inGroups && len(f.Groups()) > 0 {
				visit(f.Match)
			}
		}
	}
}

func groupTranslates(g flow.Group) bool {
	return slices.ContainsFunc(g.Buckets, func(b flow.Bucket) bool { return translates(b.Actions) })
}

func flowTranslates(f *flow.Flow) bool { return translates(f.Do.Actions()) }

func translates(actions []flow.Action) bool {
	for a := range flow.Walk(actions) {
		if nat, ok := a.Args.(flow.NATArgs); ok && (!nat.MaxAddr.IsZero() || nat.MaxPort != 0) {
			return true
		}
	}
	return false
}
