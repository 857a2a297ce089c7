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

// translations is what an explorer knows of NAT.
type translations struct {
	known    map[uint64][]flow.NATArgs // by tracker: the actions that have translated a first packet
	recalled bool                      // some pass has asked for an open connection's translation
	pieces   int                       // the classes of later packets that splitting has made since
}

func (o *oracle) ReadsNAT() bool { return o.readsNAT }

func (o *oracle) Translated(tracker uint64, nat flow.NATArgs) {
	known := o.translations.known
	if !o.stuck && o.scenario.Connection == pipeline.New && !slices.Contains(known[tracker], nat) {
		known[tracker] = append(known[tracker], nat)
	}
}

func (o *oracle) NATs(tracker uint64) ([]flow.NATArgs, bool) {
	o.translations.recalled = true
	return o.translations.known[tracker], o.OnlyKnownNAT
}

func (x *explorer) countTranslated(pieces int) {
	t := &x.translations
	if !t.recalled || x.OnlyKnownNAT {
		return
	}
	if t.pieces += pieces; t.pieces > maxTranslated {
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
