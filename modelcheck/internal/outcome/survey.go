package outcome

import (
	"math/big"
	"slices"
)

// survey is the bundles and the ends of a future. An item is sure if it is there in every mixture.
type survey struct {
	loud         []Item
	sure, unsure []Item // the quiet bundles
	alone        []Item // those of a way that may make no copy

	sureEnds, unsureEnds big.Int // by site
}

// reset empties a survey, and keeps its room.
func (v *survey) reset() *survey {
	v.loud, v.sure, v.unsure, v.alone = v.loud[:0], v.sure[:0], v.unsure[:0], v.alone[:0]
	v.sureEnds.SetInt64(0)
	v.unsureEnds.SetInt64(0)
	return v
}

func (s *Store) survey(items []Item, sure bool, into *survey) {
	for _, i := range items {
		switch {
		case i.Kind == Pass || i.Kind == Arrival:
			s.surveyFuture(s.futures[i.Ref], sure, into)
		case i.Kind == End && sure:
			into.sureEnds.SetBit(&into.sureEnds, s.net.Site(i.Stop), 1)
		case i.Kind == End:
			into.unsureEnds.SetBit(&into.unsureEnds, s.net.Site(i.Stop), 1)
		case i.Kind == loud:
			into.loud = append(into.loud, i)
		case i.Kind == quiet && sure:
			into.sure = append(into.sure, i)
		case i.Kind == quiet:
			into.unsure = append(into.unsure, i)
		}
	}
}

func (s *Store) surveyFuture(f *Future, sure bool, into *survey) {
	if f.always == nil && f.sometimes == nil {
		s.divide(f)
	}
	s.survey(f.always, sure, into)
	s.survey(f.sometimes, false, into)
	if slices.ContainsFunc(f.Ways, func(w Way) bool { return !hasCopy(s.Items(w)) }) {
		for _, i := range f.always {
			if i.Kind == quiet {
				into.alone = append(into.alone, i)
			}
		}
	}
}

// openSites returns the sites at which a sure copy would bear on a promise: it could excuse another
// copy's ending there, or stand in for it. One that is not covered frees the packet of all promises.
func (v *survey) openSites(net Network) *big.Int {
	open := new(big.Int).SetBit(&v.unsureEnds, net.Site(net.NotCovered), 1)
	for site := range net.PlainSites {
		if v.sureEnds.Bit(site) == 1 {
			open.SetBit(open, site, 0)
		}
	}
	return open
}

// divide fills in a future's always and sometimes.
func (s *Store) divide(f *Future) {
	f.always = s.Items(f.Ways[0])
	if len(f.Ways) == 1 {
		return
	}
	f.always = slices.Clone(f.always)
	for _, w := range f.Ways[1:] {
		f.always = appendShared(f.always[:0], f.always, s.Items(w), true)
	}
	for _, w := range f.Ways {
		f.sometimes = appendShared(f.sometimes, s.Items(w), f.always, false)
	}
	slices.SortFunc(f.sometimes, compareItems)
	f.sometimes = slices.Compact(f.sometimes)
}

// appendShared appends those of some sorted items that others have too, as often as those do, or else the rest.
func appendShared(dst, items, others []Item, shared bool) []Item {
	for _, item := range items {
		for len(others) > 0 && compareItems(others[0], item) < 0 {
			others = others[1:]
		}
		found := len(others) > 0 && others[0] == item
		if found {
			others = others[1:]
		}
		if found == shared {
			dst = append(dst, item)
		}
	}
	return dst
}
