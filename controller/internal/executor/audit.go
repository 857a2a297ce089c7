package executor

import (
	"context"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

const loopFreedom = "loop freedom"

// auditState finds which promises of the applied target the network breaks as it
// stands. It starts afresh with each target.
type auditState struct {
	version uint64 // of the machine, when it last looked
	ticket  uint64 // of the Audit under way; 0 for none

	// What the last Audit was asked about.
	newest uint64 // the highest version of a device
	down   []topology.Port

	broken []api.Broken
}

// Audit asks what the live tables break. The driver calls Solve, as for a Plan.
type Audit struct {
	Ticket uint64
	Target *Target
	Tables []flow.Table
	Down   []topology.Port
}

// Audited answers an Audit.
type Audited struct {
	Ticket     uint64
	Violations []modelcheck.Finding
	Err        error
}

// Solve runs the model checker.
func (a Audit) Solve(ctx context.Context) Audited {
	ctx, cancel := withLimit(ctx, a.Target.Timeout)
	defer cancel()
	// A port that reads as down may work, and so let through what should stay out.
	cases := []modelcheck.Options{{Down: a.Down}}
	if a.Down != nil {
		cases = append(cases, modelcheck.Options{})
	}
	p := &a.Target.Problem
	var violations []modelcheck.Finding
	for _, options := range cases {
		report, err := modelcheck.CheckWith(ctx, p.Network, a.Tables, p.Properties, options)
		if err != nil {
			return Audited{Ticket: a.Ticket, Err: err}
		}
		for _, f := range report.Violations {
			if !slices.ContainsFunc(violations, func(other modelcheck.Finding) bool { return other.Property == f.Property }) {
				violations = append(violations, f)
			}
		}
	}
	isLoop := func(f modelcheck.Finding) bool { return f.Property == loopFreedom }
	if slices.ContainsFunc(violations, isLoop) && a.targetLoops(ctx) {
		violations = slices.DeleteFunc(violations, isLoop) // an old loop, which nobody promised to end
	}
	return Audited{Ticket: a.Ticket, Violations: violations}
}

func (a Audit) targetLoops(ctx context.Context) bool {
	p := a.Target.Problem
	p.From = a.Tables
	if p.CarryOver() != nil {
		return false
	}
	report, err := modelcheck.Check(ctx, p.Network, p.To, nil)
	return err == nil && len(report.Violations) > 0
}

func withLimit(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	if limit == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, limit)
}

// watchPromises asks for an audit whenever the network has changed and is not
// as it was verified. Amid an update, the last answer stands.
func (m *Machine) watchPromises() {
	s := &m.audit
	if m.applied == nil || s.version == m.version || s.ticket != 0 || m.Busy() {
		return
	}
	s.version = m.version
	p := &m.applied.Problem
	down, tables, newest := m.down(p.Network), slices.Clone(p.To), uint64(0)
	for i, sw := range p.Network.Switches {
		d := m.device(sw.DPID)
		newest = max(newest, d.version, d.theirVersion)
		if d.known {
			tables[i] = d.table
		} else if p.Own != nil {
			return // the target is only part of its table
		}
	}
	if newest == s.newest && slices.Equal(down, s.down) {
		return
	}
	s.newest, s.down = newest, down
	damaged := down != nil || len(m.drift.found) > 0 || m.head.Between
	if !damaged && (p.Own == nil || len(p.Properties) == 0) {
		m.setBroken(nil)
		return
	}
	m.tickets++
	s.ticket = m.tickets
	m.out = append(m.out, Audit{Ticket: s.ticket, Target: m.applied, Tables: tables, Down: down})
}

func (m *Machine) audited(e Audited) {
	if e.Ticket != m.audit.ticket {
		return
	}
	m.audit.ticket = 0
	if e.Err != nil {
		newest := m.audit.newest
		m.alert(Warning, func() bool { return m.audit.newest != newest }, "cannot tell which promises hold now: %v", e.Err)
		return
	}
	m.setBroken(e.Violations)
}

func (m *Machine) setBroken(violations []modelcheck.Finding) {
	var broken []api.Broken
	for _, v := range violations {
		b := api.Broken{Finding: v, Since: m.now}
		if i := slices.IndexFunc(m.audit.broken, func(old api.Broken) bool { return old.Property == v.Property }); i >= 0 {
			b.Since = m.audit.broken[i].Since
		} else {
			m.out = append(m.out, Note{Kind: Warning, Text: "a promise is broken now: " + v.String()})
		}
		broken = append(broken, b)
	}
	if broken != nil || m.audit.broken != nil {
		m.audit.broken = broken
		m.version++
	}
}

// Broken lists the promises of the applied target that do not hold now.
func (m *Machine) Broken() []api.Broken { return m.audit.broken }
