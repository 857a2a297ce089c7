package controller

import (
	"context"
	"fmt"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/export"
	"github.com/cutover-sdn/cutover/controller/internal/server"
)

func (b backend) Export(ctx context.Context, request server.ExportRequest) ([]byte, error) {
	t, err := b.current()
	if err != nil {
		return nil, err
	}
	b.fleet.Settle(ctx)
	facts := export.Facts{LLDP: b.options.LLDP, Own: request.Own, All: request.All, Traffic: b.measure(ctx, request)}
	var applied executor.Record
	err = t.atRest(ctx, func() {
		facts.Live = t.machine.Live()
		applied, _ = t.journal.Record(t.machine.Head().Applied)
	})
	if err != nil {
		return nil, err
	}
	if len(facts.Live) == 0 {
		return nil, server.Conflict("no switch is connected (dial them with --connect, or point them at the controller's OpenFlow address, %s)", b.Addr())
	}
	if applied.ID != "" {
		if facts.Applied, err = storedConfig(t.journal, applied); err != nil {
			return nil, err
		}
	}
	// Without a database that was asked for, tunnels would turn into hosts.
	if facts.Bridges, err = b.readDatabases(ctx); err != nil {
		return nil, server.Conflict("%v", err)
	}
	facts.Sightings = b.fleet.Discover(ctx)
	for _, l := range facts.Live {
		for _, caveat := range b.fleet.Caveats(l.DPID, l.Table, nil) {
			facts.Warnings = append(facts.Warnings, fmt.Sprintf("switch %016x: %s", l.DPID, caveat))
		}
	}
	return export.Write(facts), ctx.Err()
}

// measure samples the counters of every switch at both ends of a window.
func (b backend) measure(ctx context.Context, request server.ExportRequest) *export.Traffic {
	var dpids []uint64
	for _, c := range b.fleet.Connections() {
		dpids = append(dpids, c.DPID)
	}
	if request.Window == 0 || len(dpids) == 0 {
		return nil
	}
	first := b.fleet.Sample(ctx, dpids, true)
	select {
	case <-time.After(request.Window):
	case <-ctx.Done():
	}
	return &export.Traffic{First: first, Last: b.fleet.Sample(ctx, dpids, true), Window: request.Window, Headroom: request.Headroom}
}

// caveats warns of what a target would erase unseen, by what the switches were last read to hold.
func (c *Controller) caveats(target *configs.Config) (warnings []string) {
	for i, s := range target.Network.Switches {
		for _, caveat := range c.fleet.Caveats(s.DPID, target.Tables[i], target.Own) {
			warnings = append(warnings, fmt.Sprintf("switch %s: %s", s.Name, caveat))
		}
	}
	return warnings
}
