package executor

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/versiontag"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// Plan asks for a verified plan. The driver calls Solve, which may take long,
// and passes on its answer. At most one is wanted at a time.
type Plan struct {
	Ticket  uint64
	Target  *Target
	Problem *synth.Problem
	Method  synth.Method
	Earlier *synth.Plan // the update's own half-run plan, to fall back on
	KeepTo  bool        // Earlier was approved, so its rest comes before a new plan
	Ends    []*Target   // where a half-run two-phase update came from and was going
	Drained []string    // parts whose use belongs in the impact
	Refusal error       // why the problem must not be planned, if so
}

// request poses the way from the tables last read to a job's goal. Its Problem
// is nil, and the switches are named, if some tables are not known.
func (m *Machine) request(j *job) (p Plan, missing []string) {
	t := j.goal
	p = Plan{Target: t, Method: t.Method, Drained: m.drainedFor(j)}
	suspects := m.suspects(t, j.accepts)
	p.Problem, missing = m.problem(t, suspects)
	if missing != nil {
		return p, missing
	}
	p.Refusal = cmp.Or(m.hiddenFlows(t), p.Problem.CarryOver())
	if i := slices.IndexFunc(suspects, func(s suspect) bool { return !s.twin && s.index < len(t.Problem.To) }); i >= 0 && j.isFresh() {
		p.Refusal = errors.New(suspects[i].why)
	}
	// A target's method was chosen for the first way to it, not for a repair or a drain. No way back is naive.
	mends := j.Source == api.FromDrift || j.Back
	if mends || j.Drains != nil || j.Source == api.FromRollback && t.Method == synth.Naive {
		p.Method = synth.Auto
	}
	if mends {
		p.Problem.To = slices.Clone(p.Problem.To)
		for i, table := range p.Problem.To {
			p.Problem.To[i] = withoutExpired(table, p.Problem.From[i])
		}
	}
	for _, end := range []*Target{m.applied, m.interrupted} {
		if end != nil && m.interrupted != nil && slices.Equal(end.DPIDs(), t.DPIDs()) {
			p.Ends = append(p.Ends, end)
		}
	}
	return p, nil
}

// problem takes a suspect switch for absent: it must not change, and no packet may rely on it.
func (m *Machine) problem(t *Target, suspects []suspect) (_ *synth.Problem, missing []string) {
	p := t.Problem
	p.From, p.Down = make([]flow.Table, len(p.Network.Switches)), m.down(p.Network)
	for i, s := range p.Network.Switches {
		d := m.devices[s.DPID]
		switch {
		case d == nil || !d.known:
			missing = append(missing, s.Name)
			continue
		case d.session == 0 || !d.read || hasSuspect(suspects, i):
			p.Absent = append(p.Absent, i)
		case d.noBundles:
			p.NoBundles = append(p.NoBundles, i)
		}
		p.From[i] = d.table
	}
	if missing != nil {
		return nil, missing
	}
	p.To = append(slices.Clip(p.To), p.From[len(p.To):]...)
	return &p, nil
}

// Solve runs the planner. It leaves Took to the driver, which has the clock.
func (p Plan) Solve(ctx context.Context) Planned {
	answer := Planned{Ticket: p.Ticket, Err: p.Refusal}
	if answer.Err != nil {
		return answer
	}
	progress := synth.Progress{Earlier: p.Earlier, Approved: p.KeepTo, Timeout: p.Target.Timeout}
	for _, end := range p.Ends {
		progress.Ends = append(progress.Ends, &end.Problem)
	}
	answer.Plan, answer.Resumed, answer.Err = synth.Replan(ctx, p.Problem, synth.Options{Method: p.Method}, progress)
	if answer.Err == nil {
		answer.Err = p.noteDrained(ctx, answer.Plan)
	}
	if answer.Err != nil {
		return answer
	}
	var text bytes.Buffer
	answer.Err = answer.Plan.WriteJSON(&text)
	if answer.Text = bytes.TrimSpace(text.Bytes()); answer.Err == nil && answer.Plan.Result == synth.Planned {
		answer.ID, answer.Err = p.name(answer.Plan, answer.Text)
	}
	return answer
}

// Verify asks whether rounds are still safe. The driver calls Solve, as for a Plan.
type Verify struct {
	Ticket  uint64
	Problem *synth.Problem
	Rounds  []synth.Round
	Timeout time.Duration // 0 for none
}

// Solve runs the verifier.
func (v Verify) Solve(ctx context.Context) Verified {
	ctx, cancel := withLimit(ctx, v.Timeout)
	defer cancel()
	plan, verdict, err := synth.Certify(ctx, v.Problem, &synth.Plan{Rounds: v.Rounds})
	switch {
	case err != nil:
		return Verified{Ticket: v.Ticket, Flaw: err.Error()}
	case !verdict.Safe:
		return Verified{Ticket: v.Ticket, Flaw: cmp.Or(verdict.Reason, "it is not safe")}
	}
	return Verified{Ticket: v.Ticket, Plan: plan}
}

// noteTags remembers whose tags the switches hold, before each round. In a
// detour they stay the earlier update's until the first leg has ended.
func (m *Machine) noteTags(j *job) {
	if j.Method != synth.TwoPhase || m.head.Interrupted == j.ID {
		return
	}
	tagged := func(dpid uint64) bool {
		return versiontag.FirstFlow(m.devices[dpid].table.Flows, j.problem.TagVLAN) != nil
	}
	if m.interrupted == nil || !slices.ContainsFunc(j.goal.DPIDs(), tagged) {
		m.head.Interrupted, m.interrupted = j.ID, j.target
	}
}

// name hashes the target, the starting tables and the plan. It gives the tables
// by how they differ from the target, so that its cost follows the change. Under
// [own] it leaves out what the flows of others decide, but for the rounds and who loses by them.
func (p Plan) name(plan *synth.Plan, whole []byte) (id string, err error) {
	hash := sha256.New()
	fmt.Fprintln(hash, p.Target.Hash)
	encoder := json.NewEncoder(hash)
	for i, from := range p.Problem.From {
		if way := flow.Diff(p.Problem.To[i], from); way.Len() > 0 {
			err = cmp.Or(err, encoder.Encode([]any{i, way}))
		}
	}
	if p.Problem.Own != nil {
		err = cmp.Or(err, encoder.Encode([]any{plan.Rounds, lostPairs(plan.Impact)}))
	} else {
		hash.Write(whole)
	}
	return hex.EncodeToString(hash.Sum(nil)[:8]), err
}
