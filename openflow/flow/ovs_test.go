package flow

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
)

// In these patterns <n> is a number of n bits, <d> a decimal one, and <4>, <6> and <m> with an "a" are addresses.
var (
	protocolPatterns = strings.Fields(`eth ip ip ipv6 tcp tcp udp sctp tcp6 udp6 sctp6 icmp icmp6 icmp6,icmp_type=135 arp arp rarp mpls mplsm
		dl_type=<16> eth_type=0x800,ip_proto=17 ip,nw_proto=<8>`)
	matchPatterns = strings.Fields(`priority=<16> table=<d> cookie=<60> idle_timeout=<16> hard_timeout:<8> send_flow_rem no_byte_counts
		in_port=<d> in_port=local in_port=65533 metadata=<64>/<64> tun_id=<24> tunnel_id=<64>/<64> reg3=<32>/<32> xreg2=<64> xxreg1=<64>/<64>
		dl_src=<am> eth_dst=<am>/<am> dl_vlan=<12> dl_vlan=0xffff dl_vlan_pcp=<3> vlan_pcp=<3> vlan_tci=<16> vlan_tci=0 vlan_tci=<16>/0x1fff
		vlan_tci=<16>/<16> vlan_tci=0x1000/0x1000 vlan_vid=<13> vlan_vid=<13>/<13> nw_src=<a4> nw_dst=<a4>/<5> ip_dst=<a4>/<a4> nw_src=* nw_proto=<8>
		nw_tos=<8> ip_dscp=<6> nw_ecn=<2> ipv6_src=<a6> ipv6_dst=<a6>/<7> ipv6_dst=<a6>/ff0f::f0f0 ipv6_label=<20> arp_op=<8> arp_spa=<a4>/<5>
		arp_tha=<am> tp_src=<8> tp_dst=<16> tp_dst=<16>/<16> tcp_src=<16> udp_dst=<16> sctp_src=<16> icmp_type=<8> icmp_code=<1> icmpv6_code=<8>
		nd_target=<a6> nd_sll=<am> mpls_label=<20> mpls_tc=<3> mpls_bos=<1>
		nw_ttl=<8> mpls_ttl=<8> ip_frag=no nw_frag=yes nw_frag=first nw_frag=later nw_frag=not_later tcp_flags=+syn-ack tcp_flags=<12>/<12>
		tcp_flags=syn|fin pkt_mark=<32>/<32> conj_id=<32> ct_state=+trk+est ct_state=-inv+trk ct_state=<8>/<8> ct_state=new|trk ct_zone=<16>
		ct_mark=<32>/<32> ct_label=<64>/<64> ct_state=+new,ct_nw_src=<a4>/<5> ct_state=+est,ct_ipv6_dst=<a6> ct_state=+rpl,ct_nw_proto=6,ct_tp_dst=<16>
		tun_src=<a4> tun_dst=<a4>/<5> tun_ipv6_dst=<a6> tun_flags=+oam tun_gbp_id=<16> tun_gbp_flags=<8>`)
	actionPatterns = strings.Fields(`<d> output:<d> OUTPUT=<d> normal FLOOD all local in_port output:in_port controller controller:<d> 65533
		controller(max_len=<8>) output:CONTROLLER group:<16> set_queue:<32> pop_queue enqueue:<d>:<8> enqueue(<d>,<8>) resubmit(,<d>) resubmit:<d>
		resubmit(<d>,<d>) mod_dl_src:<am> mod_dl_dst:<am> mod_nw_src:<a4> mod_nw_dst:<a4> mod_nw_tos:<8> mod_nw_ecn:<2> mod_nw_ttl:<8>
		mod_tp_src:<16> mod_tp_dst:<16> mod_vlan_vid:<12> mod_vlan_pcp:<3> strip_vlan pop_vlan push_vlan:0x8100 push_vlan:0x88a8 dec_ttl
		push_mpls:0x8847 pop_mpls:0x0800 pop_mpls:0x8847 set_mpls_label:<20> set_mpls_tc:<3> set_mpls_ttl:<8> dec_mpls_ttl set_tunnel:<32>
		set_tunnel64:<64> set_field:<am>->eth_src set_field:<am>/<am>->eth_dst set_field:<a4>/<5>->ip_dst set_field:<a6>->ipv6_src
		set_field:<13>->vlan_vid set_field:<3>->vlan_pcp set_field:0->vlan_tci set_field:<16>->udp_dst set_field:<16>->tcp_src set_field:<8>->arp_op
		set_field:<a4>->arp_tpa set_field:<6>->ip_dscp set_field:<64>/<64>->metadata set_field:<32>/<32>->reg1 set_field:<64>->xreg0
		set_field:<8>->icmp_type load:<32>->NXM_NX_REG0[] load:<4>->NXM_NX_REG1[4..7] load:<1>->reg1[31]
		load:<12>->OXM_OF_VLAN_VID[] load:<48>->NXM_OF_ETH_SRC[] load:<8>->NXM_OF_IP_DST[8..15] load:<16>->NXM_NX_IPV6_DST[60..75]
		ct(table=<d>) ct(commit,force,zone=<16>) ct(zone=NXM_NX_REG3[8..23],nat) ct(commit,alg=ftp) ct_clear resubmit(,<d>,ct)
		ct(commit,nat(src=<a4>:<16>,random)) ct(commit,nat(dst=1.0.0.1-<a4>:1-<16>,persistent,hash)) ct(commit,nat(dst=[<a6>]:<16>))
		ct(commit,nat(src=::1-<a6>)) ct(commit,exec(set_field:<32>/<32>->ct_mark,load:<16>->ct_label[56..71],move:reg1[]->ct_label[96..127]),nat(src))
		move:NXM_OF_ETH_SRC[]->NXM_OF_ETH_DST[] move:NXM_OF_IP_DST[]->NXM_NX_XXREG0[96..127] move:ipv6_src->xxreg1 move:in_port[]->reg2[4..19]
		move:OXM_OF_IN_PORT[]->reg0[] move:NXM_OF_VLAN_TCI[0..11]->OXM_OF_PKT_REG1[26..37] move:reg0[0..5]->NXM_OF_IP_TOS[2..7]
		move:tun_metadata0[16..30]->reg14[0..14] move:tcp_flags[]->reg0[0..11] move:ct_state[0..7]->reg0[0..7] push:eth_src pop:NXM_NX_REG0[3..9]
		push:NXM_OF_IN_PORT[] pop:NXM_OF_IN_PORT[] output:reg1[0..15] output:NXM_OF_IN_PORT[] load:<8>->NXM_OF_IN_PORT[] set_field:LOCAL->in_port
		load:<64>->NXM_NX_XXREG0[40..103] load:<16>->OXM_OF_PKT_REG4[32..47] set_field:<64>/<64>->xxreg2 set_field:<a4>->tun_dst
		load:<1>->NXM_NX_TUN_FLAGS[] set_field:<32>->pkt_mark set_field:<8>->nw_ttl load:<8>->NXM_NX_IP_TTL[] set_field:<24>->tun_metadata0
		controller(reason=no_match,id=<16>) controller(userdata=00.0a.ff,pause,max_len=<8>) controller(meter_id=<16>) dec_ttl(<d>,<d>)
		clone(load:<8>->reg0[],ct_clear,clone(<d>),resubmit(,<d>)) clone() conjunction(<32>,2/3) note:de.ad.00.01 note: exit
		sample(probability=<16>,collector_set_id=<32>,obs_domain_id=<32>,obs_point_id=<32>) sample(probability=9,sampling_port=<d>,egress)
		fin_timeout(idle_timeout=<16>) multipath(symmetric_l4,<d>,hrw,<d>,<d>,reg0[0..15]) bundle(eth_src,<d>,active_backup,ofport,members:<d>,<d>)
		bundle_load(nw_src,0,hrw,ofport,reg1[0..15],members:<d>) check_pkt_larger(<16>)->reg9[1]
		learn(table=<d>,idle_timeout=<d>,priority=<d>,cookie=<60>,NXM_OF_VLAN_TCI[0..11],NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[])
		learn(fin_hard_timeout=<d>,delete_learned,limit=<d>,result_dst=reg0[3],eth_type=0x800,nw_proto=6,ip_dst=<a4>,in_port=<d>,reg2[4..11]=<8>,load:<16>->tcp_src[],load:xxreg0[]->xxreg1[])`)
	instructionPatterns = []string{"clear_actions", "write_actions(%s)", "write_metadata:<64>/<64>", "goto_table:<d>"}
	placeholder         = regexp.MustCompile(`<a?\w\d?>`)
)

type speller struct{ *rand.Rand }

func (s speller) fill(pattern string) string {
	return placeholder.ReplaceAllStringFunc(pattern, func(p string) string {
		v, width := s.Uint64(), 0
		switch p {
		case "<d>":
			return fmt.Sprintf([]string{"%d", "0%d"}[s.IntN(2)], 1+v%40)
		case "<a4>":
			return fmt.Sprintf("%d.%d.%d.%d", byte(v), byte(v>>8), byte(v>>16), byte(v>>24))
		case "<a6>":
			return fmt.Sprintf("%x:%x::%X:%x", uint16(v), uint16(v>>16), uint16(v>>32), uint16(v>>48))
		case "<am>":
			return fmt.Sprintf("%02x:%x:%02X:00:%02x:01", byte(v), byte(v>>8), byte(v>>16), byte(v>>24))
		}
		_, _ = fmt.Sscanf(p, "<%d>", &width)
		return fmt.Sprintf([]string{"%d", "%#x", "%#o"}[s.IntN(3)], v>>(64-width))
	})
}

func (s speller) some(patterns []string, most int) (picked []string) {
	for range s.IntN(most + 1) {
		picked = append(picked, patterns[s.IntN(len(patterns))])
	}
	return picked
}

func (s speller) join(parts []string) string {
	return strings.Join(parts, []string{",", " ", ", "}[s.IntN(3)])
}

func (s speller) flow() string {
	match, actions := append(s.some(matchPatterns, 3), protocolPatterns[s.IntN(len(protocolPatterns))]), s.some(actionPatterns, 3)
	s.Shuffle(len(match), func(i, j int) { match[i], match[j] = match[j], match[i] })
	for _, instruction := range instructionPatterns {
		if s.IntN(6) == 0 {
			actions = append(actions, strings.Replace(instruction, "%s", s.join(s.some(actionPatterns, 2)), 1))
		}
	}
	return s.fill(s.join(append(match, "actions="+s.join(actions))))
}

// askOVS returns each flow as ovs-ofctl prints it after encoding it for OpenFlow 1.3.
func askOVS(t *testing.T, flows []string) (printed []string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "flows")
	if err := os.WriteFile(path, []byte(strings.Join(flows, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), testenv.Path(t, "ovs-ofctl"), "-O", "OpenFlow13", "parse-flows", path)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	attributes := strings.NewReplacer("table:", "table=", " idle:", " idle_timeout=", " hard:", " hard_timeout=")
	for line := range strings.Lines(string(out)) {
		if _, text, ok := strings.Cut(line, "): ADD"); ok {
			head, actions, _ := strings.Cut(strings.TrimSuffix(text, "\n"), "actions=")
			printed = append(printed, attributes.Replace(head)+"actions="+actions)
		}
	}
	if err != nil || len(printed) != len(flows) {
		t.Fatalf("ovs-ofctl took %d of %d flows: %v\n%.2000s", len(printed), len(flows), err, &complaints)
	}
	return printed
}

func TestRandomTextMeansWhatItMeansToOVS(t *testing.T) {
	testenv.Need(t, "ovs-ofctl")
	s := speller{rand.New(rand.NewPCG(1, 2))}
	var texts, ours []string
	var flows []Flow
	for len(flows) < 4000 {
		text := s.flow()
		f, err := Parse(text, nil)
		// ovs-ofctl takes a pop with no tag in the match only for OpenFlow 1.0.
		// It also wants the protocol for a set_field of nw_ttl in write_actions, which we send as mod_nw_ttl.
		_, written, _ := strings.Cut(text, "write_actions")
		ttl := strings.Contains(written, "->nw_ttl") || strings.Contains(written, "IP_TTL")
		if err == nil && !ttl && strings.Count(f.String(), "0->vlan_tci") == strings.Count(text, "0->vlan_tci") {
			texts, ours, flows = append(texts, text), append(ours, f.String()), append(flows, f)
		}
	}
	fromText, fromOurs := askOVS(t, texts), askOVS(t, ours)
	for i, f := range flows {
		theirHead, _, _ := strings.Cut(fromText[i], "actions=")
		if !strings.HasPrefix(fromOurs[i], theirHead+"actions=") {
			t.Errorf("%s\nis to ovs-ofctl %s\nbut we write it %s\nwhich it reads  %s", texts[i], fromText[i], f, fromOurs[i])
		}
		for _, printed := range []string{fromText[i], fromOurs[i]} {
			if got, err := Parse(printed, nil); err != nil || !got.Equal(&f) {
				t.Errorf("%s\nis to us        %s\nto ovs-ofctl    %s\nwhich we read as %s, %v", texts[i], f, printed, got, err)
			}
		}
	}
}

func TestGroupTextMeansWhatItMeansToOVS(t *testing.T) {
	ofctl := testenv.Path(t, "ovs-ofctl")
	for _, c := range groupCases {
		g, err := ParseGroup(c[0], testPorts)
		if err != nil {
			continue
		}
		version := "OpenFlow13"
		if g.Selection.Method != "" {
			version = "OpenFlow15"
		}
		for _, text := range []string{strings.ReplaceAll(c[0], "s1-eth1", "1"), g.String()} {
			out, err := exec.CommandContext(t.Context(), ofctl, "-O", version, "parse-group", text).CombinedOutput()
			_, printed, _ := strings.Cut(string(out), " ADD ")
			if got, _ := ParseGroup(printed, nil); err != nil || !got.Equal(&g) || got.Selection != g.Selection {
				t.Errorf("%s\nis to us %s\nand to ovs-ofctl %s%v", text, g, out, err)
			}
		}
	}
}

// encodedByOVS returns a flow's match and instructions as ovs-ofctl sends them, read by Cutover's decoder.
func encodedByOVS(t *testing.T, text string) Flow {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Path(t, "ovs-ofctl"), "-O", "OpenFlow13", "-mmmmm", "parse-flow", text).Output()
	var message []byte
	for _, row := range regexp.MustCompile(`(?m)^[0-9a-f]{8}  (.{47})`).FindAllSubmatch(out, -1) {
		message, _ = hex.AppendDecode(message, []byte(strings.NewReplacer(" ", "", "-", "").Replace(string(row[1]))))
	}
	if err != nil || len(message) < 56 {
		t.Fatalf("%s: %v\n%s", text, err, out)
	}
	end := 48 + int(binary.BigEndian.Uint16(message[50:]))
	match, matchOK := DecodeMatch(message[52:end])
	do, doOK := DecodeInstructions(message[(end+7)&^7:])
	if !matchOK || !doOK {
		t.Fatalf("%s is malformed: %x", text, message)
	}
	return Flow{Match: match, Do: do}
}

func TestForeignPartsAreNamedAndLoadAsTheyAre(t *testing.T) {
	for _, c := range [][2]string{
		{"recirc_id=1,actset_output=1,actions=1", "foreign(recirc_id,actset_output,"},
		{"dl_type=0x894f,nsh_spi=1,nsh_ttl=2,actions=dec_nsh_ttl", "foreign(nsh_ttl,nsh_spi,"},
		{"packet_type=(1,0x800),actions=1", "foreign(packet_type,"},
		{"tun_erspan_ver=1,tun_gtpu_flags=1,actions=1", "foreign(tun_erspan_ver,tun_gtpu_flags,"},
		{"icmp6,icmp_type=135,nd_reserved=1,nd_options_type=1,actions=1", "foreign(nd_reserved,nd_options_type,"},
		{"tun_metadata1=0x1122334455667788,actions=1", "foreign(tun_metadata1,"},
		{"actions=1,clone(encap(nsh),decap()),output(port=1,max_len=99),delete_field:tun_metadata0", "foreign(encap,decap,output_trunc,delete_field,"},
		{"actions=meter:4,group:3,move:recirc_id[]->reg0[]", "foreign(recirc_id,move,"},
	} {
		f := encodedByOVS(t, c[0])
		if !strings.Contains(f.String(), c[1]) {
			t.Errorf("%s is shown as %s; want %s", c[0], f, c[1])
		}
		if got, err := Parse(f.String(), nil); err != nil || !got.Equal(&f) {
			t.Errorf("%s loads as %s, %v", f, got, err)
		}
		if strings.Contains(c[0], "meter") && fmt.Sprint(f.Meters(), f.Groups()) != "[4] [3]" {
			t.Errorf("%s uses the meters %v and the groups %v", f, f.Meters(), f.Groups())
		}
	}
}
