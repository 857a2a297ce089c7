package pipeline

import (
	"slices"
	"sync"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// store is where a run finds connections.
type store interface {
	// find also reports whether the packet goes against the one that the connection was seen from.
	find(sw Switch, tracker uint64, packet Values) (c connection, backward, found bool)
	add(c connection)
	remove(c connection)
}

// store returns the switch's own connections if it keeps any, and else those that the packet has met.
func (r *run) store() (s store, done func()) {
	stateful, ok := r.sw.(Stateful)
	if !ok {
		return &r.h.Tracked, func() {}
	}
	table := stateful.Connections()
	table.mu.Lock()
	return table, table.mu.Unlock
}

// Tracked is what a packet has left in connection trackers, or found there. It
// travels in the Header, for later ct actions and for the reply, but is no part
// of the frame. It is comparable, and the zero value has met no tracker.
type Tracked struct {
	connections list[connection]
	reply       bool // the packet answers another
}

// IsReply reports whether the packet answers another.
func (t Tracked) IsReply() bool { return t.reply }

// Trackers lists the trackers that hold the packet's connection, in order.
func (t Tracked) Trackers() (ids []uint64) {
	for _, c := range t.connections.items() {
		ids = append(ids, c.tracker)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (t *Tracked) find(sw Switch, tracker uint64, packet Values) (connection, bool, bool) {
	for _, c := range t.connections.items() {
		switch {
		case c.tracker != tracker:
		case t.reply && (sameEnds(sw, packet, reversed(sw, c.after)) || sameEnds(sw, packet, reversed(sw, c.before))):
			return c, true, true
		case sameEnds(sw, packet, c.before) || sameEnds(sw, packet, c.after):
			return c, false, true
		}
	}
	return connection{}, false, false
}

func (t *Tracked) add(c connection) {
	all := t.connections.items()
	// In the trackers' order, so that the order of visits makes no new state.
	i := 0
	for i < len(all) && all[i].tracker <= c.tracker {
		i++
	}
	t.connections = list[connection]{}.prepend(slices.Insert(all, i, c)...)
}

func (t *Tracked) remove(c connection) {
	others := slices.DeleteFunc(t.connections.items(), func(o connection) bool { return o == c })
	t.connections = list[connection]{}.prepend(others...)
}

// Connections is a connection tracker that outlasts a packet, for concrete
// packets. It follows no sequence numbers and has no timeouts: when it is full
// it starts afresh, but for the connections used since it last was. The zero
// value is empty, and it is safe for concurrent use.
type Connections struct {
	mu           sync.Mutex
	recent, aged map[connectionKey]connection
}

type connectionKey struct {
	tracker uint64
	packet  Values
}

// maxConnections bounds the keys of one generation. A connection has two.
const maxConnections = 1 << 17

func (t *Connections) find(_ Switch, tracker uint64, packet Values) (connection, bool, bool) {
	c, found := t.recent[connectionKey{tracker, packet}]
	if !found {
		c, found = t.aged[connectionKey{tracker, packet}]
	}
	return c, found && packet != c.before, found
}

func keysOf(c connection) [2]connectionKey {
	back := swap(false, c.after, tupleEnds...).exact()
	return [...]connectionKey{{c.tracker, c.before}, {c.tracker, back}}
}

func (t *Connections) add(c connection) {
	if t.recent == nil || len(t.recent) >= maxConnections {
		t.recent, t.aged = make(map[connectionKey]connection), t.recent
	}
	for _, key := range keysOf(c) {
		t.recent[key] = c
	}
}

func (t *Connections) remove(c connection) {
	for _, key := range keysOf(c) {
		delete(t.recent, key)
		delete(t.aged, key)
	}
}

const (
	tcpSYN = 0x02
	tcpACK = 0x10
)

var synAck = hasBit(flow.TCPFlags, tcpSYN|tcpACK)

// echoes are the ICMP types of a ping and its answer.
var echoes = [...]struct {
	field          flow.Field
	request, reply uint64
}{{flow.ICMPType, 8, 0}, {flow.ICMPv6Type, 128, 129}}

// canOpen reports whether a packet can be the first of a connection. One that
// a host sends to a tracker with no memory is taken to.
func (r *run) canOpen() bool {
	if _, stateful := r.sw.(Stateful); !stateful && !r.h.Tracked.reply {
		return true
	}
	for _, e := range echoes {
		if r.has(e.field) {
			return !r.test(is(e.field, e.reply))
		}
	}
	return !r.has(flow.TCPFlags) || !r.test(synAck)
}
