package configs

import (
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxGroupChain is the longest chain of groups that Open vSwitch follows for liveness.
const maxGroupChain = 32

func (r *tableReader) readGroups() []flow.Group {
	if len(r.groups.parts) == 0 {
		return nil
	}
	var groups []flow.Group
	r.groupLines = make(map[uint32]int)
	for i, line := range r.groups.lines() {
		g, err := r.parser.ParseGroup(line, r.sw.Ports)
		r.anyGroup = r.anyGroup || err != nil
		if first, ok := r.groupLines[g.ID]; ok && err == nil {
			err = fmt.Errorf("group %d is defined twice, first on %s; keep one", g.ID, r.groups.refer(first, i))
		}
		if err == nil && r.isTarget && !r.own.OwnsGroup(g.ID) {
			err = fmt.Errorf("group %d is outside [own]; remove it, or add it to the groups of [own]", g.ID)
		}
		if err == nil {
			groups, r.groupLines[g.ID] = append(groups, g), i
		} else if r.note(&r.errors, r.groups, i, "%v", err); r.full() {
			return nil
		}
	}
	table, depths := flow.NewTable(nil, groups), make(map[uint32]int)
	for i := range table.Groups {
		g := &table.Groups[i]
		err := r.checkBuckets(g)
		if err == nil {
			_, err = chainLength(table, g, depths, 1)
		}
		if err != nil {
			r.note(&r.errors, r.groups, r.groupLines[g.ID], "%v", err)
		}
	}
	return table.Groups
}

func (r *tableReader) checkBuckets(g *flow.Group) error {
	for _, b := range g.Buckets {
		if err := r.checkActions(b.Actions); err != nil {
			return err
		}
		if !r.isDeclared(b.WatchPort) {
			return r.undeclared("a bucket watches", b.WatchPort)
		}
		if err := r.checkGroup(b.WatchGroup); err != nil && b.WatchGroup != flow.GroupAny {
			return err
		}
		if sendsTwice(b.Actions) {
			r.note(&r.warnings, r.groups, r.groupLines[g.ID], "a bucket of group %d has several outputs, and only one takes effect; give each its own bucket in a group of type=all", g.ID)
		}
	}
	return r.checkMeters(g.Meters())
}

func sendsTwice(actions []flow.Action) bool {
	n := 0
	for _, a := range actions {
		if a.Kind == flow.Output || a.Kind == flow.ToGroup {
			n++
		}
	}
	return n > 1
}

// chainLength returns the most groups that a packet can pass from g on, and
// refuses a cycle. Lengths holds the answers so far, and 0 for a group being visited.
func chainLength(t flow.Table, g *flow.Group, lengths map[uint32]int, depth int) (int, error) {
	length, seen := lengths[g.ID]
	if seen && length == 0 {
		return 0, fmt.Errorf("group %d leads back to itself, which a switch refuses; break the cycle", g.ID)
	}
	if !seen && depth <= maxGroupChain {
		lengths[g.ID], length = 0, 1
		defer func() { lengths[g.ID] = length }()
		for _, id := range g.Groups() {
			if next := t.Group(id); next != nil {
				n, err := chainLength(t, next, lengths, depth+1)
				if err != nil {
					return 0, err
				}
				length = max(length, n+1)
			}
		}
	}
	if depth+max(length, 1)-1 > maxGroupChain {
		return 0, fmt.Errorf("groups chain deeper than the limit of %d; shorten the chain", maxGroupChain)
	}
	return length, nil
}
