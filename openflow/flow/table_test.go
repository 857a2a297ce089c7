package flow

import (
	"math/rand/v2"
	"testing"
)

func TestTablesAgreeWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	randomTable := func() Table {
		flows, last := make([]Flow, random.IntN(12)), map[Key]uint64{}
		for i := range flows {
			flows[i] = Flow{Table: uint8(random.IntN(2)), Priority: uint16(random.IntN(2)), Cookie: random.Uint64N(2), Match: NewMatch(Exact(InPort, random.Uint64N(3)))}
			last[flows[i].Key()] = flows[i].Cookie
		}
		table := NewTable(flows, []Group{{ID: random.Uint32N(3), Type: GroupType(random.IntN(2))}, {ID: random.Uint32N(3)}})
		for key, cookie := range last {
			if f := table.Find(key); f == nil || f.Cookie != cookie || len(table.Flows) != len(last) {
				t.Fatalf("%v should hold the last of each of %d keys", table, len(last))
			}
		}
		return table
	}
	for range 500 {
		from, to := randomTable(), randomTable()
		change := Diff(from, to)
		if got := from.Apply(change); !got.Equal(to) {
			t.Fatalf("%v with %v is %v, want %v", from, change, got, to)
		}
		for _, f := range change.Add {
			if old := from.Find(f.Key()); old != nil && old.Equal(&f) {
				t.Fatalf("the change from %v adds %v again", from, f)
			}
		}
	}
}

func TestImpliesAndOverlapsAgreeWithEveryPacket(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	term := func(f Field) Term { return Term{f, Bits{Lo: random.Uint64N(4)}, Bits{Lo: random.Uint64N(4)}} }
	holds := func(terms []Term, packet uint64) bool {
		return (terms[0].Value.Lo^packet)&terms[0].Mask.Lo == 0 && (terms[1].Value.Lo^packet>>2)&terms[1].Mask.Lo == 0
	}
	for range 2000 {
		a, b := []Term{term(Reg0), term(EthSrc)}, []Term{term(Reg0), term(EthSrc)}
		implies, overlaps := true, false
		for packet := range uint64(16) {
			implies = implies && (!holds(a, packet) || holds(b, packet))
			overlaps = overlaps || holds(a, packet) && holds(b, packet)
		}
		if m, o := NewMatch(a...), NewMatch(b...); m.Implies(o) != implies || m.Overlaps(o) != overlaps {
			t.Fatalf("%q and %q: want implies %t, overlaps %t", m, o, implies, overlaps)
		}
	}
}
