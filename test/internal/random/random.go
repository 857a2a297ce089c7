// Package random writes random pipelines in the syntax of ovs-ofctl, and packets to send through them.
//
// Values come from small pools, so that packets meet the flows. The text is
// written here, not by package flow, so that a test can give the same text to
// Cutover and to Open vSwitch and see whether they take it to mean the same.
package random

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// The size of a pipeline. Packets arrive at ports 1 to Ports-1; the last port is for output alone.
const (
	Ports  = 5
	tables = 4
	groups = 6
)

// Source is a seeded stream of pipelines and packets.
type Source struct {
	*rand.Rand
	// One type for all pushes: Open vSwitch sees no change in a label that differs by its type alone.
	mplsType uint64
	extended bool
}

// New returns the stream for a seed.
func New(seed uint64) Source {
	return Source{Rand: rand.New(rand.NewPCG(seed, 1)), mplsType: 0x8847 + seed%4/3}
}

func pick[T any](s Source, choices ...T) T { return choices[s.IntN(len(choices))] }

func (s Source) oneIn(n int) bool { return s.IntN(n) == 0 }

var pools = map[flow.Field][]uint64{
	flow.InPort:     {1, 2, 3, 4},
	flow.EthType:    {0x0800, 0x0800, 0x0800, 0x86dd, 0x86dd, 0x0806, 0x8847, 0x88cc},
	flow.VLANVID:    {flow.VLANPresent | 1, flow.VLANPresent | 2, flow.VLANPresent | 0xa5a},
	flow.IPProto:    {6, 17, 132, 1, 58, 58},
	flow.ICMPv6Type: {135, 136, 128},
	flow.ICMPv6Code: {0, 0, 0, 1},
	flow.ARPOp:      {1, 2},
	flow.MPLSBOS:    {1},
}

// fields leaves out what Open vSwitch cannot match, and most of the registers.
var fields = slices.DeleteFunc(flow.Fields()[:flow.IPTTL], func(f flow.Field) bool {
	return f == flow.VLANService || f == flow.PBBISID || f == flow.IPv6ExtHdr || f > flow.Reg0 && f < flow.Reg0+15
})

func (s Source) exact(f flow.Field) flow.Term {
	if pool := pools[f]; pool != nil {
		return flow.Exact(f, pick(s, pool...))
	}
	value := pick(s, flow.Bits{}, flow.Bits{Lo: 1}, flow.Bits{Hi: 0xfe80a5a5a5a5a5a5, Lo: 0x8a5a5a5a8a5a9ada})
	return flow.Term{Field: f, Value: value.And(f.FullMask()), Mask: f.FullMask()}
}

func (s Source) term(f flow.Field) flow.Term {
	t := s.exact(f)
	// ovs-ofctl takes an IPv6 mask that starts with a decimal digit for a prefix length.
	if mask := t.Mask.And(flow.Bits{Hi: s.Uint64() | 0xa<<60, Lo: s.Uint64()}); f.Info().Maskable && s.oneIn(2) && !mask.IsZero() {
		if f == flow.VLANVID {
			mask.Lo |= flow.VLANPresent
		}
		t.Value, t.Mask = t.Value.And(mask), mask
	}
	return t
}

// carries is Match.Allows, but knows that neighbour discovery has the ICMP code 0.
func carries(m flow.Match, f flow.Field) bool {
	return m.Allows(f) && (f < flow.NDTarget || f > flow.NDTLL || m.Get(flow.ICMPv6Code).Value.IsZero())
}

// Packet returns every header of a packet, with at most one tag and one label.
func (s Source) Packet() (m flow.Match) {
	for _, f := range fields {
		if !f.Info().Pipeline && carries(m, f) && (f != flow.VLANVID || s.oneIn(2)) {
			m = m.With(s.exact(f))
		}
	}
	if s.extended && m.Allows(flow.IPTTL) {
		m = m.With(flow.Exact(flow.IPTTL, 64))
	}
	if s.extended && m.Allows(flow.TCPFlags) {
		m = m.With(flow.Exact(flow.TCPFlags, pick[uint64](s, 0x02, 0x10)))
	}
	return m
}

func (s Source) match() (m flow.Match) {
	for _, f := range fields {
		odds := 12
		switch {
		case f == flow.EthType || f == flow.IPProto || f == flow.ICMPv6Type:
			odds = 2
		case f == flow.VLANVID || f > flow.ARPTHA && f < flow.Reg0:
			odds = 4
		}
		if carries(m, f) && s.oneIn(odds) {
			m = m.With(s.term(f))
		}
	}
	if s.oneIn(10) && m.Get(flow.VLANPCP).Mask.IsZero() {
		m = m.With(flow.Exact(flow.VLANVID, 0))
	}
	return m
}

func value(f flow.Field, b flow.Bits) string {
	data := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, b.Hi), b.Lo)[16-f.Info().Bytes:]
	switch f {
	case flow.EthSrc, flow.EthDst, flow.ARPSHA, flow.ARPTHA, flow.NDSLL, flow.NDTLL:
		return net.HardwareAddr(data).String()
	case flow.IPv4Src, flow.IPv4Dst, flow.ARPSPA, flow.ARPTPA, flow.IPv6Src, flow.IPv6Dst, flow.NDTarget:
		address, _ := netip.AddrFromSlice(data)
		return address.String()
	case flow.InPort:
		return fmt.Sprint(b.Lo)
	}
	return fmt.Sprintf("%#x", b.Lo)
}

func masked(t flow.Term) string {
	if t.Mask == t.Field.FullMask() {
		return value(t.Field, t.Value)
	}
	return value(t.Field, t.Value) + "/" + value(t.Field, t.Mask)
}

// Pipeline returns about n flows, no two with one key, and the groups that they use.
func (s Source) Pipeline(n int) (flows, groupLines []string) {
	for id := groups; id > 0; id-- { // a group uses only those that are added before it
		groupLines = append(groupLines, s.group(id))
	}
	seen := make(map[flow.Key]bool)
	for i := range n {
		key := flow.Key{Table: uint8(i % tables)}
		if i >= tables { // the first flow of each table takes what the others miss
			key.Match, key.Priority = s.match(), uint16(1+s.IntN(4*n))
		}
		if !seen[key] {
			seen[key], flows = true, append(flows, s.flow(key))
		}
	}
	if s.extended {
		for table := range tables {
			flows = append(flows, s.conjunction(table, 1+table)...)
		}
	}
	return flows, groupLines
}

func (s Source) flow(key flow.Key) string {
	words := []string{fmt.Sprintf("table=%d,priority=%d", key.Table, key.Priority)}
	if s.oneIn(6) {
		words = append(words, pick(s, "cookie=0xfedcba9876543210", "idle_timeout=60000", "hard_timeout=60000", "send_flow_rem"))
	}
	for t := range key.Match.Terms() {
		words = append(words, t.Field.String()+"="+masked(t))
	}
	if s.extended && key.Priority > 0 {
		words = append(words, s.extendedTerms(key.Match)...)
	}
	list := actions{Source: s, known: key.Match, table: int(key.Table)}
	do := list.some(s.IntN(5))
	if s.oneIn(10) {
		do = append(do, "clear_actions")
	}
	if list.set = true; s.oneIn(3) && (!s.extended || s.oneIn(8)) { // most extensions recirculate, which no action set survives
		do = append(do, "write_actions("+strings.Join(list.some(1+s.IntN(3)), ",")+")")
	}
	if s.oneIn(5) {
		do = append(do, "write_metadata:"+masked(s.term(flow.Metadata)))
	}
	if key.Table < tables-1 && !s.oneIn(4) {
		do = append(do, fmt.Sprintf("goto_table:%d", list.laterTable()))
	}
	if len(do) == 0 {
		do = []string{"drop"}
	}
	return strings.Join(words, ",") + ",actions=" + strings.Join(do, ",")
}

func (s Source) group(id int) string {
	kind := pick(s, "all", "select", "indirect", "ff")
	line := fmt.Sprintf("group_id=%d,type=%s", id, kind)
	for i, n := 0, 1+s.IntN(3); i < n && (i == 0 || kind != "indirect"); i++ {
		line += ",bucket="
		if kind == "select" {
			line += fmt.Sprintf("weight:%d,", s.IntN(4))
		}
		if kind == "ff" && id < groups && s.oneIn(4) {
			line += fmt.Sprintf("watch_group:%d,", id+1+s.IntN(groups-id))
		} else if kind == "ff" || kind == "select" && s.oneIn(3) {
			line += fmt.Sprintf("watch_port:%d,", 1+s.IntN(Ports-1))
		}
		// A bucket has no match, so it may meet packets that its actions do not fit.
		list := actions{Source: s, known: s.match(), table: tables, group: id, set: true}
		line += "actions=" + strings.Join(append(list.some(s.IntN(3)), list.output()), ",")
	}
	return line
}
