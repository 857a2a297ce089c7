package flow

import "slices"

// GroupAny stands for no group in Bucket.WatchGroup.
const GroupAny uint32 = 0xffffffff

// GroupType says which buckets of a group run. The values are OpenFlow's.
type GroupType uint8

// The group types.
const (
	GroupAll GroupType = iota
	GroupSelect
	GroupIndirect
	GroupFastFailover
)

// Group is one entry of a switch's group table.
type Group struct {
	ID      uint32
	Type    GroupType
	Buckets []Bucket

	// Selection is how a select group picks a bucket. OpenFlow 1.3 can neither
	// carry nor report it, so Equal leaves it out.
	Selection Selection

	// Foreign holds the buckets as the switch sent them, if any part is not
	// modelled. Buckets is then empty.
	Foreign string
}

// Bucket is one action set of a group.
type Bucket struct {
	Weight     uint16 // in select groups; 0 elsewhere
	WatchPort  uint32 // PortAny for none
	WatchGroup uint32 // GroupAny for none
	Actions    []Action
}

// Equal reports whether two groups are the same in all that OpenFlow 1.3 carries.
func (g *Group) Equal(o *Group) bool {
	return g.ID == o.ID && g.Type == o.Type && g.Foreign == o.Foreign &&
		slices.EqualFunc(g.Buckets, o.Buckets, func(a, b Bucket) bool {
			return a.Weight == b.Weight && a.WatchPort == b.WatchPort && a.WatchGroup == b.WatchGroup &&
				slices.Equal(a.Actions, b.Actions)
		})
}

// Groups lists the groups that the group sends packets to or watches.
func (g *Group) Groups() []uint32 {
	var ids []uint32
	for _, b := range g.modelledBuckets() {
		if ids = appendGroups(ids, b.Actions); b.WatchGroup != GroupAny {
			ids = append(ids, b.WatchGroup)
		}
	}
	return ids
}

// Meters lists the meters that the group sends packets through.
func (g *Group) Meters() []uint32 {
	var ids []uint32
	for _, b := range g.modelledBuckets() {
		ids = appendMeters(ids, b.Actions)
	}
	return ids
}
