package pipeline

import "github.com/cutover-sdn/cutover/openflow/flow"

func (r *run) group(id uint32) {
	g := r.sw.Group(id)
	switch {
	case g == nil:
	case g.Foreign != "":
		r.Unmodelled = true
	case g.Type == flow.GroupSelect:
		if buckets := r.selectable(g); len(buckets) > 0 {
			r.bucket(buckets[r.sw.Choose(len(buckets))])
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
	if r.failed = r.failed || r.depth >= maxDepth || r.resubmits >= maxResubmits; r.failed {
		return
	}
	h, set := r.h, r.set
	r.set = nil
	r.depth++
	r.actionSet(b.Actions)
	r.depth--
	r.h, r.set = h, set
}

// selectable lists the live buckets. One of weight zero is a last resort.
func (r *run) selectable(g *flow.Group) []*flow.Bucket {
	var weighted, idle []*flow.Bucket
	for i := range g.Buckets {
		switch b := &g.Buckets[i]; {
		case !r.isLive(b, 0):
		case b.Weight > 0:
			weighted = append(weighted, b)
		default:
			idle = append(idle, b)
		}
	}
	if len(weighted) == 0 {
		return idle
	}
	return weighted
}

func (r *run) firstLive(g *flow.Group, depth int) *flow.Bucket {
	r.Unmodelled = r.Unmodelled || g.Foreign != ""
	for i := range g.Buckets {
		if r.isLive(&g.Buckets[i], depth) {
			return &g.Buckets[i]
		}
	}
	return nil
}

func (r *run) isLive(b *flow.Bucket, depth int) bool {
	if b.WatchPort == flow.PortAny && b.WatchGroup == flow.GroupAny {
		return true
	}
	if b.WatchPort != flow.PortAny && r.sw.Live(b.WatchPort) {
		return true
	}
	if b.WatchGroup == flow.GroupAny || depth >= maxDepth {
		return false
	}
	g := r.sw.Group(b.WatchGroup)
	return g != nil && r.firstLive(g, depth+1) != nil
}
