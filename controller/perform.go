package controller

import (
	"maps"
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
	"github.com/cutover-sdn/cutover/synth"
)

// The dashboard draws paths from the problems of the last updates. Each holds
// whole tables, so older ones are kept only while they are small.
const (
	keptProblems     = 20
	keptProblemFlows = 200_000
)

// encodedPlan is a plan as the report and the journal hold it.
type encodedPlan struct {
	text []byte
	blob journal.Blob // nil once it is saved
}

type solution struct {
	executor.Planned
	blob journal.Blob
}

type keptProblem struct {
	id      string
	problem *synth.Problem
}

// perform does what the executor asks, in order. After an error nothing more is done.
func (t *term) perform(actions []executor.Action) error {
	news := t.version != t.machine.Version() || t.change.Records != nil
	for _, action := range actions {
		switch a := action.(type) {
		case executor.Save:
			if err := t.save(a); err != nil {
				return err
			}
		case executor.Publish:
			t.publish(a)
			news = true
		case executor.Note:
			t.note(a)
			news = true
		case executor.Read:
			t.fleet.Do(a.DPID, a.Session, a)
		case executor.Commit:
			t.fleet.Do(a.DPID, a.Session, a)
		case executor.Plan:
			t.startPlanner(a)
		case executor.Verify:
			t.startVerifier(a)
		case executor.Audit:
			t.startAudit(a)
		case executor.CancelPlan:
			t.cancelPlan()
		case executor.Surveyed:
			close(t.surveys[a.Ticket])
			delete(t.surveys, a.Ticket)
		}
	}
	if t.change.Marks != nil || t.change.Records != nil {
		if err := t.save(executor.Save{Head: t.journal.Head()}); err != nil {
			return err
		}
	}
	if news {
		t.version = t.machine.Version()
		t.tidy()
		t.server.Notify()
	}
	return nil
}

func (t *term) save(s executor.Save) error {
	change := t.change
	s.Records = slices.Concat(change.Records, s.Records)
	change.Save, change.Plans, t.change = s, map[string]journal.Blob{}, journal.Change{}
	for _, r := range s.Records {
		if p := t.plans[r.Plan]; p != nil {
			change.Plans[r.ID], p.blob = p.blob, nil
		}
	}
	return t.journal.Save(change)
}

func (t *term) publish(p executor.Publish) {
	r := p.Report
	if r.State.Final() {
		t.server.Metrics.Finished(r.State)
	}
	if executor.CompareIDs(r.ID, t.reported[r.Name]) >= 0 { // the file is the newest drop's
		t.reported[r.Name] = r.ID
		var text []byte
		if plan := t.plans[r.Plan]; plan != nil {
			text = plan.text
		}
		t.reports.put(r, text)
	}
	t.noteMilestone(p)
	if p.Problem != nil {
		t.keepProblem(keptProblem{r.ID, p.Problem})
	}
}

func (t *term) keepProblem(kept keptProblem) {
	if slices.Contains(t.problems, kept) {
		return
	}
	t.problems = append(slices.DeleteFunc(t.problems, func(k keptProblem) bool { return k.id == kept.id }), kept)
	flows := 0
	for i, k := range slices.Backward(t.problems) {
		for _, table := range k.problem.To {
			flows += len(table.Flows)
		}
		if n := len(t.problems) - i; n > keptProblems || n > 2 && flows > keptProblemFlows {
			t.problems = slices.Delete(t.problems, 0, i+1)
			break
		}
	}
}

// tidy forgets what only unfinished updates need.
func (t *term) tidy() {
	maps.DeleteFunc(t.plans, func(plan *synth.Plan, _ *encodedPlan) bool { return !t.machine.Uses(plan) })
	active := t.machine.Active()
	maps.DeleteFunc(t.reported, func(name, _ string) bool {
		return !slices.ContainsFunc(active, func(r api.Report) bool { return r.Name == name })
	})
}

func (t *term) note(n executor.Note) {
	log := t.log
	if n.Update != "" {
		log = log.WithField("update", n.Update)
	}
	switch n.Kind {
	case executor.Info:
		log.Info(n.Text)
	case executor.RoundDone:
		t.server.Metrics.RoundDone(n.Took)
		log.WithField("seconds", n.Took.Seconds()).Debug(n.Text)
	default:
		log.Warn(n.Text)
		if n.Kind == executor.Drifted {
			t.server.Metrics.DriftDetected()
		}
	}
}
