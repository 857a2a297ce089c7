package graph

import (
	"errors"
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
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
	if !o.OnlyKnownNAT || o.scenario.Connection != pipeline.New {
		return
	}
	id := o.translatings.of(&translating{tracker, nat, packet})
	if !slices.Contains(o.draft.nats, id) {
		o.draft.nats = append(o.draft.nats, id)
	}
}

func (o *oracle) NATs(tracker uint64) ([]pipeline.KnownNAT, bool) {
	o.translations.recalled = true
	return o.knownNATs[tracker], o.OnlyKnownNAT
}

// learnNATs notes the translations that the finished graph gives to first packets.
func (x *explorer) learnNATs() {
	for _, p := range x.g.passes {
		for i := 0; p != nil && i < len(p.nats); i++ {
			t := x.translatings.values[p.nats[i]]
			first := t.packet.Addresses(x.classHull())
			known := x.knownNATs[t.tracker]
			if at := slices.IndexFunc(known, func(k pipeline.KnownNAT) bool { return k.NATArgs == t.nat }); at >= 0 {
				known[at].First = shared(known[at].First, first)
			} else {
				x.knownNATs[t.tracker] = append(known, pipeline.KnownNAT{NATArgs: t.nat, First: first})
			}
		}
	}
}

// shared returns the bits that two matches fix alike.
func shared(a, b flow.Match) flow.Match {
	terms := slices.Collect(a.Terms())
	for i, t := range terms {
		other := b.Get(t.Field)
		terms[i].Mask = t.Mask.And(other.Mask).AndNot(t.Value.Xor(other.Value))
	}
	return flow.NewMatch(terms...)
}

func (x *explorer) countTranslated(pieces int) {
	t := &x.translations
	if !t.recalled || x.OnlyKnownNAT {
		return
	}
	t.pieces += pieces
	if t.pieces > maxTranslated {
		x.fail(ErrManyTranslations)
	}
}

// eachTranslatingMatch visits the matches of the unchanged flows that may give a connection a translation.
func (b *Builder) eachTranslatingMatch(visit func(flow.Match)) {
	for _, t := range b.Tables {
		inGroups := slices.ContainsFunc(t.Groups, func(g flow.Group) bool {
			return slices.ContainsFunc(g.Buckets, func(b flow.Bucket) bool { return translates(b.Actions) })
		})
		for i := range t.Flows {
			f := &t.Flows[i]
			if f.Do != nil && (translates(f.Do.Apply) || translates(f.Do.Write) || inGroups && len(f.Groups()) > 0) {
				visit(f.Match)
			}
		}
	}
}

func translates(actions []flow.Action) bool {
	for a := range flow.Walk(actions) {
		if nat, ok := a.Args.(flow.NATArgs); ok && (!nat.MaxAddr.IsZero() || nat.MaxPort != 0) {
			return true
		}
	}
	return false
}
