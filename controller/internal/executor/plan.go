package executor

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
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
}

// Request poses the way from the tables last read to a target. Its Problem is
// nil, and the switches are named, if some tables are not known.
func (m *Machine) Request(t *Target, source api.Source) (p Plan, missing []string) {
	return m.request(m.widen(t), source)
}

func (m *Machine) request(t *Target, source api.Source) (p Plan, missing []string) {
	p = Plan{Target: t, Method: t.Method}
	if p.Problem, missing = m.problem(t); missing != nil {
		return p, missing
	}
	// A target's method was chosen for the first way to it. No way back is naive.
	if source == api.FromDrift || source == api.FromRollback && t.Method == synth.Naive {
		p.Method = synth.Auto
	}
	if source == api.FromDrift {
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

func (m *Machine) problem(t *Target) (_ *synth.Problem, missing []string) {
	p := t.Problem
	p.From, p.Down = make([]flow.Table, len(p.Network.Switches)), m.down(p.Network)
	for i, s := range p.Network.Switches {
		d := m.devices[s.DPID]
		switch {
		case d == nil || !d.known:
			missing = append(missing, s.Name)
			continue
		case d.session == 0 || !d.read:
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
	answer := Planned{Ticket: p.Ticket}
	if p.KeepTo {
		answer.Plan = p.resume(ctx, p.Earlier)
		answer.Resumed = answer.Plan != nil
	}
	if answer.Plan == nil {
		if answer.Plan, answer.Err = p.search(ctx); answer.Err != nil {
			return answer
		}
	}
	var text bytes.Buffer
	answer.Err = answer.Plan.WriteJSON(&text)
	if answer.Text = bytes.TrimSpace(text.Bytes()); answer.Err == nil && answer.Plan.Result == synth.Planned {
		answer.ID, answer.Err = p.name(answer.Text)
	}
	return answer
}

// search tries harder once an update is half run, since giving up has a price too.
func (p Plan) search(ctx context.Context) (*synth.Plan, error) {
	plan, err := p.synthesize(ctx, p.Problem, p.Method)
	stuck := func() bool { return err == nil && (plan.Result == synth.Impossible || plan.Result == synth.Unknown) }
	if stuck() && p.Earlier != nil {
		if rest := p.resume(ctx, p.Earlier); rest != nil {
			return rest, nil
		}
		if p.Method != synth.Auto {
			plan, err = p.synthesize(ctx, p.Problem, synth.Auto)
		}
	}
	if stuck() {
		plan = cmp.Or(p.detour(ctx), plan)
	}
	return plan, err
}

func (p Plan) synthesize(ctx context.Context, problem *synth.Problem, method synth.Method) (*synth.Plan, error) {
	if p.Target.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.Target.Timeout)
		defer cancel()
	}
	return synth.Synthesize(ctx, keepingTagsIn(problem), synth.Options{Method: method})
}

func (p Plan) resume(ctx context.Context, earlier *synth.Plan) *synth.Plan {
	if rest, err := synth.Resume(ctx, keepingTagsIn(p.Problem), earlier); err == nil && rest != nil && rest.Result == synth.Planned {
		return rest
	}
	return nil
}

// name hashes the target, the starting tables and the plan.
func (p Plan) name(plan []byte) (id string, err error) {
	hash := sha256.New()
	fmt.Fprintln(hash, p.Target.Hash)
	var text []byte
	for _, table := range p.Problem.From {
		text = fmt.Appendln(text[:0], len(table.Flows), table.Groups)
		for i := range table.Flows {
			if text, err = table.Flows[i].AppendText(text); err != nil {
				return "", err
			}
			text = append(text, '\n')
		}
		hash.Write(text)
	}
	hash.Write(plan)
	return hex.EncodeToString(hash.Sum(nil)[:8]), nil
}
