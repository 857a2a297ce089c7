package modelcheck

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
	"github.com/cutover-sdn/cutover/modelcheck/internal/netplumber"
	"github.com/cutover-sdn/cutover/modelcheck/internal/nusmv"
)

// Checkers lists the back ends that can answer the planner's questions. The
// first is the default. The last two need the programs NuSMV and net_plumber on PATH.
func Checkers() []string { return []string{"incremental", "batch", "nusmv", "netplumber"} }

// program is a back end that asks another program.
type program struct {
	find     func() (path string, err error)
	refusals func(*ltl.Pool) []string
	start    func(ctx context.Context, path string, k *kripke.Structure) (kripke.Oracle, error)
}

var programs = map[string]program{
	"nusmv":      {nusmv.Find, nusmv.Refusals, nusmv.New},
	"netplumber": {netplumber.Find, netplumber.Refusals, netplumber.New},
}

// Usable says why a back end cannot check this model, whether or not the search would ask it anything.
func (m *Model) Usable(checker string) error {
	external, ok := programs[checker]
	if !ok {
		if checker != "" && !slices.Contains(Checkers(), checker) {
			return unknownChecker(checker)
		}
		return nil
	}
	var errs []error
	reasons := external.refusals(m.promises.pool)
	copies := slices.ContainsFunc(m.classes, func(c *class) bool { return c.Copies })
	passes := slices.ContainsFunc(m.classes, func(c *class) bool { return c.Passes })
	for i, f := range m.promises.formulas {
		reason := reasons[f]
		if reason == "" && copies {
			reason = reasons[m.promises.ofCopies[i]]
		}
		if reason == "" && passes && m.promises.pool.HasNext(f) {
			reason = "X counts switches, and the program would count each pass through one"
		}
		if reason != "" {
			errs = append(errs, m.inexpressible(checker, i, reason))
		}
	}
	_, err := external.find()
	return errors.Join(append(errs, err)...)
}

// Checker starts a back end for the part. The empty name is the default.
func (p *Part) Checker(ctx context.Context, worker int, name string) (guard.Checker, error) {
	k, err := p.structure(ctx, worker)
	if err != nil {
		return nil, err
	}
	switch name {
	case "", "incremental":
		return kripke.NewIncremental(k), nil
	case "batch":
		return kripke.NewBatch(k), nil
	}
	external, ok := programs[name]
	if !ok {
		return nil, unknownChecker(name)
	}
	path, err := external.find()
	if err != nil {
		return nil, err
	}
	oracle, err := external.start(ctx, path, k)
	if large, ok := errors.AsType[*netplumber.TooLargeError](err); ok {
		promises := p.model.promises
		property := max(slices.Index(promises.formulas, large.Formula), slices.Index(promises.ofCopies, large.Formula))
		err = p.model.inexpressible(name, property, large.Error())
	}
	if err != nil {
		return nil, err
	}
	return kripke.NewExternal(k, name, oracle), nil
}

func unknownChecker(name string) error {
	return fmt.Errorf("there is no checker %q; use one of %s", name, strings.Join(Checkers(), ", "))
}

func (m *Model) inexpressible(checker string, property int, reason string) error {
	return fmt.Errorf("the %s checker cannot express property %q: %s; use the incremental checker", checker, m.promises.names[property], reason)
}
