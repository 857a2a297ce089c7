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
		nd_target=<a6> nd_sll=<am> mpls_label=<20> mpls_tc=<3> mpls_bos=<1>`)
	actionPatterns = strings.Fields(`<d> output:<d> OUTPUT=<d> normal FLOOD all local in_port output:in_port controller controller:<d> 65533
		controller(max_len=<8>) output:CONTROLLER group:<16> set_queue:<32> pop_queue enqueue:<d>:<8> enqueue(<d>,<8>) resubmit(,<d>) resubmit:<d>
		resubmit(<d>,<d>) mod_dl_src:<am> mod_dl_dst:<am> mod_nw_src:<a4> mod_nw_dst:<a4> mod_nw_tos:<8> mod_nw_ecn:<2> mod_nw_ttl:<8>
		mod_tp_src:<16> mod_tp_dst:<16> mod_vlan_vid:<12> mod_vlan_pcp:<3> strip_vlan pop_vlan push_vlan:0x8100 push_vlan:0x88a8 dec_ttl
		push_mpls:0x8847 pop_mpls:0x0800 pop_mpls:0x8847 set_mpls_label:<20> set_mpls_tc:<3> set_mpls_ttl:<8> dec_mpls_ttl set_tunnel:<32>
		set_tunnel64:<64> set_field:<am>->eth_src set_field:<am>/<am>->eth_dst set_field:<a4>/<5>->ip_dst set_field:<a6>->ipv6_src
		set_field:<13>->vlan_vid set_field:<3>->vlan_pcp set_field:0->vlan_tci set_field:<16>->udp_dst set_field:<16>->tcp_src set_field:<8>->arp_op
		set_field:<a4>->arp_tpa set_field:<6>->ip_dscp set_field:<64>/<64>->metadata set_field:<32>/<32>->reg1 set_field:<64>->xreg0
		set_field:<8>->icmp_type load:<32>->NXM_NX_REG0[] load:<4>->NXM_NX_REG1[4..7] load:<1>->reg1[31]
		load:<12>->OXM_OF_VLAN_VID[] load:<48>->NXM_OF_ETH_SRC[] load:<8>->NXM_OF_IP_DST[8..15] load:<16>->NXM_NX_IPV6_DST[60..75]`)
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
		if err == nil && strings.Count(f.String(), "0->vlan_tci") == strings.Count(text, "0->vlan_tci") {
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
		for _, text := range []string{strings.ReplaceAll(c[0], "s1-eth1", "1"), g.String()} {
			out, err := exec.CommandContext(t.Context(), ofctl, "-O", "OpenFlow13", "parse-group", text).CombinedOutput()
			_, printed, _ := strings.Cut(string(out), " ADD ")
			if got, _ := ParseGroup(printed, nil); err != nil || !got.Equal(&g) {
				t.Errorf("%s\nis to us %s\nand to ovs-ofctl %s%v", text, g, out, err)
			}
		}
	}
}

func TestForeignPartsAreShownByName(t *testing.T) {
	ofctl := testenv.Path(t, "ovs-ofctl")
	const match = "tcp,tun_src=1.1.1.1,tun_dst=1.1.1.1,pkt_mark=1,conj_id=1,ct_state=+trk,ct_zone=1,ct_mark=1,ct_label=1,ip_frag=no,nw_ttl=1,tcp_flags=2"
	const actions = "meter:1,move:reg0[]->reg1[],note:00,multipath(eth_src,0,hrw,1,0,reg0[]),bundle(eth_src,0,hrw,ofport,members:1),learn()," +
		"fin_timeout(),controller(id=1),push:reg0[],pop:reg0[],sample(probability=1),ct(),clone(1),ct_clear,exit"
	out, err := exec.CommandContext(t.Context(), ofctl, "-O", "OpenFlow13", "-mmmmm", "parse-flow", match+",actions="+actions).Output()
	var message []byte
	for _, row := range regexp.MustCompile(`(?m)^[0-9a-f]{8}  (.{47})`).FindAllSubmatch(out, -1) {
		message, _ = hex.AppendDecode(message, []byte(strings.NewReplacer(" ", "", "-", "").Replace(string(row[1]))))
	}
	if err != nil || len(message) < 56 {
		t.Fatalf("%v\n%s", err, out)
	}
	end := 48 + int(binary.BigEndian.Uint16(message[50:]))
	f := Flow{Match: Match{}.WithForeign(string(message[52:end])), Do: &Instructions{Foreign: string(message[(end+7)&^7:])}}
	for rest := tokens(match[len("tcp,"):] + "," + actions); rest.more(); {
		if name, _, _ := rest.next(); !regexp.MustCompile(`[(,]` + name + `,`).MatchString(f.String()) {
			t.Errorf("%s is not named in %s", name, f)
		}
	}
}
