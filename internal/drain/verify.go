package drain

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Refusal says what a drain could not keep, and why.
type Refusal struct {
	Reasons []string // the first few
	More    bool
}

func (r *Refusal) add(reasons ...string) {
	for _, reason := range reasons {
		if len(r.Reasons) == maxStuck {
			r.More = true
		} else if !slices.Contains(r.Reasons, reason) {
			r.Reasons = append(r.Reasons, reason)
		}
	}
}

func (r *Refusal) Error() string {
	text := "cannot drain:\n  " + strings.Join(r.Reasons, "\n  ")
	if r.More {
		text += "\n  and more"
	}
	return text
}

// explain says why a sender's packets could not be moved.
func (g *graph) explain(s *sender) string {
	source := g.sources[s.host]
	packet := "traffic"
	if text := matchable(g.cube).String(); text != "" {
		packet = text
	}
	packet += " from " + g.net.Hosts[s.host].Name
	var ends []string
	for _, id := range s.outcomes {
		end := g.ends[id]
		if end.kind == dropped {
			continue
		}
		name := g.net.Switches[end.at.Switch].Name
		if end.kind == unknown {
			return fmt.Sprintf("%s meets a flow on %s that Cutover does not model; write its detour by hand", packet, name)
		}
		if host, ok := g.wirings[end.at.Switch].hosts[end.at.Number]; ok {
			name = g.net.Hosts[host].Name
		}
		if g.distancesTo(end.at.Switch)[source.at.Switch] < 0 {
			return fmt.Sprintf("%s has no other way to %s", packet, name)
		}
		ends = append(ends, name)
	}
	if len(ends) > 0 {
		packet += " to " + strings.Join(slices.Compact(ends[:min(len(ends), 3)]), ", ")
	}
	var names []string
	for _, rule := range s.rules {
		names = append(names, fmt.Sprintf("%q", rule.Name))
	}
	switch {
	case len(names) > 0:
		return fmt.Sprintf("%s: found no detour that keeps %s", packet, strings.Join(names, " and "))
	case len(s.outcomes) > 1:
		return packet + ": it is copied or filtered on the way, and no other path was found that does the same"
	case g.own != nil:
		return packet + ": found no detour that stays within [own]"
	}
	return packet + ": found no detour that leaves other traffic as it is"
}

// maxShifts is how many changes of outcome are looked at. Those of packets that looped are harmless.
const maxShifts = 10_000

// verify has the model checker compare the outcomes, and check the properties and that the parts are unused.
func verify(ctx context.Context, config *configs.Config, parts []Part, tables []flow.Table) error {
	refusal := &Refusal{}
	for _, limit := range []int{1, maxShifts} {
		shifts, _, err := modelcheck.Diff(ctx, config.Network, config.Tables, tables, limit)
		if err != nil {
			return err
		}
		shifts = slices.DeleteFunc(shifts, func(s modelcheck.Shift) bool { return !s.FateChanges })
		for _, s := range shifts {
			if len(shifts) == maxShifts || !slices.ContainsFunc(s.Before, loops) || slices.ContainsFunc(s.After, loops) {
				refusal.add(fmt.Sprintf("the detour that was found changes an outcome: %v, where it was %v", s.After[0], s.Before[0]))
			}
		}
		if len(shifts) == 0 {
			break
		}
	}

	properties := slices.Clone(config.Properties)
	for _, p := range parts {
		properties = append(properties, p.property(config.Network))
	}
	after, err := modelcheck.Check(ctx, config.Network, tables, properties)
	if err != nil {
		return err
	}
	var before *modelcheck.Report
	for _, v := range after.Violations {
		if loops(v.Path) {
			continue // an old one, since no outcome changes
		}
		if before == nil {
			if before, err = modelcheck.Check(ctx, config.Network, config.Tables, config.Properties); err != nil {
				return err
			}
		}
		reason := fmt.Sprintf("the detour that was found breaks %q: %v", v.Property, v.Path)
		if slices.ContainsFunc(before.Violations, func(old modelcheck.Finding) bool { return old.Property == v.Property }) {
			reason = fmt.Sprintf("the tables already break %q; mend that first: %v", v.Property, v.Path)
		}
		refusal.add(reason)
	}
	if len(refusal.Reasons) > 0 {
		return refusal
	}
	return verifyBackups(ctx, config, tables)
}

// verifyBackups checks the properties under the configuration's link failures, as a plan will.
func verifyBackups(ctx context.Context, config *configs.Config, tables []flow.Table) error {
	if config.Update.LinkFailures == 0 {
		return nil
	}
	report, err := modelcheck.CheckWith(ctx, config.Network, tables, config.Properties, modelcheck.Options{LinkFailures: config.Update.LinkFailures})
	if err != nil {
		return err
	}
	refusal := &Refusal{}
	for _, v := range report.Violations {
		if !loops(v.Path) {
			refusal.add(fmt.Sprintf("%q would not survive a failure; lower link_failures for as long as the drain lasts: %v", v.Property, v.Path))
		}
	}
	if len(refusal.Reasons) > 0 {
		return refusal
	}
	return nil
}

func loops(p modelcheck.Path) bool { return p.Fate == modelcheck.Looped }
