package random

import (
	"fmt"
	"strings"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Extended returns a stream whose pipelines also use Open vSwitch's own fields and actions.
func Extended(seed uint64) Source {
	s := New(seed)
	s.extended = true
	return s
}

// History returns what trackers may say of a packet; nothing for a first one.
func (s Source) History() flow.Match {
	if s.oneIn(2) {
		return flow.Match{}
	}
	state := pick[uint64](s, flow.CTEstablished, flow.CTEstablished|flow.CTReply, flow.CTRelated, flow.CTInvalid)
	return flow.NewMatch(flow.Exact(flow.CTState, flow.CTTracked|state), s.exact(flow.CTMark), s.exact(flow.CTLabel))
}

// extendedTerms returns up to one more term for a match.
func (s Source) extendedTerms(m flow.Match) []string {
	terms := []string{
		"ct_state=+trk+new", "ct_state=+trk+est", "ct_state=-trk", "ct_state=+trk-inv", "ct_state=+rpl", "ct_state=+dnat", "ct_state=+snat",
		"ct_zone=1", "ct_mark=1/1", "ct_label=0x2/0x2", "pkt_mark=1/1", "reg1=1/1", "reg3=0/0xff",
	}
	if m.Allows(flow.IPTTL) {
		terms = append(terms, "nw_ttl=63", "nw_ttl=64", "ip_frag=no")
	}
	if m.Allows(flow.TCPFlags) {
		terms = append(terms, "tcp_flags=+syn", "tcp_flags=-ack")
	}
	return []string{pick(s, terms...)}[:s.IntN(2)]
}

// conjunction returns the clauses of a conjunctive match, and the flow that takes it.
func (s Source) conjunction(table, id int) []string {
	priority := 1 + s.IntN(200)
	var flows []string
	for i, field := range []string{"dl_src", "dl_dst"} {
		for _, last := range []string{"00", "01"}[:1+s.IntN(2)] {
			flows = append(flows, fmt.Sprintf("table=%d,priority=%d,%s=00:00:00:00:00:%s,actions=conjunction(%d,%d/2)", table, priority, field, last, id, i+1))
		}
	}
	list := actions{Source: s, table: table}
	return append(flows, fmt.Sprintf("table=%d,priority=%d,conj_id=%d,actions=%s", table, pick(s, priority, 1+s.IntN(200)), id, strings.Join(list.some(2), ",")))
}

// subfield returns some bits that can be read and written.
func (a *actions) subfield(width int) string {
	type named struct {
		name  string
		width int
	}
	all := []named{{"reg0", 32}, {"reg1", 32}, {"xreg0", 64}, {"xxreg0", 128}, {"metadata", 64}, {"pkt_mark", 32}, {"tun_id", 64}, {"eth_src", 48}, {"eth_dst", 48}}
	for _, f := range []flow.Field{flow.IPv4Src, flow.IPv4Dst, flow.IPv6Dst, flow.ARPSPA, flow.ARPTHA, flow.TCPDst, flow.UDPSrc} {
		if a.group == 0 && a.known.Allows(f) && f.Info().Width >= width {
			all = append(all, named{f.String(), f.Info().Width})
		}
	}
	f := pick(a.Source, all...)
	offset := pick(a.Source, 0, a.IntN(f.width-width+1))
	return fmt.Sprintf("%s[%d..%d]", f.name, offset, offset+width-1)
}

func (a *actions) extension() string {
	width := pick(a.Source, 1, 8, 16, 32)
	move := "move:" + a.subfield(width) + "->" + a.subfield(width)
	if a.group > 0 || a.set {
		return move
	}
	if a.known.Allows(flow.IPProto) && a.oneIn(2) {
		return a.conntrack()
	}
	if a.oneIn(8) {
		inner := *a
		return "clone(" + strings.Join(inner.some(1+a.IntN(3)), ",") + ")"
	}
	port := pick(a.Source, 1, 2, 3, 0xfff8, 0xfffb, 0xfffd, 0xfffe, 0xffff)
	return pick(a.Source, move, move, move,
		"push:"+a.subfield(width), "push:"+a.subfield(width), "pop:"+a.subfield(width), "pop:"+a.subfield(width),
		"move:NXM_OF_IN_PORT[]->"+a.subfield(16), "move:ct_mark[0..7]->"+a.subfield(8), "move:ct_state[0..7]->"+a.subfield(8),
		fmt.Sprintf("load:%#x->reg2[],output:reg2[0..15]", port), "output:reg0[0..1]",
		fmt.Sprintf("load:%#x->NXM_OF_IN_PORT[]", pick(a.Source, 0, 1, 2, 0xffff)),
		"ct_clear", "note:01.02", "controller(userdata=01.02)", "sample(probability=100,collector_set_id=1)",
		"multipath(eth_src,50,modulo_n,2,0,reg1[0..3])", "bundle(eth_src,0,active_backup,ofport,members:4,2,3)",
		"bundle_load(eth_src,0,hrw,ofport,reg0[0..15],members:4,1,2)", "check_pkt_larger(1500)->reg1[0]",
		"learn(table=9,eth_dst=eth_src,output:in_port)", pick(a.Source, "exit", "controller(pause)", move))
}

func (a *actions) conntrack() string {
	args := []string{pick(a.Source, "zone=1", "zone=1", "zone=2", "zone=reg1[0..15]")}
	if a.table < tables-1 && !a.oneIn(3) {
		args = append(args, fmt.Sprint("table=", a.laterTable()))
	}
	nats := []string{"", "", "nat"}
	if a.oneIn(2) {
		args = append(args, "commit")
		if a.known.Allows(flow.IPv4Src) {
			nats = append(nats, "nat(src=192.0.2.1)", "nat(dst=192.0.2.2:80)")
		}
		if a.oneIn(2) {
			args = append(args, "exec("+pick(a.Source, "set_field:1/3->ct_mark", "load:1->ct_label[1]", "move:"+a.subfield(8)+"->ct_mark[0..7]")+")")
		}
	}
	if nat := pick(a.Source, nats...); nat != "" {
		args = append([]string{nat}, args...)
	}
	return "ct(" + strings.Join(args, ",") + ")"
}
