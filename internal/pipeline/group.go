package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

func (r *run) group(a *flow.Action) {
	g, hashed := r.sw.Group(a.Arg), r.hashed
	r.hashed = false
	switch {
	case g == nil || !r.descend(r.depth):
	case g.Foreign != "":
		r.Unmodelled = true
	case g.Type == flow.GroupSelect && !hashed:
		r.freeze(step{table: r.table, action: *a}) // for the datapath's hash
		r.frozen.hashed = true
	case g.Type == flow.GroupSelect:
		if buckets := r.selectable(g); len(buckets) > 0 {
			r.bucket(buckets[r.sw.Select(g, buckets)])
		}
	case g.Type == flow.GroupFastFailover:
		if b := r.firstLive(g, 0); b != nil {
			r.bucket(b)
		}
	default:
		for i := range g.Buckets {
			r.bucket(&g.Buckets[i])
		}
	}
}

// bucket works on a copy: its rewrites do not outlive it.
func (r *run) bucket(b *flow.Bucket) {
	if r.failed {
		return
	}
	outer, caller, calls := r.branch, r.flow, r.calls
	r.inSet, r.flow = true, nil
	r.deepen()
	r.actionSet(b.Actions)
	r.endBranch()
	r.depth--
	r.flow, r.calls = caller, calls
	r.rejoin(outer, false)
	r.exited, r.expired, r.cutShort, r.tooManyLabels = false, false, false, false
}

func (r *run) selectable(g *flow.Group) (live []*flow.Bucket) {
	for i := range g.Buckets {
		if r.isLive(g, &g.Buckets[i], 0) {
			live = append(live, &g.Buckets[i])
		}
	}
	return live
}

func (r *run) firstLive(g *flow.Group, depth int) *flow.Bucket {
	r.Unmodelled = r.Unmodelled || g.Foreign != ""
	for i := range g.Buckets {
		if r.isLive(g, &g.Buckets[i], depth) {
			return &g.Buckets[i]
		}
	}
	return nil
}

func (r *run) isLive(g *flow.Group, b *flow.Bucket, depth int) bool {
	switch {
	case g.Type == flow.GroupSelect && b.Weight == 0:
		return false
	case b.WatchPort == flow.PortAny && b.WatchGroup == flow.GroupAny:
		return true
	case b.WatchPort == flow.PortController: // live while any controller is connected
		if r.sw.Choose(2) == 0 {
			return true
		}
	case b.WatchPort != flow.PortAny && r.sw.Live(b.WatchPort):
		return true
	}
	if b.WatchGroup == flow.GroupAny {
		return false
	}
	watched := r.sw.Group(b.WatchGroup)
	return watched != nil && r.descend(depth) && r.firstLive(watched, depth+1) != nil
}

// descend counts a step from group to group, and stops a loop of them, which no switch would hold.
func (r *run) descend(depth int) bool {
	r.groups++
	r.Unmodelled = r.Unmodelled || depth >= maxDepth || r.groups > maxResubmits
	return depth < maxDepth && r.groups <= maxResubmits
}
