package channel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/internal/wire"
)

// What Conn.bundles knows.
const (
	bundlesUnknown = iota
	bundlesYes
	bundlesNo
)

// SupportsBundles reports whether Commit can be used, by opening an empty
// bundle and discarding it. A slave cannot find out, and gets ErrStaleRole.
func (c *Conn) SupportsBundles(ctx context.Context) (bool, error) {
	if known := c.bundles.Load(); known != bundlesUnknown {
		return known == bundlesYes, nil
	}
	opened := false
	k := c.begin(2, func(m wire.Message) error {
		opened = opened || isReply(m, wire.BundleOpen)
		return rejection(m, "a bundle")
	})
	probe := wire.AppendBundleControl(nil, k.first, k.first, wire.BundleOpen)
	err := c.finish(ctx, k, wire.AppendBundleControl(probe, k.first+1, k.first, wire.BundleDiscard))
	if _, rejected := errors.AsType[*Rejection](err); err != nil && !rejected || errors.Is(err, ErrStaleRole) {
		return false, err
	}
	if c.bundles.Store(bundlesNo); opened {
		c.bundles.Store(bundlesYes)
	}
	return opened, nil
}

func isReply(m wire.Message, request uint16) bool {
	_, control, ok := m.BundleControl()
	return ok && control == request+1
}

// Commit makes a change as one atomic bundle, and returns once the switch has
// confirmed it. Current is what the switch holds, which tells new groups from
// changed ones. After an error nothing has changed, unless it is ErrUnknownOutcome.
//
// No bundle can carry a meter, so meters are added or changed before it, and
// deleted after it. Cached flows may forward the old way for a little longer.
func (c *Conn) Commit(ctx context.Context, change flow.Change, current flow.Table) error {
	before, after := meterMods(change, current)
	if err := c.sendEach(ctx, before); err != nil {
		return err
	}
	mods := order(change, current)
	if err := c.commitBundle(ctx, mods); err != nil {
		return partly(len(before) > 0, err)
	}
	return partly(len(before)+len(mods) > 0, c.sendEach(ctx, after))
}

// partly marks an error that came after something had changed.
func partly(changed bool, err error) error {
	if err == nil || !changed || errors.Is(err, ErrUnknownOutcome) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnknownOutcome, err)
}

func (c *Conn) commitBundle(ctx context.Context, mods []wire.Mod) error {
	if len(mods) == 0 {
		return c.Err()
	}
	staged, err := c.stage(ctx, mods)
	for try := 1; try < maxStagings && errors.Is(err, errBundleIdle); try++ {
		c.discard(ctx, staged.first)
		staged, err = c.stage(ctx, mods)
	}
	if err == nil {
		err = ctx.Err()
	}
	if err != nil {
		c.discard(ctx, staged.first)
		return err
	}
	defer c.end(staged)

	// A flow that fails only now is reported under the xid that added it.
	confirmed := false
	k := c.begin(1, func(m wire.Message) error {
		confirmed = confirmed || isReply(m, wire.BundleCommit)
		return rejection(m, "the commit")
	})
	err = c.finish(ctx, k, wire.AppendBundleControl(nil, k.first, staged.first, wire.BundleCommit))
	_, rejected := errors.AsType[*Rejection](err)
	switch {
	case rejected && !confirmed && staged.over() && staged.err != nil:
		return staged.err
	case rejected && !confirmed:
		return err
	case err != nil:
		return fmt.Errorf("%w: %w", ErrUnknownOutcome, err)
	case !confirmed:
		return fmt.Errorf("%w: the switch did not answer the commit", ErrUnknownOutcome)
	case staged.over():
		return fmt.Errorf("%w: %w", ErrUnknownOutcome, staged.err)
	}
	return nil
}

const (
	// batchBytes is how much of a bundle is written at once.
	batchBytes = 32 << 10

	// maxBundleIdle is a little under the 10 s after which a switch may drop a bundle.
	maxBundleIdle = 9 * time.Second

	// maxStagings bounds the tries at a bundle that the switch took, but after a pause.
	maxStagings = 3
)

var errBundleIdle = errors.New("the bundle may have expired")

// stage fills and closes a bundle, whose id is the returned call's first xid.
// The call stays open, to catch what the commit says about the mods.
//
// Committing is safe only if the switch has reported nothing by the last
// barrier: a rejected add does not abort its bundle, and after an idle bundle
// has expired the next add opens a new one without the earlier flows.
func (c *Conn) stage(ctx context.Context, mods []wire.Mod) (*call, error) {
	k := c.begin(len(mods)+1, func(m wire.Message) error {
		if i := int(m.XID) - 1; i >= 0 && i < len(mods) {
			return modRejection(m, mods[i], "")
		}
		return rejection(m, "the bundle")
	})
	err := c.fill(ctx, k, mods)
	if k.over() {
		err = k.err
	}
	if err != nil {
		c.end(k)
	}
	return k, err
}

func (c *Conn) fill(ctx context.Context, k *call, mods []wire.Mod) (err error) {
	batch := wire.AppendBundleControl(nil, k.first, k.first, wire.BundleOpen)
	for i, mod := range mods {
		if batch, err = mod.AppendInBundle(batch, k.first+1+uint32(i), k.first); err != nil {
			return fmt.Errorf("%.200s: %w", describe(mod), err)
		}
		if len(batch) >= batchBytes {
			// The barrier's reply shows that a long bundle is making progress.
			if err := c.write(ctx, wire.Append(batch, wire.TypeBarrierRequest, k.first)); err != nil || k.over() {
				return err
			}
			batch = batch[:0]
		}
	}
	batch = wire.Append(batch, wire.TypeBarrierRequest, k.first)
	closed := false
	closing := c.begin(1, func(m wire.Message) error {
		closed = closed || isReply(m, wire.BundleClose)
		return rejection(m, "the bundle")
	})
	if err := c.finish(ctx, closing, wire.AppendBundleControl(batch, closing.first, k.first, wire.BundleClose)); err != nil {
		return err
	}
	// This guards against a switch that drops an idle bundle without saying so.
	if idle := c.longestPause(k); idle > maxBundleIdle {
		return fmt.Errorf("%w: it lay idle for %v", errBundleIdle, idle.Round(time.Second))
	}
	if !closed {
		return errors.New("the switch ignored the bundle")
	}
	return nil
}

// discard frees a bundle at once. If that fails it expires, which is as good.
func (c *Conn) discard(ctx context.Context, bundle uint32) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeGrace)
	defer cancel()
	_ = c.write(ctx, wire.AppendBundleControl(nil, 0, bundle, wire.BundleDiscard))
}

// Send makes a change without a bundle: one flow, group or meter at a time, each
// confirmed before the next. It stops at the first error, which is
// ErrUnknownOutcome unless nothing has changed.
func (c *Conn) Send(ctx context.Context, change flow.Change, current flow.Table) error {
	if err := c.Err(); err != nil {
		return err
	}
	before, after := meterMods(change, current)
	return c.sendEach(ctx, slices.Concat(before, order(change, current), after))
}

func (c *Conn) sendEach(ctx context.Context, mods []wire.Mod) error {
	for _, mod := range mods {
		if _, err := mod.Append(nil, 0); err != nil {
			return fmt.Errorf("%.200s: %w", describe(mod), err)
		}
	}
	for i, mod := range mods {
		k := c.begin(1, func(m wire.Message) error { return modRejection(m, mod, "") })
		message, _ := mod.Append(nil, k.first) // it fitted above
		err := c.finish(ctx, k, message)
		if _, rejected := errors.AsType[*Rejection](err); rejected && i == 0 {
			return err
		} else if err != nil {
			return fmt.Errorf("%w after %d of %d changes: %w", ErrUnknownOutcome, i, len(mods), err)
		}
	}
	return nil
}

// meterMods returns the mods that must come before a change's flows, and those that must follow them.
func meterMods(change flow.Change, current flow.Table) (before, after []wire.Mod) {
	for i := range change.AddMeters {
		mod := wire.Mod{Op: wire.AddMeter, Meter: &change.AddMeters[i]}
		if current.Meter(mod.Meter.ID) != nil {
			mod.Op = wire.ModifyMeter
		}
		before = append(before, mod)
	}
	for i := range change.DeleteMeters {
		after = append(after, wire.Mod{Op: wire.DeleteMeter, Meter: &change.DeleteMeters[i]})
	}
	return before, after
}

// order lists a change's other mods so that a group exists while anything refers to it.
func order(change flow.Change, current flow.Table) []wire.Mod {
	mods := make([]wire.Mod, 0, change.Len())
	for _, g := range usedFirst(change.AddGroups) {
		op := wire.AddGroup
		if current.Group(g.ID) != nil {
			op = wire.ModifyGroup
		}
		mods = append(mods, wire.Mod{Op: op, Group: g})
	}
	for i := range change.Delete {
		// A flow that another owner has put under the key since it was read must survive.
		mod := wire.Mod{Op: wire.DeleteFlow, Flow: &change.Delete[i]}
		if old := current.Find(mod.Flow.Key()); old != nil {
			mod.Flow, mod.SameCookie = old, true
		}
		mods = append(mods, mod)
	}
	for i := range change.Add {
		mods = append(mods, wire.Mod{Op: wire.AddFlow, Flow: &change.Add[i]})
	}
	for _, g := range slices.Backward(usedFirst(change.DeleteGroups)) {
		mods = append(mods, wire.Mod{Op: wire.DeleteGroup, Group: g})
	}
	return mods
}

// usedFirst puts each group before those that refer to it.
func usedFirst(groups []flow.Group) []*flow.Group {
	left := make(map[uint32]*flow.Group, len(groups))
	for i := range groups {
		left[groups[i].ID] = &groups[i]
	}
	var sorted []*flow.Group
	var visit func(id uint32)
	visit = func(id uint32) {
		if g := left[id]; g != nil {
			delete(left, id)
			for _, used := range g.Groups() {
				visit(used)
			}
			sorted = append(sorted, g)
		}
	}
	for i := range groups {
		visit(groups[i].ID)
	}
	return sorted
}
