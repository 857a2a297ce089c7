package flow

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func mustParse(t *testing.T, text string) *Flow {
	t.Helper()
	f, err := Parse(text, nil)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return &f
}

// A kind that the random texts never make would also escape the comparison with ovs-ofctl.
func TestEveryKindSurvivesTheWire(t *testing.T) {
	s, seen := speller{rand.New(rand.NewPCG(5, 6))}, make(map[ActionKind]bool)
	for range 30000 {
		f, err := Parse(s.flow(), nil)
		if err != nil {
			continue
		}
		if got := overTheWire(&f); !got.Equal(&f) {
			t.Fatalf("%s comes back as %s", f, got)
		}
		for a := range Walk(f.Do.Actions()) {
			seen[a.Kind] = true
		}
	}
	for kind := Output; kind < numActionKinds; kind++ {
		if !seen[kind] {
			t.Errorf("no flow had the action %s (%d)", kind, kind)
		}
	}
}

func TestEffects(t *testing.T) {
	for _, c := range [][2]string{
		{"actions=meter:2,1,group:3,write_metadata:1,goto_table:4", "writes [metadata] tables [4] groups [3] meters [2] ports [1]"},
		{"ip,actions=clone(move:nw_dst[]->xreg1[16..47],resubmit(,5),output:reg0[])", "reads [dl_type nw_dst reg0] writes [reg2 reg3] tables [5] any port"},
		{"actions=push:dl_src[],pop:dl_dst[],resubmit:7", "reads [dl_src] writes [dl_dst] tables [255]"},
		{"ip,actions=dec_ttl,controller(pause,meter_id=9)", "reads [dl_type nw_ttl] writes [nw_ttl] meters [9] ports [4294967293] recirculates"},
		{"actions=learn(table=8,result_dst=reg1[0],dl_dst[]=dl_src[],load:1->reg2[])", "reads [dl_src] writes [reg1] learns [8]"},
		{"actions=foreign(0004001800000000ffff0010000023200027000100000064)", "foreign"},
	} {
		e := mustParse(t, c[0]).Do.Effects()
		var words []string
		for _, part := range []struct {
			name  string
			value any
		}{
			{"reads", slices.Collect(e.Reads.All())}, {"writes", slices.Collect(e.Writes.All())}, {"tables", e.Tables}, {"groups", e.Groups},
			{"meters", e.Meters}, {"ports", e.Ports}, {"learns", e.Learns}, {"any port", e.AnyPort}, {"recirculates", e.Recirculates}, {"foreign", e.Foreign},
		} {
			if text := fmt.Sprint(part.value); text != "[]" && text != "false" {
				words = append(words, strings.TrimSuffix(part.name+" "+text, " true"))
			}
		}
		if got := strings.Join(words, " "); got != c[1] {
			t.Errorf("%s\n got %s\nwant %s", c[0], got, c[1])
		}
	}
	e := mustParse(t, "ip,actions=ct(table=3,zone=reg4[0..15],nat)").Do.Effects()
	if !e.Recirculates || !slices.Equal(e.Tables, []uint8{3}) || !e.Reads.Has(Reg0+4) || !e.Writes.Has(CTState) || !e.Writes.Has(IPv4Dst) {
		t.Errorf("ct with nat has the effects %+v", e)
	}
}

func TestLearnedFlowsAreToldFromOthers(t *testing.T) {
	learner := mustParse(t, "ip,actions=clone(learn(table=2,priority=7,cookie=5,hard_timeout=60,eth_type=0x800,ip_dst[]=ip_src[],load:1->reg0[0],output:in_port[]))")
	learned := NewLearned(Table{Flows: []Flow{*learner}})
	const made = "cookie=5,table=2,hard_timeout=60,priority=7,ip,nw_dst=10.0.0.1,actions=load:1->reg0[0],output:3"
	for _, c := range []struct {
		old, new string
		want     bool
	}{
		{"10.0.0.1", "10.9.9.9", true}, {",output:3", "", true},
		{"cookie=5", "cookie=6", false}, {"table=2", "table=3", false}, {"=60", "=61", false}, {"priority=7", "priority=8", false},
		{"10.0.0.1", "10.0.0.0/24", false}, {"ip,", "tcp,", false}, {"ip,", "ip,in_port=1,", false}, {"ip,nw_dst", "arp,nw_dst", false},
		{"load:1", "load:0", false}, {"load:1->reg0[0],", "", false}, {"output:3", "3,4", false}, {"output:3", "3,goto_table:9", false},
	} {
		if f := mustParse(t, strings.Replace(made, c.old, c.new, 1)); learned.Has(f) != c.want {
			t.Errorf("Has(%s) = %t", f, !c.want)
		}
	}
}
