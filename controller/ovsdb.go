package controller

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/internal/ovsdb"
	"github.com/cutover-sdn/cutover/controller/internal/remote"
)

// readDatabases reads them all at once. It returns what it could read, even with an error.
func (c *Controller) readDatabases(ctx context.Context) ([]ovsdb.Bridge, error) {
	var targets []remote.Remote
	var failures []error
	for _, pattern := range c.databases {
		found := pattern.Expand()
		if len(found) == 0 {
			failures = append(failures, fmt.Errorf("--ovsdb: no socket matches %s", pattern))
		}
		targets = append(targets, found...)
	}
	bridges, errs := make([][]ovsdb.Bridge, len(targets)), make([]error, len(targets))
	var reading sync.WaitGroup
	for i, target := range targets {
		reading.Go(func() {
			if bridges[i], errs[i] = ovsdb.Read(ctx, target); errs[i] != nil {
				errs[i] = fmt.Errorf("--ovsdb: cannot read %s: %w", target, errs[i])
			}
		})
	}
	reading.Wait()
	return slices.Concat(bridges...), errors.Join(append(failures, errs...)...)
}

// watchDatabases keeps an alert for each thing that is wrong, until ctx ends.
func (c *Controller) watchDatabases(ctx context.Context) {
	if len(c.databases) == 0 {
		return
	}
	tick := time.Tick(min(max(c.options.Poll, time.Second), alertLife/2))
	var before []string
	for {
		bridges, err := c.readDatabases(ctx)
		if ctx.Err() != nil {
			return
		}
		texts := c.modeWarnings(bridges)
		if err != nil {
			texts = append(texts, fmt.Sprintf("%.1000s", err))
		}
		for _, text := range before {
			if !slices.Contains(texts, text) {
				c.mendAlert(text)
			}
		}
		for _, text := range texts {
			c.alertOnce(text, text)
		}
		before = texts
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// modeWarnings names the connected bridges that can forward in ways that no table shows.
func (c *Controller) modeWarnings(bridges []ovsdb.Bridge) (texts []string) {
	connected := map[uint64]bool{}
	for _, s := range c.fleet.Connections() {
		connected[s.DPID] = true
	}
	for _, b := range bridges {
		name := fmt.Sprintf("bridge %q (%016x)", b.Name, b.DPID)
		if b.Standalone && connected[b.DPID] {
			texts = append(texts, name+" is in standalone fail mode: it clears its tables and floods when its controller is away (set fail_mode=secure)")
		}
		if b.InBand && connected[b.DPID] {
			texts = append(texts, name+" has in-band control: its hidden flows override the target's, and no plan covers them (set other_config:disable-in-band=true)")
		}
	}
	slices.Sort(texts)
	texts = slices.Compact(texts)
	return texts[:min(len(texts), keptAlerts/2)] // leaves room for other alerts
}
