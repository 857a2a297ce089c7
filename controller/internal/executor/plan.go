package executor

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
)

// Plan asks for a verified plan. The driver calls Solve, which may take long,
// and passes on its answer. At most one is wanted at a time.
type Plan struct {
	Ticket  uint64
	Target  *Target
	Problem *synth.Problem
	Method  synth.Method
	Earlier []*synth.Plan // half-run plans, to fall back on
	KeepTo  bool          // Earlier[0] was approved, so its rest comes before a new plan
}

// MethodFor is how to plan the way to a target. The target's own choice was made
// for the way to it: mending may use any method, and no way back is naive.
func (t *Target) MethodFor(source api.Source) synth.Method {
	if source == api.FromDrift || source == api.FromRollback && t.Method == synth.Naive {
		return synth.Auto
	}
	return t.Method
}

// Solve runs the planner. It leaves Took to the driver, which has the clock.
func (p Plan) Solve(ctx context.Context) Planned {
	answer := Planned{Ticket: p.Ticket}
	if p.KeepTo {
		answer.Plan = p.resume(ctx, p.Earlier[0])
		answer.Resumed = answer.Plan != nil
	}
	if answer.Plan == nil {
		if answer.Plan, answer.Err = p.synthesize(ctx); answer.Err != nil {
			return answer
		}
	}
	for _, earlier := range p.Earlier {
		if result := answer.Plan.Result; result == synth.Planned || result == synth.Held {
			break
		}
		if rest := p.resume(ctx, earlier); rest != nil {
			answer.Plan = rest
		}
	}
	if answer.Text, answer.Err = json.Marshal(answer.Plan); answer.Err == nil && answer.Plan.Result == synth.Planned {
		answer.ID, answer.Err = p.name(answer.Text)
	}
	return answer
}

func (p Plan) synthesize(ctx context.Context) (*synth.Plan, error) {
	if p.Target.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.Target.Timeout)
		defer cancel()
	}
	return synth.Synthesize(ctx, p.Problem, synth.Options{Method: p.Method})
}

func (p Plan) resume(ctx context.Context, earlier *synth.Plan) *synth.Plan {
	if rest, err := synth.Resume(ctx, p.Problem, earlier); err == nil && rest != nil && rest.Result == synth.Planned {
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
