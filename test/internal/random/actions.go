package random

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// actions writes a list in which each action fits what is known of the packet by then.
type actions struct {
	Source
	known flow.Match
	table int  // of the flow
	group int  // of the bucket, or 0
	set   bool // the list is an action set
}

func (a *actions) some(n int) (list []string) {
	for len(list) < n {
		next := pick(a.Source, a.output, a.output, a.setField, a.setField, a.legacy, a.vlan, a.mpls, a.other)
		if a.extended && a.oneIn(2) {
			next = a.extension
		}
		if action := next(); action != "" {
			list = append(list, action)
		}
	}
	return list
}

func (a *actions) laterTable() int { return a.table + 1 + a.IntN(tables-1-a.table) }

func (a *actions) output() string {
	switch {
	case a.group < groups && a.oneIn(4):
		return fmt.Sprintf("group:%d", a.group+1+a.IntN(groups-a.group))
	case a.oneIn(4):
		return pick(a.Source, "in_port", "flood", "all", "local", "controller", "controller:128")
	case a.group > 0 && a.oneIn(12):
		return fmt.Sprintf("resubmit(,%d)", tables-1)
	}
	return fmt.Sprintf(pick(a.Source, "output:%d", "%d"), 1+a.IntN(Ports))
}

func (a *actions) tagged() bool { return a.known.Allows(flow.VLANPCP) }

func (a *actions) setField() string {
	f := pick(a.Source, slices.DeleteFunc(slices.Clone(fields), func(f flow.Field) bool {
		return !f.Info().Writable || !carries(a.known, f) || f == flow.VLANVID && !a.tagged()
	})...)
	if f == flow.ICMPv6Type || f == flow.ICMPv6Code { // this would change how the rest is read, but for an echo
		if a.group > 0 || a.known.Get(flow.ICMPv6Type).Value.Lo != 128 {
			return ""
		}
		return "set_field:129->" + f.String()
	}
	t := a.term(f)
	if f == flow.VLANVID && a.group > 0 {
		t = a.exact(f) // from a masked write, ovs-ofctl drops the bit that says a tag is present
	}
	return "set_field:" + masked(t) + "->" + f.String()
}

func (a *actions) legacy() string {
	names := map[flow.Field]string{
		flow.EthSrc: "mod_dl_src", flow.EthDst: "mod_dl_dst", flow.IPv4Src: "mod_nw_src", flow.IPv4Dst: "mod_nw_dst",
		flow.IPECN: "mod_nw_ecn", flow.TunnelID: "set_tunnel", flow.MPLSLabel: "set_mpls_label", flow.MPLSTC: "set_mpls_tc",
		flow.TCPSrc: "mod_tp_src", flow.TCPDst: "mod_tp_dst", flow.UDPSrc: "mod_tp_src", flow.SCTPDst: "mod_tp_dst",
	}
	f := pick(a.Source, fields...)
	if names[f] == "" || !a.known.Allows(f) || a.group > 0 && f >= flow.TCPSrc {
		return ""
	}
	return names[f] + ":" + value(f, a.exact(f).Value)
}

func (a *actions) vlan() string {
	if a.tagged() && a.oneIn(2) {
		a.known = a.known.Filter(func(f flow.Field) bool { return f != flow.VLANVID })
		return pick(a.Source, "pop_vlan", "strip_vlan")
	}
	a.known = a.known.With(a.exact(flow.VLANVID))
	return pick(a.Source, "push_vlan:0x8100", "push_vlan:0x8100", "push_vlan:0x88a8", "mod_vlan_vid:2", "mod_vlan_pcp:1")
}

func (a *actions) mpls() string {
	become := func(format string, ethType uint64) string {
		a.known = a.known.Filter(func(f flow.Field) bool { return f <= flow.VLANPCP }).With(flow.Exact(flow.EthType, ethType))
		return fmt.Sprintf(format, ethType)
	}
	switch {
	case a.known.Allows(flow.MPLSLabel) && !a.oneIn(4):
		return become("pop_mpls:%#x", pick[uint64](a.Source, 0x0800, 0x0800, 0x0800, 0x8847))
	case a.oneIn(3):
		return become("push_mpls:%#x", a.mplsType)
	}
	return ""
}

func (a *actions) other() string {
	choices := []string{"set_queue:1", fmt.Sprintf("load:%d->NXM_NX_REG0[0..%d]", a.IntN(2), a.IntN(32)), "load:0x5->NXM_OF_ETH_SRC[4..11]"}
	if a.known.Allows(flow.IPProto) {
		choices = append(choices, "dec_ttl", "mod_nw_ttl:200", "mod_nw_tos:4")
	}
	if a.known.Allows(flow.MPLSLabel) {
		choices = append(choices, "dec_mpls_ttl", "set_mpls_ttl:200")
	}
	if !a.set {
		choices = append(choices, "pop_queue")
	}
	if a.table < tables-1 {
		choices = append(choices, fmt.Sprintf("resubmit(,%d)", a.laterTable()), fmt.Sprintf("resubmit(%d,%d)", 1+a.IntN(Ports), a.laterTable()))
	}
	if a.oneIn(12) { // these can loop
		choices = []string{"resubmit:2", "resubmit(3,0)"}
	}
	return pick(a.Source, choices...)
}
