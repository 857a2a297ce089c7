package graph

import (
	"slices"

	"github.com/cutover-sdn/cutover/internal/pipeline"
	"github.com/cutover-sdn/cutover/modelcheck/internal/dataflow"
	"github.com/cutover-sdn/cutover/modelcheck/internal/diagram"
	"github.com/cutover-sdn/cutover/modelcheck/internal/outcome"
)

// thread works out one summary. It runs the pipeline once for each answer that its
// own questions have, and takes what further tables do from their summaries.
type thread struct {
	oracle
	sum     *summariser
	trail   trail
	task    *task
	program *dataflow.Program
	choices numbers // that its own runs have made

	// The run in progress.
	after  *dataflow.After
	found  bool // scouting has come to a change, and stopped there
	flags  outcome.Flags
	notes  []outcome.Item
	called []*called
}

// called is a resubmit that a summary has stood in for.
type called struct {
	summary
	others pipeline.Tracked // the connections that it has left alone
}

// result is what some packets come to.
type result struct {
	outcome, returns diagram.Node
}

// An outcome with this many nodes is bundled, so that the tables before it do not copy it.
const maxUnbundled = 100

func (s *summariser) work(task *task, wanted diagram.Node) (found summary) {
	t := &thread{sum: s, task: task, program: s.programs[task.sw]}
	t.oracle = oracle{explorer: s.explorer, thread: t, sw: task.sw, holds: s.tables.load(task.sw)}
	var results []result
	sets := map[result][]diagram.Node{}
	for more := true; more && !s.space.Spend(runSteps) && !s.translations.areTooMany(); more = t.advance() {
		t.trail.next, t.trail.at = 0, position{diagram.All, diagram.All, wanted}
		r := t.runOnce(&found)
		if sets[r] == nil {
			results = append(results, r)
		}
		sets[r] = append(sets[r], t.trail.at.set)
		s.countTranslated(1)
	}
	// The first result also stands for the packets that are missing.
	for i, r := range results {
		set := diagram.All
		if i > 0 {
			set = s.space.Union(sets[r])
		}
		found.outcome, found.returns = s.space.If(set, r.outcome, found.outcome), s.space.If(set, r.returns, found.returns)
	}
	if !s.scouting && len(results) > 1 && s.space.Nodes(found.outcome, maxUnbundled) == maxUnbundled {
		found.outcome = s.outcomes.Bundled(found.outcome)
	}
	found.missing, found.choices = t.trail.missing, found.choices.union(t.choices)
	return found
}

// runOnce runs the pipeline with the trail's present answers, and adds to what is known of all runs.
func (t *thread) runOnce(all *summary) (r result) {
	t.assumed, t.trackers, t.stuck, t.found = t.assumed[:0], t.trackers[:0], false, false
	t.after, t.flags, t.notes, t.called = t.task.after, 0, t.notes[:0], t.called[:0]
	run, left := t.task.run(t)
	t.Assumed |= run.Met
	own := t.sumOfCalls(run.Cost)
	if run.Unmodelled {
		t.flags |= outcome.Uncovered
	}
	if run.Unmodelled || t.stuck {
		run.Sends, run.Resumes = nil, nil
	}
	stops := t.deliver(run.Sends, &own.needs)
	switch {
	case t.found:
		r.outcome = t.sum.outcomes.Of(outcome.Consulted)
	case t.stuck || run.Failed || run.Overflow || run.Aborts || t.cutsCallerShort(run.Resumes):
		r.outcome = t.sum.outcomes.Of(outcome.Hard)
	default:
		r = result{t.outcomeOf(stops, run.Resumes, &own), t.returnOf(left)}
	}
	all.include(&own)
	return r
}

// sumOfCalls returns what the run's calls and trackers need and cost, beside its own cost.
func (t *thread) sumOfCalls(cost pipeline.Cost) summary {
	sum := summary{cost: cost}
	for _, c := range t.called {
		// Two uses of one choice would always go the same way.
		t.stuck = t.stuck || sum.choices.meets(c.choices)
		sum.needs, sum.choices = sum.needs.union(c.needs), sum.choices.union(c.choices)
		sum.cost.Resubmits += c.cost.Resubmits
		sum.cost.Depth = max(sum.cost.Depth, cost.Depth+c.cost.Depth)
	}
	for _, id := range t.trackers {
		sum.needs.trackers = sum.needs.trackers.with(t.sum.trackers.of(&id))
	}
	return sum
}

// outcomeOf joins the run's own copies and those of its calls.
func (t *thread) outcomeOf(stops []copyTo, resumes []pipeline.Resume, own *summary) diagram.Node {
	var copies, others []diagram.Node
	for _, c := range t.called {
		if c.sends {
			copies = append(copies, c.outcome)
		} else {
			others = append(others, c.outcome)
		}
	}
	copies = t.appendLater(copies, stops, resumes, &own.needs)
	own.sends = len(copies) > 0
	if t.sum.scouting {
		return t.sum.outcomes.Join(append(copies, others...), t.flags, t.notes)
	}
	for i := 0; len(copies) > 1 && i < len(copies); i++ {
		copies[i] = t.sum.outcomes.Bundled(copies[i])
	}
	for i := range t.trackers {
		t.notes = append(t.notes, outcome.Item{Kind: outcome.Tracker, Ref: t.sum.trackers.of(&t.trackers[i])})
	}
	return t.sum.outcomes.Join(append(copies, others...), t.flags, t.notes)
}

// returnOf returns the leaf of summary.returns for the frame that a run leaves.
func (t *thread) returnOf(left pipeline.Frame) diagram.Node {
	if t.task.after.Rest != dataflow.Anything {
		return diagram.None
	}
	left.Fields = t.task.returned.Keep(left.Fields)
	return t.space.Leaf(uint32(t.sum.returned.of(&left) + 1))
}

// cutsCallerShort reports whether the rest of the pass, which is not this thread's, would be left to the next.
func (t *thread) cutsCallerShort(resumes []pipeline.Resume) bool {
	return t.task.after.Rest != dataflow.Nothing && slices.ContainsFunc(resumes, func(r pipeline.Resume) bool {
		_, forked := r.Tracking()
		return !forked
	})
}

// deliver returns where some sends get to, and notes the ports of arrival that would change that.
func (t *thread) deliver(sends []pipeline.Send, n *needs) (stops []copyTo) {
	from, _ := t.Wiring.SwitchSites(t.sw)
	for _, send := range sends {
		if send.InPort == 0 {
			n.ports, n.anyPort = n.ports.with(portNumber(send.Port)), n.anyPort || send.Port == 0 || pipeline.DependsOnInPort(send.Port)
		}
		t.Wiring.Deliver(t, from, send, func(to Site, h pipeline.Header, out Site) {
			t.stuck = t.stuck || out >= 0 && t.links.down[out]
			stop := copyTo{t.arrival(to, h), out}
			if stop.to.Site <= Overflow { // no promise tells these ends apart by their headers
				stop = copyTo{Node{Site: stop.to.Site}, -1}
			}
			stops = append(stops, stop)
		})
	}
	return stops
}

// appendLater appends the outcomes of the copies that leave the pass.
func (t *thread) appendLater(copies []diagram.Node, stops []copyTo, resumes []pipeline.Resume, n *needs) []diagram.Node {
	wanted := t.trail.at.wanted
	add := func(later summary, hasPort bool) {
		*n = n.union(t.rely(&later, hasPort))
		copies = append(copies, later.outcome)
	}
	for _, stop := range stops {
		if t.Wiring.IsPort(stop.to.Site) {
			add(t.sum.arrive(stop, wanted), true)
		} else if !t.sum.scouting {
			copies = append(copies, t.sum.outcomes.Of(0, outcome.Item{Kind: outcome.End, Stop: t.sum.stops.of(&stop)}))
		}
	}
	for _, r := range resumes {
		add(t.sum.resume(t.sw, r, wanted), r.InPort() != 0)
	}
	return copies
}

// rely notes what another summary lacks, and returns what it needs of this one's baggage.
func (t *thread) rely(other *summary, hasPort bool) needs {
	s, at := t.space, t.trail.at
	if other.shared && !t.sum.widened {
		// One host's summary keeps only its own part, or each would hold a copy of all.
		sources := t.sum.sources.Apply(at.wanted)
		other.outcome = s.Restrict(other.outcome, sources)
		other.missing = s.If(sources, s.Restrict(other.missing, sources), diagram.All)
	}
	t.trail.missing = s.Or(t.trail.missing, s.And(at.rough, other.missing))
	if hasPort {
		return needs{trackers: other.needs.trackers}
	}
	return other.needs
}
