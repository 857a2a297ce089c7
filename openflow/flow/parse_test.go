package flow

import (
	"strings"
	"testing"
)

var testPorts = map[string]uint32{"s1-eth1": 1, "up link": 2, "reaction": 3}

// spellingCases pair a way to write a flow with the printer's way.
var spellingCases = [][2]string{
	{"priority=10,ip,nw_dst=10.0.0.3,actions=output:3", ""},
	{"actions=", "priority=32768,actions=drop"},
	{"add priority=010 tcp\ttp_dst=010 action=010 # octal, but for the port", "priority=8,tcp,tcp_dst=8,actions=output:10"},
	{" cookie=0x2a, duration=1.5s, table=3, n_packets=1, n_bytes=98, idle_timeout=60, idle_age=3, send_flow_rem reset_counts priority=1 actions=CONTROLLER:96\r",
		"cookie=0x2a,table=3,idle_timeout=60,send_flow_rem,priority=1,actions=CONTROLLER:96"},
	{`priority=1,in_port="s1-eth1" actions=output:"up link",s1-eth1,"up link"`, "priority=1,in_port=1,actions=output:2,output:1,output:2"},
	{"priority=1,in_port=reaction,actions = controller,normal,Flood,all,local,in_port,65531,output:in_port",
		"priority=1,in_port=3,actions=CONTROLLER:65535,NORMAL,FLOOD,ALL,LOCAL,IN_PORT,FLOOD,IN_PORT"},
	{"priority=1,tcp_dst=53,udp,actions=1", "priority=1,udp,udp_dst=53,actions=output:1"},
	{"priority=1,arp,nw_dst=10.0.0.9/24,nw_proto=2,actions=1", "priority=1,arp,arp_op=2,arp_tpa=10.0.0.0/24,actions=output:1"},
	{"priority=1,icmp,tp_src=8,nw_src=*,nw_dst=0.0.0.0/0,nw_tos=16,actions=1", "priority=1,icmp,ip_dscp=4,icmp_type=8,actions=output:1"},
	{"priority=1,icmp6,nd_target=fe80::/10,icmp_type=135,actions=1", "priority=1,icmp6,icmpv6_type=135,nd_target=fe80::/10,actions=output:1"},
	{"priority=1,eth_type=2048,ip_proto=89,ip_src=1.2.3.4/255.0.255.0,actions=1", "priority=1,ip,nw_proto=89,nw_src=1.0.3.0/255.0.255.0,actions=output:1"},
	{"priority=1,eth_dst=1:0:0:0:0:A/01:00:00:00:00:00,dl_type=0x88cc,actions=1", "priority=1,dl_dst=01:00:00:00:00:00/01:00:00:00:00:00,dl_type=0x88cc,actions=output:1"},
	{"priority=1,vlan_tci=0x3005,actions=strip_vlan,1", "priority=1,dl_vlan=5,dl_vlan_pcp=1,actions=pop_vlan,output:1"},
	{"priority=1,vlan_pcp=3,actions=mod_vlan_vid:7", "priority=1,dl_vlan_pcp=3,actions=set_field:4103->vlan_vid"},
	{"priority=1,vlan_tci=0,actions=mod_vlan_vid:7", "priority=1,vlan_tci=0x0000/0x1fff,actions=push_vlan:0x8100,set_field:4103->vlan_vid"},
	{"priority=1,dl_vlan=0xffff,actions=strip_vlan", "priority=1,vlan_tci=0x0000/0x1fff,actions=set_field:0->vlan_tci"},
	{"priority=1,vlan_vid=0x1005,actions=load:9->NXM_OF_VLAN_TCI[0..11]", "priority=1,dl_vlan=5,actions=set_field:4105->vlan_vid"},
	{"priority=1,xreg1=0x100000002,actions=load:1->NXM_NX_REG0[0..3],load:1->reg0[8],resubmit(,2),resubmit:4",
		"priority=1,reg2=0x1,reg3=0x2,actions=set_field:0x101/0x10f->reg0,resubmit(,2),resubmit(4)"},
	{"priority=1,udp,actions=mod_tp_dst:53,mod_nw_src:1.2.3.4,mod_dl_dst:00:00:00:00:00:01,mod_nw_tos:8,dec_ttl,set_tunnel:5,enqueue:1:2",
		"priority=1,udp,actions=set_field:53->udp_dst,set_field:1.2.3.4->ip_src,set_field:00:00:00:00:00:01->eth_dst,set_field:2->ip_dscp,dec_ttl,set_field:0x5->tun_id,set_queue:2,output:1,pop_queue"},
	{"priority=1,ip,actions=push_mpls:0x8847,set_mpls_label:3,dec_mpls_ttl,pop_mpls:0x800,mod_nw_ttl:9",
		"priority=1,ip,actions=push_mpls:0x8847,set_field:3->mpls_label,dec_mpls_ttl,pop_mpls:0x0800,mod_nw_ttl:9"},
	{"priority=1,actions=group:1,clear_actions,write_actions(pop_vlan, 2),write_metadata:0xff/0xf,goto_table:4",
		"priority=1,actions=group:1,clear_actions,write_actions(pop_vlan,output:2),write_metadata:0xf/0xf,goto_table:4"},
	{"priority=1,tcp,ct_state=-new+trk,tcp_flags=0x2/0x12,ip_frag=no,nw_ttl=9,actions=ct(table=2,exec(load:1->NXM_NX_CT_LABEL[64]),commit,nat(dst=10.0.0.1:80),zone=NXM_NX_REG1[0..15])",
		"priority=1,tcp,nw_ttl=9,nw_frag=no,tcp_flags=+syn-ack,ct_state=-new+trk,actions=ct(commit,table=2,zone=reg1[0..15],nat(dst=10.0.0.1:80),exec(set_field:0x10000000000000000/0x10000000000000000->ct_label))"},
	{"priority=1,ip,actions=ct(commit,nat(src=0.0.0.0)),dec_ttl(),load:7->NXM_NX_IP_TTL[]", "priority=1,ip,actions=ct(commit,nat(src)),dec_ttl,mod_nw_ttl:7"},
	{"priority=1,actions=load:2->NXM_NX_XXREG0[0..63],load:1->NXM_NX_XXREG0[96..127],move:OXM_OF_PKT_REG4[32..47]->NXM_NX_XXREG1[24..39]",
		"priority=1,actions=set_field:0x1->reg0,set_field:0x0->reg2,set_field:0x2->reg3,move:reg8[0..15]->xxreg1[24..39]"},
	{"priority=1,actions=meter:3,push:NXM_OF_IN_PORT[],load:0xffff->NXM_OF_IN_PORT[],clone(strip_vlan,output:NXM_NX_REG1[0..15]),note:0a.00.00,controller(reason=action,max_len=9)",
		"priority=1,actions=meter:3,push:in_port[],set_field:ANY->in_port,clone(set_field:0->vlan_tci,output:reg1[0..15]),note:0a,CONTROLLER:9"},
	{"priority=1,actions=learn(NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],NXM_OF_VLAN_TCI[0..11],eth_type=0x800,ip_dst=1.2.3.4,output:OXM_OF_IN_PORT[0..15])",
		"priority=1,actions=learn(table=1,dl_dst[]=dl_src[],vlan_tci[0..11],dl_type=0x800,nw_dst=1.2.3.4,output:in_port[])"},
	// Text that was stored before these were modelled.
	{"priority=1,ip,foreign(ct_state,0001d3080000002000000020),actions=foreign(ct,0004002000000000ffff00180000232000230001000000000000ff0000000000)",
		"priority=1,ip,ct_state=+trk,actions=ct(commit)"},
	{"priority=1,foreign(recirc_id,0001480400000001),actions=foreign(output_trunc,0004001800000000ffff0010000023200027000100000064)", ""},
	{"priority=1,actions=write_actions(),write_metadata:1/0", "priority=1,actions=drop"},
}

func TestSpellingsOfOneFlowAreEqual(t *testing.T) {
	for _, c := range spellingCases {
		text, want := c[0], c[1]
		if want == "" {
			want = text
		}
		f, err := Parse(text, testPorts)
		if err != nil || f.String() != want {
			t.Errorf("Parse(%q)\n got %s, %v\nwant %s", text, f, err, want)
			continue
		}
		if again, err := Parse(want, nil); err != nil || !again.Equal(&f) {
			t.Errorf("%q reads back as %s, %v", want, again, err)
		}
	}
}

var refusals = [][2]string{
	{"nw_dst=10.0.0.1,actions=drop", `nw_dst needs "ip" in the same match`},
	{"ip,tp_dst=80,actions=drop", `tp_dst needs "tcp", "udp" or "sctp"`},
	{"nw_proto=6,tp_dst=80,actions=drop", `nw_proto needs "ip" or "ipv6"`},
	{"ipv6,nw_src=1.2.3.4,actions=drop", `needs "ip"`},
	{"icmp6,icmp_type=135,icmp_code=1,nd_target=::1,actions=1", "icmpv6_code=0"},
	{"ip,arp,actions=1", "two values"},
	{"udp,tcp_dst=1,udp_dst=2,actions=1", "two values"},
	{"dl_vlan=0xffff,dl_vlan_pcp=1,actions=1", "two values"},
	{"dl_vlan_pcp=1,vlan_tci=0x1000/0x1000,actions=1", "two values"},
	{"dl_vlan=5,vlan_vid=0x1000/0x1000,actions=1", "two values"},
	{"ip,actions=set_field:1.2.3.4/0->ip_dst", "writes no bit"},
	{"arp,nw_src=1.2.3.4,nw_src=*,actions=1", "two values"},
	{"icmp,tp_dst=256,actions=1", "stands for icmp_code"},
	{"vlan_vid=100,actions=1", "write dl_vlan=100"},
	{"vlan_tci=0x3000/0x3000,actions=1", "part of the priority"},
	{"vlan_tci=0x2000/0xe000,actions=1", "vlan_tci needs"},
	{"dl_vlan=5000,actions=1", "0 to 4095"},
	{"ip,nw_tos=17,actions=1", "ECN"},
	{"arp,arp_op=300,actions=1", "0 to 255"},
	{"mpls,mpls_label=3/1,actions=1", "no mask"},
	{"ip,nw_dst=10.0.0.256,actions=1", "IPv4 address"},
	{"ip,nw_dst=10.0.0.0/33,actions=1", "IPv4 address"},
	{"priority=65536,actions=1", "0 to 65535"},
	{"priority=08,actions=1", "0 to 65535"},
	{"priority = 1,actions=1", `priority takes a number`},
	{"table=254,actions=1", "0 to 253"},
	{"prority=1,actions=1", `did you mean "priority"?`},
	{"ip,nw_dts=1.2.3.4,actions=1", `did you mean "nw_dst"?`},
	{"ip", "no actions"},
	{"ip,output:1", `put "actions="`},
	{"delete ip", "is a command"},
	{"nsh_spi=1,actions=1", `not model the field "nsh_spi"`},
	{"actions=encap(nsh)", `not model the action "encap"`},
	{"actions=output(port=1,max_len=9)", "not model"},
	{"tun_metadata0,actions=1", "presence"},
	{"actions=move:ct_state[]->reg0[]", "use ct_state[0..7]"},
	{"actions=1,meter:1", `one meter, before all the actions`},
	{"actions=meter:0", "from 1"},
	{"ct_state=+trk+old,actions=1", "new, est, rel"},
	{"ct_state=+trk-trk,actions=1", "at most once"},
	{"ip,ct_nw_src=1.2.3.4,actions=1", "a valid connection"},
	{"ip,nw_frag=maybe,actions=1", "not_later"},
	{"tcp,nw_frag=later,tp_dst=80,actions=1", "a later fragment has no tcp_dst"},
	{"udp,nw_frag=later,actions=mod_tp_dst:1", `needs "tcp"`},
	{"actions=ct(commit)", `ct needs "ip" or "ipv6"`},
	{"actions=write_actions(ct(commit))", `ct needs "ip" or "ipv6"`},
	{"ip,actions=ct(comit)", `did you mean "commit"?`},
	{"ip,actions=ct(force)", `needs "commit"`},
	{"ip,actions=ct(exec(set_field:1->ct_mark))", `only with "commit"`},
	{"ip,actions=ct(commit,exec(output:1))", "only write ct_mark and ct_label"},
	{"ip,actions=ct(zone=reg0[])", "16 bits"},
	{"ip,actions=ct(alg=ftp)", `needs "tcp"`},
	{"ip,ct_state=+inv,actions=ct(commit)", "cannot be committed"},
	{"ip,actions=set_field:1->ct_mark", "only stand in ct"},
	{"ip,actions=nat", "only stand in ct"},
	{"ip,actions=ct(nat,nat)", "two nat"},
	{"ip,actions=ct(commit,nat(src=::1))", `needs "ipv6"`},
	{"ip,actions=ct(commit,nat(src=1.1.1.9-1.1.1.1))", "backwards"},
	{"ip,actions=ct(commit,nat(src=1.1.1.1:x))", "ADDRESS[-ADDRESS]"},
	{"ip,actions=ct(nat(random))", "need src or dst"},
	{"ip,actions=resubmit(,1,ct)", "a valid connection"},
	{"actions=move:reg0[]->eth_src[]", "as many on both sides"},
	{"actions=move:nw_src[]->reg0[]", `needs "ip"`},
	{"ip,actions=move:reg0[0..7]->nw_proto[]", "no action can write nw_proto"},
	{"actions=load:1->in_port[0..3]", "write all of it"},
	{"actions=conjunction(1,3/2)", "K from 1 to N"},
	{"actions=conjunction(1,1/2),1", "no other action but note"},
	{"actions=clone(conjunction(1,1/2))", "a flow of its own"},
	{"actions=write_actions(clone(1))", "does not run in write_actions"},
	{"actions=learn(ip_dst=1.2.3.4)", "in the learned match"},
	{"actions=note:1", "two hexadecimal digits"},
	{"actions=sample(collector_set_id=1)", "needs a probability"},
	{"actions=controller(reason=because)", "no_match, action"},
	{"actions=multipath(eth_src,0,hrw,9,0,reg0[0..2])", "do not fit"},
	{"actions=" + strings.Repeat("clone(", maxNesting) + strings.Repeat(")", maxNesting), "flatten"},
	{"actions=goto_table:egress", `unknown table "egress"`},
	{"actions=foreign(00)", "damaged"},
	{"actions=foreign(ct)", "hexadecimal"},
	{"actions=foreign(0006000800000001),1", "all of a flow's actions"},
	{"in_port=1,foreign(8000000400000002),actions=1", "match in_port too"},
	{"actions=outpt:1", `did you mean "output"?`},
	{"actions=output:s1-eth2", `did you mean "s1-eth1"?`},
	{"actions=1,priority=3", `belongs before "actions="`},
	{"actions=output:TABLE", "cannot output"},
	{"actions=drop,1", "only action"},
	{"actions=write_actions(1", "not closed"},
	{"actions=write_actions(goto_table:1)", "is an instruction"},
	{"actions=goto_table:1,2", "the order is"},
	{"table=2,actions=goto_table:2", "does not go forward"},
	{"actions=mod_nw_src:1.2.3.4", `needs "ip"`},
	{"actions=dec_ttl", `needs "ip" or "ipv6"`},
	{"ip,actions=push_mpls:0x8847,dec_ttl", `needs "ip"`},
	{"ip,actions=mod_tp_src:1", `needs "tcp"`},
	{"actions=set_field:4100->vlan_vid", "needs a tag"},
	{"dl_vlan=1,actions=set_field:4->vlan_vid", "mod_vlan_vid:4"},
	{"actions=push_vlan:100", "0x8100"},
	{"actions=load:2->reg0[4]", "0 to 1"},
	{"actions=load:0->reg0[4..32]", "names no bits"},
	{"actions=" + strings.Repeat("1,", maxActions+1), "into a group"},
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range refusals {
		if f, err := Parse(c[0], testPorts); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("Parse(%.80q) = %s, %v; want an error with %q", c[0], f, err, c[1])
		}
	}
}

func TestParserSharesOnlyWhatMeansTheSame(t *testing.T) {
	var p Parser
	for _, c := range []struct {
		line string
		port uint32
	}{
		{"in_port=a,actions=a", 1}, {"in_port=a,actions=a", 2},
		{"tcp,actions=mod_tp_dst:1", 0}, {"udp,actions=mod_tp_dst:1", 0}, {"ip,actions=mod_tp_dst:1", 0},
		{"dl_vlan=1,actions=pop_vlan", 0}, {"actions=pop_vlan", 0},
		{"table=1,actions=goto_table:2", 0}, {"table=2,actions=goto_table:2", 0},
	} {
		ports := map[string]uint32{"a": c.port}
		got, gotErr := p.Parse(c.line, ports)
		want, wantErr := Parse(c.line, ports)
		if !got.Equal(&want) || (gotErr == nil) != (wantErr == nil) {
			t.Errorf("%q: got %s, %v; want %s, %v", c.line, got, gotErr, want, wantErr)
		}
	}
	a, _ := p.Parse("ip,nw_dst=10.0.0.1,actions=7", nil)
	b, _ := p.Parse("ip,nw_dst=10.0.0.2,actions=7", nil)
	if a.Do != b.Do {
		t.Error("two flows with the same actions do not share them")
	}
}

var groupCases = [][2]string{
	{"group_id=1,type=select,bucket=1,bucket=weight:0,actions=2,bucket=bucket_id:3,weight=4,watch_port=s1-eth1,output:1",
		"group_id=1,type=select,bucket=actions=output:1,bucket=weight:0,actions=output:2,bucket=weight:4,watch_port:1,actions=output:1"},
	{" group_id=010 type=fast_failover bucket=watch_group:010,action=group:2 bucket=watch_port:2,actions=drop",
		"group_id=8,type=ff,bucket=watch_group:8,actions=group:2,bucket=watch_port:2,actions=drop"},
	{"group_id=2,type=indirect,bucket=mod_vlan_vid:3,mod_nw_src:1.2.3.4,strip_vlan,1",
		"group_id=2,type=indirect,bucket=actions=push_vlan:0x8100,set_field:4099->vlan_vid,set_field:1.2.3.4->ip_src,pop_vlan,output:1"},
	{"group_id=3,type=all", "group_id=3,type=all"},
	{"group_id=1,bucket=1", "error: id and type"},
	{"group_id=1,type=selct", `error: did you mean "select"?`},
	{"group_id=1,type=select,selection_method=hash,selection_method_param=7,fields(ip_dst=255.255.255.0,tcp_src)",
		"group_id=1,type=select,selection_method=hash,selection_method_param=7,fields(nw_dst=255.255.255.0,tcp_src)"},
	{"group_id=1,type=all,selection_method=hash", "error: only a select group"},
	{"group_id=1,type=indirect,bucket=1,bucket=2", "error: exactly one bucket"},
	{"group_id=1,type=ff,bucket=1", "error: needs watch_port"},
	{"group_id=1,type=all,bucket=weight:2,1", "error: have a weight"},
	{"group_id=1,type=all,bucket=watch_port:2,1", "error: remove the watch"},
	{"group_id=1,type=select,bucket=ct(commit,table=2,nat(dst=10.0.0.1:80))", "group_id=1,type=select,bucket=actions=ct(commit,table=2,nat(dst=10.0.0.1:80))"},
	{"group_id=1,type=all,bucket=clone(1)", "error: does not run in write_actions or a bucket"},
	{"group_id=1,type=all,foreign(0018)", "error: damaged"},
}

func TestGroups(t *testing.T) {
	for _, c := range groupCases {
		g, err := ParseGroup(c[0], testPorts)
		if want, refused := strings.CutPrefix(c[1], "error: "); refused {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("ParseGroup(%q) = %v; want an error with %q", c[0], err, want)
			}
			continue
		}
		again, _ := ParseGroup(c[1], nil)
		if err != nil || g.String() != c[1] || !again.Equal(&g) {
			t.Errorf("ParseGroup(%q)\n got %s, %v\nwant %s", c[0], g, err, c[1])
		}
	}
}

func TestParseTermAddsPrerequisites(t *testing.T) {
	for _, c := range [][3]string{
		{"nw_dst", "10.0.0.0/24", "ip,nw_dst=10.0.0.0/24"},
		{"tp_dst", "80", "tcp,tcp_dst=80 tcp6,tcp_dst=80 udp,udp_dst=80 udp6,udp_dst=80 sctp,sctp_dst=80 sctp6,sctp_dst=80"},
		{"udp_src", "53", "udp,udp_src=53 udp6,udp_src=53"},
		{"dl_vlan_pcp", "2", "dl_vlan_pcp=2"},
		{"tcp", "", "tcp"},
		{"dl_src", "*", ""},
	} {
		matches, err := ParseTerm(c[0], c[1])
		var got []string
		for _, m := range matches {
			got = append(got, m.String())
		}
		if err != nil || len(got) == 0 || strings.Join(got, " ") != c[2] {
			t.Errorf("ParseTerm(%s, %s) = %q, %v; want %q", c[0], c[1], got, err, c[2])
		}
	}
}

func TestWhatOnlyASwitchReportsSurvivesAsText(t *testing.T) {
	rewrite := &Instructions{Apply: []Action{{Kind: SetField, Set: Exact(IPv4Src, 1)}, {Kind: DecTTL}}}
	for _, f := range []Flow{
		{Do: rewrite},
		{Do: &Instructions{Apply: []Action{{Kind: SetField, Set: Exact(VLANVID, 0x1005)}, {Kind: SetField, Set: Exact(VLANPCP, 3)}}}},
		{Match: NewMatch(Exact(VLANVID, 5), Exact(EthType, 0x0806), Exact(ARPOp, 0xffff))},
	} {
		text, _ := f.MarshalText()
		var got Flow
		if err := got.UnmarshalText(text); err != nil || !got.Equal(&f) {
			t.Errorf("%s reads back as %s, %v", text, got, err)
		}
		if _, err := Parse(string(text), nil); err == nil {
			t.Errorf("Parse takes %s", text)
		}
		loadable := new(Parser).Loadable(&f)
		if got, err := Parse(loadable, nil); err != nil || !got.Equal(&f) {
			t.Errorf("%s, written as %s, loads as %s, %v", f, loadable, got, err)
		}
	}
	g, got := Group{ID: 1, Type: 200, Foreign: "\x00#"}, Group{}
	if err := got.UnmarshalText([]byte(g.String())); err != nil || !got.Equal(&g) {
		t.Errorf("%s reads back as %s, %v", g, got, err)
	}
	if err := new(Flow).UnmarshalText([]byte("nw_dst=10.0.0.1,actions=drop")); err == nil {
		t.Error("a stored flow may lack a prerequisite of its match")
	}
}

func TestNormalizeLeavesSharedInstructionsAlone(t *testing.T) {
	low, high := Term{Reg0, Bits{Lo: 1}, Bits{Lo: 1}}, Term{Reg0, Bits{Lo: 4}, Bits{Lo: 4}}
	shared := &Instructions{Apply: []Action{{Kind: SetField, Set: low}, {Kind: SetField, Set: high}, {Kind: PopVLAN}}}
	f := Flow{Do: shared}
	Normalize(&f)
	if want := "priority=0,actions=set_field:0x5/0x5->reg0,set_field:0->vlan_tci"; f.String() != want {
		t.Errorf("got %s, want %s", f, want)
	}
	if shared.Apply[0].Set != low || shared.Apply[1].Set != high || shared.Apply[2].Kind != PopVLAN {
		t.Errorf("the shared actions became %v", shared.Apply)
	}
}

func TestIsBlank(t *testing.T) {
	for line, want := range map[string]bool{
		"": true, " \t\r": true, " # note": true, "OFPST_FLOW reply (OF1.3) (xid=0x2): flags=[more]": true,
		"NXST_FLOW reply (xid=0x4):": true, "actions=drop": false, "NXST_FLOW reply (xid=0x4): priority=1 actions=1": false,
	} {
		if IsBlank(line) != want {
			t.Errorf("IsBlank(%q) = %t", line, !want)
		}
	}
}
