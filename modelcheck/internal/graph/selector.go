package graph

import (
	"encoding/binary"
	"slices"

	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/space"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Selector says which packets a property or a demand is about.
type Selector struct {
	Hosts   []int // nil for all but NotHost
	NotHost int
	Match   flow.Match
	Except  []flow.Match
	Reply   bool    // NotHost must answer
	Tests   []int32 // the header tests that the property makes, as indexes in Spec.Tests
}

// selection has the selectors by the packets that they take, which many share.
type selection struct {
	sets       []diagram.Node
	matches    []flow.Match // by set: one that covers it
	selectors  [][]int32    // by set
	index      *space.Index // of matches
	all        diagram.Node // the union of the sets, once it is needed
	named      []bool       // by host: a property tells it from the others at its switch
	answers    []bool       // by host: a property asks it for replies
	anyAnswers bool

	sourceOf []stamped // by host
	found    []int32
	selected [][]int32                 // by source
	tests    map[[2]int32]diagram.Node // by header and test
}

func (b *Builder) newSelection() selection {
	hosts := len(b.Network.Hosts)
	s := selection{
		named: make([]bool, hosts), answers: make([]bool, hosts), sourceOf: make([]stamped, hosts), tests: map[[2]int32]diagram.Node{},
	}
	byMatch, bySet := map[flow.Match]diagram.Node{}, map[diagram.Node]int{}
	for i, selector := range b.Selectors {
		set, ok := byMatch[selector.Match]
		if !ok {
			set = b.space.Sent(selector.Match)
			byMatch[selector.Match] = set
		}
		for _, m := range selector.Except {
			set = b.space.AndNot(set, b.space.Sent(m))
		}
		k, ok := bySet[set]
		if !ok {
			k = len(s.sets)
			bySet[set] = k
			s.sets, s.matches, s.selectors = append(s.sets, set), append(s.matches, selector.Match), append(s.selectors, nil)
		}
		s.selectors[k] = append(s.selectors[k], int32(i))
		for _, host := range selector.Hosts {
			s.named[host] = true
		}
		if selector.Reply {
			s.answers[selector.NotHost], s.anyAnswers = true, true
		}
		if selector.Hosts == nil && selector.NotHost >= 0 {
			s.named[selector.NotHost] = true
		}
	}
	for host := range s.named {
		s.named[host] = s.named[host] || slices.Contains(b.Named, b.Wiring.Entry(host))
	}
	s.index = space.NewIndex(s.matches)
	return s
}

func (s *selection) union(in *space.Space) diagram.Node {
	if s.all == diagram.None {
		s.all = in.Union(s.sets)
	}
	return s.all
}

// selectedOf returns the packets of a host that some selector takes.
func (b *Builder) selectedOf(host int) diagram.Node {
	takes := func(selector int32) bool {
		s := &b.Selectors[selector]
		return s.Hosts == nil && s.NotHost != host || slices.Contains(s.Hosts, host)
	}
	var sets []diagram.Node
	for k, selectors := range b.selection.selectors {
		if slices.ContainsFunc(selectors, takes) {
			sets = append(sets, b.selection.sets[k])
		}
	}
	return b.space.Union(sets)
}

// eachSource visits the sources that a selector is about.
func (x *explorer) eachSource(selector *Selector, visit func(source int32)) {
	for _, host := range selector.Hosts {
		if at := x.selection.sourceOf[host]; at.visit == x.visit {
			visit(at.value)
		}
	}
	for i := 0; selector.Hosts == nil && i < len(x.g.Sources); i++ {
		if x.g.Sources[i].Host != selector.NotHost {
			visit(int32(i))
		}
	}
}

// selectSources finds each source's selectors. It returns cuts if some take only part of the class.
func (x *explorer) selectSources() (cuts []cut) {
	s, g := &x.selection, &x.g
	if len(s.sets) == 0 {
		return nil
	}
	s.selected = append(s.selected, make([][]int32, max(0, len(g.Sources)-len(s.selected)))...)
	for i, source := range g.Sources {
		s.sourceOf[source.Host], s.selected[i] = stamped{x.visit, int32(i)}, s.selected[i][:0]
	}
	var hull flow.Match
	if len(s.sets) >= minIndexed {
		hull = x.space.Hull(x.class.Set)
	}
	var partly [][]diagram.Node // by source
	s.found = s.index.Overlapping(hull, s.found)
	isSent := func(selector int32) (sent bool) {
		x.eachSource(&x.Selectors[selector], func(int32) { sent = true })
		return sent
	}
	for _, k := range s.found {
		if !slices.ContainsFunc(s.selectors[k], isSent) {
			continue
		}
		leaf, whole := x.uniform(s.sets[k])
		if whole && leaf == diagram.None {
			continue
		}
		if !whole && partly == nil {
			partly = make([][]diagram.Node, len(g.Sources))
		}
		for _, selector := range s.selectors[k] {
			x.eachSource(&x.Selectors[selector], func(i int32) {
				if whole {
					s.selected[i] = append(s.selected[i], selector)
				} else {
					partly[i] = append(partly[i], s.sets[k])
				}
			})
		}
	}
	for i := range g.Sources {
		slices.Sort(s.selected[i])
		g.Sources[i].Selected = s.selected[i]
	}
	return groupCuts(partly)
}

// groupCuts makes one cut of the sources that have the same sets.
func groupCuts(sets [][]diagram.Node) (cuts []cut) {
	var key []byte
	positions := map[string]int{}
	for source, own := range sets {
		if own = slices.Compact(own); own == nil {
			continue
		}
		key = key[:0]
		for _, set := range own {
			key = binary.AppendUvarint(key, uint64(set))
		}
		i, ok := positions[string(key)]
		if !ok {
			i = len(cuts)
			positions[string(key)] = i
			cuts = append(cuts, cut{sets: own})
		}
		cuts[i].sources = append(cuts[i].sources, int32(source))
	}
	return cuts
}

// decideTests fills in Graph.Holds. If a test tells the class's packets apart, it returns those that pass.
func (x *explorer) decideTests() diagram.Node {
	if len(x.Tests) == 0 {
		return diagram.None
	}
	g := &x.g
	var tests []int32
	for _, s := range g.Sources {
		for _, selector := range s.Selected {
			tests = append(tests, x.Selectors[selector].Tests...)
		}
	}
	slices.Sort(tests)
	if tests = slices.Compact(tests); tests == nil {
		return diagram.None
	}
	g.Holds = map[int32][]int32{}
	for _, n := range g.Nodes {
		if _, done := g.Holds[n.Header]; done {
			continue
		}
		g.Holds[n.Header] = nil
		for _, t := range tests {
			set := x.passing(n.Header, t)
			if leaf, ok := x.uniform(set); !ok {
				return set
			} else if leaf == diagram.All {
				g.Holds[n.Header] = append(g.Holds[n.Header], t)
			}
		}
	}
	return diagram.None
}

// passing returns the packets that pass a test when they have a header.
func (x *explorer) passing(header, test int32) diagram.Node {
	set, ok := x.selection.tests[[2]int32{header, test}]
	if !ok {
		set = x.space.Matching(x.headers.values[header].Fields, x.Tests[test])
		x.selection.tests[[2]int32{header, test}] = set
	}
	return set
}
