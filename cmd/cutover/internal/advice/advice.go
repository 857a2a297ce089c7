// Package advice finds what a verdict can be right about and still mislead:
// hosts that cannot resolve each other, fragments that pass a filter, and
// properties that select more packets than their author meant.
//
// It asks the model checker further questions, and changes no verdict.
package advice

import (
	"context"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/modelcheck"
)

// Advice is what to tell the user beside a verdict.
type Advice struct {
	Warnings []string
	Hints    []string // how to mend a violation
	Untried  int      // pairs of hosts whose ARP was left untried, to save time
}

// For advises on a configuration with flows, given its report. With everyPair, it leaves no pair of hosts untried.
func For(ctx context.Context, config *configs.Config, report *modelcheck.Report, everyPair bool) (Advice, error) {
	a := adviser{config: config, report: report, hosts: config.Network.HostIndex()}
	a.aborts()
	err := a.fragments(ctx)
	if err == nil {
		err = a.narrowerMatches(ctx)
	}
	if err == nil {
		err = a.resolution(ctx, everyPair)
	}
	return a.Advice, err
}

type adviser struct {
	Advice
	config *configs.Config
	report *modelcheck.Report
	hosts  map[string]int
}

// violation returns how a property breaks while all links work, or nil.
func violation(report *modelcheck.Report, property string) *modelcheck.Finding {
	i := slices.IndexFunc(report.Violations, func(f modelcheck.Finding) bool { return f.Property == property })
	if i < 0 {
		return nil
	}
	return &report.Violations[i]
}

// try checks properties of the adviser's own making. It leaves out any that
// selects no packet, and all if they make the model too large.
func (a *adviser) try(ctx context.Context, properties []modelcheck.Property) (tried []modelcheck.Property, report *modelcheck.Report, err error) {
	if len(properties) == 0 {
		return nil, nil, nil
	}
	mistakes := modelcheck.Validate(a.config.Network, properties)
	for i, p := range properties {
		if !slices.ContainsFunc(mistakes, func(e modelcheck.PropertyError) bool { return e.Index == i }) {
			tried = append(tried, p)
		}
	}
	report, err = modelcheck.Check(ctx, a.config.Network, a.config.Tables, tried)
	if update.IsTooLarge(err) {
		return nil, nil, nil
	}
	return tried, report, err
}
