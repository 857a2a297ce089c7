package controller

import (
	"bytes"
	"fmt"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
	"github.com/cutover-sdn/cutover/synth"
)

// recheckedReports is how many of the newest reports a crash can have left unwritten.
const recheckedReports = 8

// restore builds the executor from the journal. It returns the switches that
// an earlier term may have been changing.
func (t *term) restore() (owned []uint64, err error) {
	saved := executor.Saved{Head: t.journal.Head()}
	for _, r := range t.journal.Records() {
		t.reported[r.Name] = r.ID
		if !saved.Head.Needs(&r) {
			continue
		}
		config, err := storedConfig(t.journal, r)
		if err != nil {
			return nil, err
		}
		if !r.State.Final() {
			var text []byte
			if r.Plan, text, err = storedPlan(t.journal, r.ID); err != nil {
				return nil, err
			} else if r.Plan != nil {
				t.plans[r.Plan] = &encodedPlan{text: text}
			}
		}
		saved.Add(r, t.newTarget(r.Hash, config))
	}
	o := &t.options
	policy := executor.Policy{Approve: o.Approve, ApproveLosses: o.ApproveLosses, Mend: !o.ReportDrift, Poll: o.Poll, Patience: o.Patience}
	t.machine = executor.New(policy, time.Now(), saved)
	return saved.Owned(), t.restoreReports()
}

// restoreReports writes those of updates that ended just before a crash, or under another leader.
func (t *term) restoreReports() error {
	records := t.journal.Records()
	for _, r := range records[max(0, len(records)-recheckedReports):] {
		if r.State.Final() && t.reported[r.Name] == r.ID && !t.reports.shows(r.Report) {
			plan, err := t.journal.Plan(r.ID)
			if err != nil {
				return err
			}
			t.reports.put(r.Report, plan)
		}
	}
	return nil
}

// storedPlan returns nil if the update has none.
func storedPlan(j *journal.Journal, id string) (*synth.Plan, []byte, error) {
	text, err := j.Plan(id)
	if text == nil {
		return nil, nil, err
	}
	plan, err := synth.ReadPlan(bytes.NewReader(text))
	if err != nil {
		return nil, nil, fmt.Errorf("%w: the plan of update %s no longer loads (run the release that made it): %w", journal.ErrVersion, id, err)
	}
	return plan, text, nil
}
