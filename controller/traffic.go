package controller

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/evidence"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/fleet"
	"github.com/cutover-sdn/cutover/synth"
)

const (
	// Open vSwitch refreshes its flow counters twice a second.
	counterDelay = 600 * time.Millisecond
	// How long traffic is counted after an update.
	afterWindow = 2 * time.Second
	// An idle network is sampled this often, so that "before" is recent.
	idleSampling = 10 * time.Minute
	// A switch that takes longer to answer is left out of a sample.
	sampleTimeout = 5 * time.Second
	// Switches that are sampled for one update; those that change come first.
	maxSampled = 1000
)

// milestone says that an update's first round begins, or that it has ended.
type milestone struct {
	id      string
	problem *synth.Problem
	plan    *synth.Plan
	ended   bool
}

// trafficWatch gathers each update's evidence. It runs beside the executor, and never holds it up.
type trafficWatch struct {
	*term
	older, newer evidence.Sample // of the idle network

	update  milestone // the one that is being watched; zero for none
	samples evidence.Samples
}

// noteMilestone runs on the loop's goroutine.
func (t *term) noteMilestone(p executor.Publish) {
	r := &p.Report
	if r.Started.IsZero() || !r.State.Final() && (t.watched == r.ID || p.Problem == nil || r.Plan == nil) {
		return
	}
	t.watched = r.ID
	select {
	case t.milestones <- milestone{r.ID, p.Problem, r.Plan, r.State.Final()}:
	default: // updates come faster than the switches answer, and this one gets no evidence
	}
}

func (w *trafficWatch) run() {
	idle := time.Tick(min(w.options.Poll, time.Second))
	var due <-chan time.Time
	for {
		select {
		case <-w.ctx.Done():
			return
		case <-idle:
			w.sampleIfIdle()
		case m := <-w.milestones:
			if !m.ended {
				w.begin(m)
				due = nil
			} else if m.id == w.update.id {
				w.update.ended, due = true, time.After(counterDelay)
			}
		case <-due:
			if w.samples.End.At.IsZero() {
				w.samples.End, due = w.sample(w.update), time.After(afterWindow)
			} else {
				w.end(w.sample(w.update))
			}
		}
	}
}

// begin cuts short the windows of the update before.
func (w *trafficWatch) begin(m milestone) {
	start := w.sample(m)
	if w.update.ended {
		w.end(start)
	}
	earlier := w.newer
	if start.At.Sub(earlier.At) < time.Second && !w.older.At.IsZero() {
		earlier = w.older
	}
	w.update, w.samples = m, evidence.Samples{Earlier: earlier, Start: start}
}

func (w *trafficWatch) end(last evidence.Sample) {
	if w.samples.End.At.IsZero() {
		w.samples.End = last
	} else {
		w.samples.Later = last
	}
	p, id := w.update.problem, w.update.id
	found := evidence.Describe(p.Network.Switches, w.samples)
	for i, s := range p.Network.Switches {
		if _, counted := w.samples.End.Switches[s.DPID]; counted && evidence.TooLarge(p.From[i], p.To[i]) {
			found.Uncounted++
		}
	}
	w.older, w.newer = w.samples.End, last
	if w.samples.Later.At.IsZero() { // the next update has begun, so last is no baseline for it
		w.older, w.newer = evidence.Sample{}, w.samples.Start
	}
	w.update, w.samples = milestone{}, evidence.Samples{}
	_ = w.call(w.ctx, func() error { // an error ends the term
		w.addEvidence(id, found)
		return nil
	})
}

// sampleIfIdle renews the baseline when it is old, or lacks a switch that has come since.
func (w *trafficWatch) sampleIfIdle() {
	if w.update.id != "" {
		return
	}
	isDue := time.Since(w.newer.At) > idleSampling
	for _, c := range w.fleet.Connections() {
		isDue = isDue || c.Since.After(w.newer.At.Add(-time.Second)) // it may not have been read by then
	}
	if !isDue {
		return
	}
	var live []executor.Live
	_ = w.call(w.ctx, func() error {
		live = w.machine.Live()
		return nil
	})
	withFlows := map[uint64]bool{}
	for _, l := range live[:min(len(live), maxSampled)] {
		withFlows[l.DPID] = evidence.CountsFlows(l.Table)
	}
	w.older, w.newer = w.newer, w.read(withFlows)
}

func (w *trafficWatch) sample(m milestone) evidence.Sample {
	p, index := m.problem, m.problem.Network.SwitchIndex()
	withFlows := map[uint64]bool{}
	add := func(i int) {
		dpid := p.Network.Switches[i].DPID
		if _, added := withFlows[dpid]; !added && len(withFlows) < maxSampled {
			withFlows[dpid] = evidence.CountsFlows(p.From[i], p.To[i])
		}
	}
	for _, round := range m.plan.Rounds {
		for _, u := range round.Updates {
			add(index[u.Switch])
		}
	}
	for i := range p.Network.Switches {
		add(i)
	}
	return w.read(withFlows)
}

// read samples the switches that are the keys of a map, and the flows of those that it holds true for.
func (w *trafficWatch) read(withFlows map[uint64]bool) evidence.Sample {
	ctx, cancel := context.WithTimeout(w.ctx, sampleTimeout)
	defer cancel()
	var plain, detailed []uint64
	for dpid, flows := range withFlows {
		if flows {
			detailed = append(detailed, dpid)
		} else {
			plain = append(plain, dpid)
		}
	}
	sample := evidence.Sample{At: time.Now()}
	others := make(chan map[uint64]fleet.Counters)
	go func() { others <- w.fleet.Sample(ctx, plain, false) }()
	sample.Switches = w.fleet.Sample(ctx, detailed, true)
	maps.Copy(sample.Switches, <-others)
	return sample
}

// addEvidence amends the record of an update that has ended. It runs on the loop's goroutine.
func (t *term) addEvidence(id string, found *api.Evidence) {
	record, ok := t.journal.Record(id)
	if !ok {
		return
	}
	record.Evidence = found
	t.change.Records = append(t.change.Records, record)
	if found.DropsRose {
		t.server.Metrics.DropsRose()
		t.log.WithField("update", id).Warnf("drops rose: %d packets in the %.1f s since it began", found.Dropped.During+found.Dropped.After, found.DuringSeconds+found.AfterSeconds)
	}
	replaces := func(r executor.Record) bool { return r.Name == record.Name && executor.CompareIDs(r.ID, id) > 0 }
	if plan, err := t.journal.Plan(id); err == nil && !slices.ContainsFunc(t.journal.Records(), replaces) {
		t.reports.put(record.Report, plan)
	}
}
