package drain

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/internal/policy"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// sender is a host whose packets of the class are being moved.
type sender struct {
	host     int
	rules    []*policy.Rule // those that its packets keep today
	outcomes []int32

	// A repair that harms another sender is taken back, and tried again with
	// edits that only one arrival port sees, and with some states left alone.
	apart  bool
	banned map[*state]bool
	edited []*state
}

// maxTries bounds the repairs of one sender.
const maxTries = 12

// repairAll moves every sender's packets, those nearest to a drained part first:
// their detours serve the senders behind them. It returns those that it cannot move.
func (g *graph) repairAll() (stuck []*sender) {
	var senders, crossing []*sender
	for host, source := range g.sources {
		s := &sender{host: host, outcomes: g.mark(source).outcomes}
		if g.undecided != nil {
			return nil
		}
		senders = append(senders, s)
		if source.crosses {
			crossing = append(crossing, s)
		}
	}
	if len(crossing) == 0 || !g.findRules(senders) {
		return nil
	}
	slices.SortStableFunc(crossing, func(a, b *sender) int {
		return cmp.Compare(g.sources[a.host].nearest, g.sources[b.host].nearest)
	})
	// Repairs rarely harm each other, so that is looked for only at the end. If one did, they are made again with care.
	hasty := !slices.ContainsFunc(crossing, func(s *sender) bool {
		return g.mark(g.sources[s.host]).crosses && !g.repairEdge(s, nil, edge{to: g.sources[s.host]}, policy.Start(s.rules))
	})
	if g.undecided != nil || hasty && !slices.ContainsFunc(senders, func(s *sender) bool { return g.harmed(s) || g.sources[s.host].crosses }) {
		return nil
	}
	clear(g.edits)
	for sw := range g.atSwitch {
		g.reconnect(sw)
	}
	for _, s := range crossing {
		if !g.repairSender(s, senders) {
			stuck = append(stuck, s)
		}
		if g.undecided != nil || len(stuck) == maxStuck {
			break
		}
	}
	return stuck
}

// findRules gives each sender its rules. It reports false if the class must be split first.
func (g *graph) findRules(senders []*sender) bool {
	for _, rule := range g.rules {
		if g.matches(rule.Match) == none {
			continue
		}
		for _, m := range append([]flow.Match{rule.Match}, rule.Except...) {
			if g.matches(m) == some && g.undecided == nil {
				g.undecided = []flow.Match{m}
			}
		}
		if slices.ContainsFunc(rule.Except, func(m flow.Match) bool { return g.matches(m) == all }) {
			continue
		}
		for _, s := range senders {
			if one := []*policy.Rule{rule}; rule.Sends(s.host) && g.keeps(g.sources[s.host], one, policy.Start(one)) {
				s.rules = append(s.rules, rule)
			}
		}
	}
	return g.undecided == nil
}

// harmed reports whether a sender's outcomes have changed, or it has been moved against its rules.
func (g *graph) harmed(s *sender) bool {
	source := g.sources[s.host]
	m := g.mark(source)
	return !slices.Equal(m.outcomes, s.outcomes) || !m.crosses && !g.keeps(source, s.rules, policy.Start(s.rules))
}

// repairSender takes back a repair that harms any sender, and tries another.
func (g *graph) repairSender(s *sender, all []*sender) bool {
	source := g.sources[s.host]
	for range maxTries {
		if !g.mark(source).crosses || g.undecided != nil {
			return true
		}
		before := maps.Clone(g.edits)
		s.edited = nil
		found := g.repairEdge(s, nil, edge{to: source}, policy.Start(s.rules))
		if found && !g.mark(source).crosses && !slices.ContainsFunc(all, g.harmed) {
			return true
		}
		g.edits = before
		for _, edited := range s.edited {
			g.reconnect(edited.at.Switch)
		}
		switch {
		case !s.apart:
			s.apart, s.banned = true, map[*state]bool{}
		case !found || len(s.edited) == 0:
			return false
		default:
			s.banned[s.edited[0]] = true
		}
	}
	return false
}

// repairEdge takes the traces along an edge off the drained parts. A sender's own edge comes from nil.
func (g *graph) repairEdge(s *sender, from *state, e edge, progress policy.Progress) bool {
	if g.mark(e.to).doomed || from != nil && g.enters(e) {
		return g.detour(s, from, e, progress)
	}
	return g.repair(s, e.to, progress)
}

// repair does so for a state that is not doomed. Of even choices, it drops the doomed ones.
func (g *graph) repair(s *sender, at *state, progress policy.Progress) bool {
	if !g.mark(at).crosses || at.repairing {
		return true
	}
	at.repairing = true
	defer func() { at.repairing = false }()
	progress, _ = progress.Visit(s.rules, at.at)
	even := at.even
	for _, e := range at.edges {
		if even && len(at.edges) > 1 && g.canEdit(s, at, e) && (g.enters(e) || g.mark(e.to).doomed) {
			g.editFor(s, at, e.by, edit{kind: remove, from: e.port})
		} else if !g.repairEdge(s, at, e, progress) {
			return false
		}
	}
	return true
}

func (g *graph) editFor(s *sender, at *state, by int, e edit) {
	s.edited = append(s.edited, at)
	g.edit(at, by, !s.apart && e.kind != replace && e.to != flow.PortInPort, e)
}

// canEdit reports whether an output can be changed: a flow in a table of ours names its port, or floods.
func (g *graph) canEdit(s *sender, at *state, e edge) bool {
	if e.by < 0 || s.banned[at] {
		return false
	}
	t := g.tables[at.at.Switch]
	f := &t.Flows[at.does.hits[e.by].flow]
	return g.own.OwnsTable(f.Table) && e.port != at.at.Number && !outputsTo(t, f.Do.Actions(), flow.PortNormal, 0)
}

// keeps reports whether every trace from a state keeps some rules.
func (g *graph) keeps(from *state, rules []*policy.Rule, progress policy.Progress) bool {
	if len(rules) == 0 {
		return true
	}
	type position struct {
		*state
		policy.Progress
	}
	seen := map[position]bool{}
	var keeps func(*state, policy.Progress) bool
	keeps = func(s *state, progress policy.Progress) bool {
		if s.kind != arrival {
			return s.kind != delivered || progress.Done(rules)
		}
		if seen[position{s, progress}] {
			return true
		}
		seen[position{s, progress}] = true
		progress, ok := progress.Visit(rules, s.at)
		return ok && !slices.ContainsFunc(g.out(s), func(e edge) bool { return !keeps(e.to, progress) })
	}
	return keeps(from, progress)
}
