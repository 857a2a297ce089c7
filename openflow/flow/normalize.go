package flow

import "slices"

// Normalize gives a flow built by hand or read from a switch the one form that
// Parse gives it, so that equal flows compare equal. It replaces f.Do and
// never changes what that points to.
func Normalize(f *Flow) {
	in := f.Do
	if in == nil || in.Foreign != "" {
		return
	}
	tags := knownTags(f.Match)
	out := *in
	out.Apply, tags = normalizeActions(in.Apply, tags, inApply)
	out.Write, _ = normalizeActions(in.Write, tags, inWrite)
	out.Metadata &= out.MetadataMask
	if out.Equal(nil) {
		f.Do = nil
	} else if !out.Equal(in) {
		changed := out
		f.Do = &changed
	}
}

// NormalizeGroup is Normalize for a group. It changes the buckets in place.
func NormalizeGroup(g *Group) {
	for i := range g.Buckets {
		b := &g.Buckets[i]
		if g.Type != GroupSelect {
			b.Weight = 0
		}
		if g.Type == GroupAll || g.Type == GroupIndirect {
			b.WatchPort, b.WatchGroup = PortAny, GroupAny
		}
		b.Actions, _ = normalizeActions(b.Actions, 0, inBucket)
	}
}

// tagsAfter follows how many VLAN tags a packet is known to have.
func tagsAfter(tags int, kind ActionKind) int {
	switch kind {
	case PushVLAN:
		return tags + 1
	case PopVLAN:
		return max(0, tags-1)
	case ClearVLAN:
		return 0
	}
	return tags
}

// normalizeActions returns the same slice if it is in normal form already.
func normalizeActions(actions []Action, tags int, where place) ([]Action, int) {
	out, shared := actions[:0], true
	for i, a := range actions {
		switch {
		case a.Kind == Clone:
			inner, _ := normalizeActions(a.Nested().Slice(), tags, inApply)
			a.Args = NewList(inner...)
		case a.Kind == Conntrack:
			args := a.Args.(ConntrackArgs)
			exec, _ := normalizeActions(args.Exec.Slice(), tags, inConntrack)
			args.Exec = NewList(exec...)
			a.Args = args
		case a.Kind == PopVLAN && tags == 0 && where == inApply:
			a.Kind = ClearVLAN // OpenFlow 1.3 refuses a pop that may find no tag
		case a.Kind == SetField && a.Set.Field == VLANVID && tags > 0 && where != inBucket && a.Set.Mask.Lo&VLANPresent == 0:
			a.Set = a.Set.then(hasTag)
		}
		tags = tagsAfter(tags, a.Kind)
		// A switch may report one masked write as several loads.
		merge := a.Kind == SetField && len(out) > 0 && out[len(out)-1].Kind == SetField && out[len(out)-1].Set.Field == a.Set.Field
		if shared && (merge || a != actions[i]) {
			out, shared = slices.Clone(out), false
		}
		switch {
		case merge:
			out[len(out)-1].Set = out[len(out)-1].Set.then(a.Set)
		case shared:
			out = actions[:i+1]
		default:
			out = append(out, a)
		}
	}
	return out, tags
}
