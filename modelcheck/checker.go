package modelcheck

import (
	"context"
	"fmt"
	"strings"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
)

// Checkers lists the back ends that can answer the planner's questions. The first is the default.
func Checkers() []string { return []string{"incremental", "batch"} }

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
	return nil, fmt.Errorf("there is no checker %q; use one of %s", name, strings.Join(Checkers(), ", "))
}
