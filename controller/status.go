package controller

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
)

func (b backend) Status(ctx context.Context) (api.Status, error) {
	status := api.Status{Approval: b.options.Approve, MendsDrift: !b.options.ReportDrift, Alerts: b.alerts.list()}
	_, err := b.inTerm(ctx, func(t *term) error {
		t.describe(&status)
		return nil
	})
	b.mu.Lock()
	status.Leadership = b.leadership
	if err != nil {
		status.NotReady = b.notReady
	}
	b.mu.Unlock()
	status.Ready = status.NotReady == ""
	if err != nil {
		status.Network = b.connections()
	}
	return status, ctx.Err()
}

func (t *term) describe(status *api.Status) {
	status.Active, status.Network, status.Drift = t.machine.Active(), t.machine.Network(), t.machine.Drift()
	status.Alerts = append(status.Alerts, t.machine.Alerts()...)
	slices.SortStableFunc(status.Alerts, func(a, b api.Event) int { return a.Time.Compare(b.Time) })
	if r, ok := t.journal.Record(t.machine.Head().Applied); ok {
		status.Applied = &r.Report
	}
	if t.stopping {
		status.NotReady = "stopping at the end of the round"
	}
	status.Broken = t.machine.Broken()
	head := t.machine.Head()
	status.MendsDrift = status.MendsDrift && !head.Parked
	toward, known := t.journal.Record(head.Toward)
	if head.Parked || head.Between && known && toward.State.Final() {
		status.Between = &api.Between{Aborted: head.Parked}
		if known {
			status.Between.Toward = &toward.Report
		}
	}
	if r, ok := t.journal.Record(head.Rejected); ok {
		status.Rejected = &r.Report
	}
	status.Drained = t.drained(status)
}

// connections is all that a controller without a journal knows of the network.
func (b backend) connections() (network api.Network) {
	for _, c := range b.fleet.Connections() {
		dpid := fmt.Sprintf("%016x", c.DPID)
		network.Switches = append(network.Switches, api.Switch{Name: dpid, DPID: dpid, State: api.Connected, Address: c.Address, Since: c.Since})
	}
	slices.SortFunc(network.Switches, func(a, b api.Switch) int { return cmp.Compare(a.DPID, b.DPID) })
	return network
}
