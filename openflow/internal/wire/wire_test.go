package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

var sampleFlows = []string{
	"actions=drop",
	"table=3,priority=7,cookie=0xfedcba9876543210,idle_timeout=1,hard_timeout=2,send_flow_rem,in_port=LOCAL,actions=in_port,flood,all,normal,controller:64",
	"tcp,nw_dst=10.0.0.0/8,tp_dst=0x50/0xfff0,actions=mod_tp_dst:22,dec_ttl,mod_nw_ttl:9,set_queue:1,output:2,pop_queue",
	"ipv6,ipv6_src=fe80::/10,actions=set_field:::1/::ff->ipv6_dst,load:1->NXM_NX_REG3[4..7],resubmit(2,5),resubmit:3",
	"dl_vlan=5,actions=pop_vlan,strip_vlan,push_vlan:0x88a8,mod_vlan_vid:7,clear_actions,write_actions(group:1),write_metadata:1/3,goto_table:9",
	"mpls,mpls_bos=1,actions=dec_mpls_ttl,set_mpls_ttl:3,push_mpls:0x8848,pop_mpls:0x8847",
}

var sampleGroups = []string{
	"group_id=1,type=all",
	"group_id=2,type=select,bucket=weight:3,output:1,bucket=watch_port:2,mod_dl_dst:02:00:00:00:00:01,group:1",
	"group_id=3,type=ff,bucket=watch_group:2,output:1",
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sampleMods() (mods []Mod) {
	for _, line := range sampleFlows {
		mods = append(mods, Mod{Op: AddFlow, Flow: new(must(flow.Parse(line, nil)))})
	}
	for _, f := range flow.Fields() {
		if info := f.Info(); info.OXM != 0 {
			var needs flow.Match
			if len(info.Needs) > 0 {
				needs = info.Needs[0]
			}
			all := flow.Term{Field: f, Value: f.FullMask(), Mask: f.FullMask()}
			mods = append(mods, Mod{Op: AddFlow, Flow: &flow.Flow{Match: needs.With(all)}})
			if info.Writable && !info.Tracked && f != flow.IPTTL && f != flow.MPLSTTL { // these have actions of their own
				mods[len(mods)-1].Flow.Do = &flow.Instructions{Apply: []flow.Action{{Kind: flow.SetField, Set: all}}}
			}
			if all.Mask.Lo &^= 2; info.Maskable {
				mods = append(mods, Mod{Op: DeleteFlow, Flow: &flow.Flow{Match: needs.With(all)}})
			}
		}
	}
	for i, line := range sampleGroups {
		mods = append(mods, Mod{Op: AddGroup + Op(i%2), Group: new(must(flow.ParseGroup(line, nil)))})
	}
	return append(mods, Mod{Op: DeleteGroup, Group: &flow.Group{ID: 4}})
}

func first(data []byte) Message { return must(NewStream(bytes.NewReader(data)).Next()) }

func sameMod(a, b Mod) bool {
	return a.Op == b.Op && (a.Flow != nil && a.Flow.Equal(b.Flow) || a.Group != nil && a.Group.Equal(b.Group))
}

func TestModsSurviveABundle(t *testing.T) {
	for _, mod := range sampleMods() {
		outer := first(must(mod.AppendInBundle(nil, 7, 9)))
		bundle, inner, ok := outer.BundleAdd()
		if !ok || bundle != 9 || outer.XID != 7 || inner.XID != 7 {
			t.Fatalf("%v: bundle %d, xids %d and %d", mod, bundle, outer.XID, inner.XID)
		}
		if got, err := new(Decoder).Mod(inner); err != nil || !sameMod(got, mod) {
			t.Errorf("%v comes back as %v, %v", mod, got, err)
		}
	}
}

// These are the bytes that libOpenflow gets wrong if left to itself.
func TestDeleteIsStrictAndBare(t *testing.T) {
	f := must(flow.Parse("table=2,priority=5,cookie=9,in_port=1,actions=output:2", nil))
	want := "040e0040 00000001 0000000000000000 0000000000000000 02 04 0000 0000 0005 ffffffff ffffffff ffffffff 0000 0000 0001000c 80000004 00000001 00000000"
	if got := hex.EncodeToString(must(Mod{Op: DeleteFlow, Flow: &f}.Append(nil, 1))); got != strings.ReplaceAll(want, " ", "") {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestTooLargeIsRefused(t *testing.T) {
	actions := slices.Repeat([]flow.Action{{Kind: flow.Output, Port: 1}}, 4096)
	for _, mod := range []Mod{
		{Op: AddFlow, Flow: &flow.Flow{Do: &flow.Instructions{Apply: actions}}},
		{Op: AddGroup, Group: &flow.Group{Buckets: []flow.Bucket{{Actions: actions}}}},
		{Op: AddGroup, Group: &flow.Group{Buckets: slices.Repeat([]flow.Bucket{{Actions: actions[:1]}}, 4096)}},
	} {
		if _, err := mod.Append(nil, 1); !errors.Is(err, ErrTooLarge) {
			t.Errorf("got %v", err)
		}
	}
}

func TestDumpsAreCutIntoParts(t *testing.T) {
	flows := make([]flow.Flow, 3000)
	for i := range flows {
		flows[i] = must(flow.Parse(sampleFlows[i%len(sampleFlows)], nil))
	}
	stream := NewStream(iotest.HalfReader(bytes.NewReader(AppendDumpReply(nil, 1, DumpFlows, flows, AppendFlow))))
	var decoder Decoder
	var got []flow.Flow
	for more := true; more; {
		_, next, entries, err := must(stream.Next()).Part()
		got, more = must(decoder.Flows(got, must(entries, err))), next
	}
	if _, err := stream.Next(); !errors.Is(err, io.EOF) || !slices.EqualFunc(got, flows, func(a, b flow.Flow) bool { return a.Equal(&b) }) {
		t.Errorf("%d of %d flows come back, then %v", len(got), len(flows), err)
	}
}

func TestEveryCutOffFlowIsMalformed(t *testing.T) {
	for _, line := range sampleFlows {
		entry := AppendFlow(nil, new(must(flow.Parse(line, nil))))
		for n := 1; n < len(entry); n++ {
			if _, err := new(Decoder).Flows(nil, entry[:n]); !errors.Is(err, ErrMalformed) {
				t.Fatalf("%d of %d bytes of %s: got %v", n, len(entry), line, err)
			}
		}
	}
}

func TestHelloSettlesOnlyOn13(t *testing.T) {
	for hello, want := range map[string]bool{
		"0400000800000000":                 true,
		"0600000800000000":                 true,
		"0100000800000000":                 false,
		"06000010000000000001000800000012": true,
		"06000010000000000001000800000042": false,
	} {
		if got := first(must(hex.DecodeString(hello))).Offers13(); got != want {
			t.Errorf("%s: got %v", hello, got)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for fault, want := range map[Fault]string{
		TableFull: "flow refused: table full", IsSlave: "bad request: this controller is a slave",
		BundleTimeout: "bundle refused: it expired while idle", {99, 1}: "OpenFlow error type 99, code 1",
	} {
		if got := must(first(AppendFault(nil, 1, fault, nil)).Fault()).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// FuzzMessages gives any bytes to every decoder. What decodes as a flow or
// group must come through the wire and the stored text unchanged.
func FuzzMessages(f *testing.F) {
	port := Port{Number: 1, Name: "eth1", Up: true}
	for _, seed := range [][]byte{
		AppendHello(nil, 1), AppendFeatures(nil, 1, 2), AppendFault(nil, 1, BundleFailed, nil), AppendRoleStatus(nil, RoleSlave, 1),
		AppendPortStatus(nil, &port), AppendPacketIn(nil, 1, 2, []byte("frame")), must(AppendPacketOut(nil, 1, 2, []byte("frame"))),
		AppendBundleControl(nil, 1, 2, BundleOpen), AppendDumpReply(nil, 1, DumpPorts, []Port{port}, AppendPort), {4, 0, 0, 7, 0, 0, 0, 0},
	} {
		f.Add(seed)
	}
	conntrack := string(must(hex.DecodeString("0004002000000000ffff00180000232000230000000000000003010000000000")))
	foreign := flow.Flow{Match: flow.Match{}.WithForeign("\x00\x01\xd2\x04\x00\x00\x00\x21"), Do: &flow.Instructions{Foreign: conntrack}}
	for _, mod := range append(sampleMods(), Mod{Op: AddFlow, Flow: &foreign}) {
		f.Add(must(mod.AppendInBundle(nil, 1, 2)))
		if mod.Flow != nil {
			f.Add(AppendDumpReply(nil, 1, DumpFlows, []flow.Flow{*mod.Flow}, AppendFlow))
		} else {
			f.Add(AppendDumpReply(nil, 1, DumpGroups, []flow.Group{*mod.Group}, AppendGroup))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for stream := NewStream(bytes.NewReader(data)); ; {
			m, err := stream.Next()
			if err != nil {
				return
			}
			for _, mod := range decodeEveryWay(m) {
				survives(t, mod)
			}
		}
	})
}

func decodeEveryWay(m Message) (mods []Mod) {
	m.Offers13()
	m.RoleStatus()
	m.BundleControl()
	_, _, _ = m.Features()
	_, _, _ = m.Role()
	_, _, _, _ = m.PacketIn()
	_, _, _ = m.PacketOut()
	_, _ = m.PortStatus()
	fault, _ := m.Fault()
	_ = fault.String()
	_, inner, _ := m.BundleAdd()
	if mod, err := new(Decoder).Mod(inner); err == nil && (mod.Op == AddFlow || mod.Op == AddGroup && mod.Group.Type <= flow.GroupFastFailover) {
		mods = append(mods, mod)
	}
	_, _, entries, _ := m.Part()
	_, _ = Ports(nil, entries)
	flows, _ := new(Decoder).Flows(nil, entries)
	for i := range flows {
		mods = append(mods, Mod{Op: AddFlow, Flow: &flows[i]})
	}
	groups, _ := Groups(nil, entries)
	for i := range groups {
		mods = append(mods, Mod{Op: AddGroup, Group: &groups[i]})
	}
	return mods
}

func survives(t *testing.T, mod Mod) {
	data, err := mod.Append(nil, 1)
	if errors.Is(err, ErrTooLarge) {
		return
	}
	got, err := new(Decoder).Mod(first(must(data, err)))
	if err != nil || !sameMod(got, mod) {
		t.Fatalf("%v comes off the wire as %v, %v", mod, got, err)
	}
	if mod.Flow != nil {
		err = got.Flow.UnmarshalText(must(mod.Flow.MarshalText()))
	} else {
		err = got.Group.UnmarshalText(must(mod.Group.MarshalText()))
	}
	if err == nil && !sameMod(got, mod) { // no switch would hold what the text refuses
		t.Fatalf("%v is read from its text as %v", mod, got)
	}
}
