package graph

import (
	"context"
	"reflect"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// One plan needs several models of the same changes: by switch, by stage, and by round
// for the verifier. The summariser runs for the finest, which is the origin of the others:
// they have its classes, with each of its variables in place of the one that includes it.

// findOrigin returns the builder whose classes serve a spec, and the spec's variable for each of that one's. It returns nil if none does.
func findOrigin(ctx context.Context, spec Spec) (*Builder, []guard.Var) {
	if spec.Memory == nil {
		return nil, nil
	}
	known, ok := spec.Memory.Kept.(*Builder)
	if ok && known.isLike(&spec) {
		if vars := coarsening(known.Steps, spec.Steps); vars != nil {
			return known, vars
		}
	}
	vars := coarsening(spec.Memory.Finest, spec.Steps)
	if vars == nil {
		return nil, nil
	}
	spec.Steps = spec.Memory.Finest
	return newBuilder(ctx, spec, nil), vars
}

// remember offers a builder as the origin of later ones.
func (b *Builder) remember() {
	if b.Memory != nil {
		b.Memory.Kept = b
	}
}

// isLike reports whether a spec differs from the builder's in nothing that a summariser reads, but for its steps.
func (b *Builder) isLike(o *Spec) bool {
	settings := func(s *Spec) []any {
		return []any{s.Down, s.Absent, s.Tag, s.Untagged, s.VLANs, s.Selectors, s.Tests, s.ExactPorts, s.EveryCopy}
	}
	return b.Network == o.Network && slices.EqualFunc(b.Tables, o.Tables, flow.Table.Equal) &&
		(b.OnlyKnownNAT || !o.OnlyKnownNAT) && reflect.DeepEqual(settings(&b.Spec), settings(o))
}

// changeKey names a flow or a group of a switch.
type changeKey struct {
	sw      int
	flow    flow.Key
	group   uint32
	isGroup bool
}

// change is what one variable does to it.
type change struct {
	v       guard.Var
	deletes bool
	flow    *flow.Flow
	group   *flow.Group
}

// changesOf returns nil if some steps change one thing twice.
func changesOf(steps []update.Step) (changes map[changeKey]change, vars int) {
	changes, count := map[changeKey]change{}, 0
	for i := range steps {
		s := &steps[i]
		flows, groups := editsOf(s, guard.Var(vars), nil, nil)
		for _, e := range flows {
			changes[changeKey{sw: s.Switch, flow: e.item.Key()}] = change{v: e.v, deletes: e.deletes, flow: e.item}
		}
		for _, e := range groups {
			changes[changeKey{sw: s.Switch, group: e.item.ID, isGroup: true}] = change{v: e.v, deletes: e.deletes, group: e.item}
		}
		vars, count = vars+s.Vars(), count+len(flows)+len(groups)
	}
	if count != len(changes) {
		return nil, 0
	}
	return changes, vars
}

// coarsening returns, for each variable of some fine steps, the one of the coarse steps that makes all its changes.
// It returns nil unless both make the same changes, and the fine ones can be made in any order.
func coarsening(fine, coarse []update.Step) []guard.Var {
	ordered := map[int]bool{}
	for _, s := range fine {
		if !s.Each && !s.Unordered && ordered[s.Switch] {
			return nil
		}
		ordered[s.Switch] = ordered[s.Switch] || !s.Each && !s.Unordered
	}
	own, count := changesOf(fine)
	others, _ := changesOf(coarse)
	if len(own) == 0 || len(own) != len(others) {
		return nil
	}
	vars := slices.Repeat([]guard.Var{never}, count)
	for key, c := range own {
		o, ok := others[key]
		if !ok || !c.isLike(o) || vars[c.v] != never && vars[c.v] != o.v {
			return nil
		}
		vars[c.v] = o.v
	}
	return vars
}

func (c change) isLike(o change) bool {
	switch {
	case c.deletes || o.deletes:
		return c.deletes == o.deletes
	case c.flow != nil:
		return c.flow.Equal(o.flow)
	}
	return c.group.Equal(o.group)
}
