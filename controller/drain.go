package controller

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/controller/internal/executor"
	"github.com/cutover-sdn/cutover/controller/internal/journal"
	"github.com/cutover-sdn/cutover/controller/internal/server"
	"github.com/cutover-sdn/cutover/internal/drain"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// redrain works out new tables from those of the target in force, and brings the log up to date.
type redrain func(context.Context, *configs.Config, *drain.Log) (tables []flow.Table, warnings []string, err error)

func (b backend) Drain(ctx context.Context, d api.Drain) (api.Report, error) {
	return b.offerDrain(ctx, "drain", d, func(ctx context.Context, config *configs.Config, log *drain.Log) ([]flow.Table, []string, error) {
		parts, err := drain.FindAll(config.Network, d.Parts)
		if err != nil {
			return nil, nil, server.NotFound("%.1000s", err)
		}
		tables, err := log.Drain(ctx, config, parts)
		return tables, nil, err
	})
}

func (b backend) Undrain(ctx context.Context, d api.Drain) (api.Report, error) {
	return b.offerDrain(ctx, "undrain", d, func(ctx context.Context, config *configs.Config, log *drain.Log) ([]flow.Table, []string, error) {
		drained := log.Parts()
		var names []string
		for _, what := range d.Parts {
			i := slices.IndexFunc(drained, func(name string) bool {
				both := drain.Present(config.Network, []string{name, what}) // a link has two names
				return name == what || len(both) == 2 && both[0].Is(both[1])
			})
			if i < 0 {
				return nil, nil, server.Conflict("%.80q is not drained (drained now: %s)", what, cmp.Or(strings.Join(drained, ", "), "nothing"))
			}
			names = append(names, drained[i])
		}
		return log.Undrain(ctx, config, names)
	})
}

func (b backend) offerDrain(ctx context.Context, verb string, d api.Drain, work redrain) (api.Report, error) {
	t, err := b.current()
	if err != nil {
		return api.Report{}, err
	}
	base, config, log, err := t.inForce(ctx)
	if err != nil {
		return api.Report{}, err
	}
	var warnings []string
	working, cancel := ctx, func() {}
	if config.Update.Timeout > 0 {
		working, cancel = context.WithTimeout(ctx, config.Update.Timeout)
	}
	defer cancel()
	target := *config
	crash := t.survive(verb, func() { target.Tables, warnings, err = work(working, config, log) })

	name := drainName(verb, d.Parts)
	refused := api.Report{Version: api.Version, Name: name, Source: api.FromAPI, Origin: d.Origin, Received: time.Now(), State: api.Rejected}
	if refusal, ok := errors.AsType[*drain.Refusal](err); ok {
		refused.Result, refused.Reason, refused.Errors = synth.Violated, "no way was found to move the traffic", refusal.Reasons
	} else if errors.Is(err, context.DeadlineExceeded) {
		refused.Result, refused.Reason = synth.Unknown, "out of time; raise timeout in the [update] of the target in force"
	} else if err := cmp.Or(crash, err); err != nil {
		return api.Report{}, err
	}
	switch {
	case refused.Result != "" && d.DryRun:
		return refused, nil
	case refused.Result != "":
		return api.Report{}, server.Conflict("%s", strings.Join(append([]string{refused.Reason}, refused.Errors...), "; "))
	}

	text, err := log.Marshal()
	if err != nil {
		return api.Report{}, err
	}
	// The journal must be able to load what it stores.
	loaded, err := configs.Parse(name+".toml", target.Owning(target.Own).Marshal())
	s := b.newSubmission(name, api.FromAPI, loaded, err)
	s.Warnings, s.base, s.drainLog = warnings, base, journal.Pack(text)
	s.Drains = &executor.Drains{Parts: log.Parts(), Log: fmt.Sprintf("%x", sha256.Sum256(text))}
	return b.offer(ctx, t, s, d.Conditions, d.Origin)
}

// inForce waits for a running update to end. It returns the id and the target of
// the update in force, with the flows of other owners, and the log of its drains.
func (t *term) inForce(ctx context.Context) (id string, config *configs.Config, log *drain.Log, err error) {
	var status api.Status
	var head executor.Head
	live := map[uint64]flow.Table{}
	err = t.atRest(ctx, func() {
		t.describe(&status)
		head = t.machine.Head()
		for _, l := range t.machine.Live() {
			live[l.DPID] = l.Table
		}
	})
	switch {
	case err != nil:
		return "", nil, nil, err
	case status.Between != nil:
		return "", nil, nil, server.Conflict(`the network stands between two targets ("cutover apply" or "cutover rollback" puts one in force)`)
	case status.Applied == nil:
		return "", nil, nil, server.Conflict(`no target is in force ("cutover export -o FILE" and "cutover apply FILE" make the present flows one)`)
	}
	if config, err = storedConfig(t.journal, executor.Record{Report: *status.Applied}); err != nil {
		return "", nil, nil, err
	}
	for sw, s := range config.Network.Switches {
		if config.Tables[sw], err = config.Own.Merge(config.Tables[sw], live[s.DPID]); err != nil {
			return "", nil, nil, server.Conflict("switch %s: %v", s.Name, err)
		}
	}
	var text []byte
	if head.Drains != nil {
		if text, err = t.journal.Target(head.Drains.Log); err != nil {
			return "", nil, nil, err
		}
	}
	if log, err = drain.ReadLog(text); err != nil {
		return "", nil, nil, server.Conflict("the record of what is drained does not load: %v (run the release that wrote it, or a newer one)", err)
	}
	return head.Applied, config, log, nil
}

// stillInForce refuses a target that was worked out from one that is, or is being, replaced.
func (t *term) stillInForce(id string) error {
	replacing := slices.ContainsFunc(t.machine.Active(), func(r api.Report) bool { return r.Source != api.FromDrift && !r.Started.IsZero() })
	if replacing || t.machine.Head().Applied != id {
		return server.Conflict("another update began meanwhile, so nothing was changed (try again)")
	}
	return nil
}

// drainName is a name for the update that will do as a file name.
func drainName(verb string, parts []string) string {
	name := strings.Map(func(r rune) rune {
		if r == '-' || unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return '_'
	}, verb+"-"+strings.Join(parts, "-"))
	return fmt.Sprintf("%.48s", name)
}
