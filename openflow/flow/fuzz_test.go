package flow

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// overTheWire returns a flow after its match and instructions were encoded and decoded.
func overTheWire(f *Flow) Flow {
	got := *f
	got.Match, _ = DecodeMatch(f.Match.AppendOXM(nil))
	got.Do, _ = DecodeInstructions(f.AppendInstructions(nil))
	Normalize(&got)
	return got
}

// FuzzDecode checks that whatever a switch sends can be sent back, stored and exported as the same flow.
func FuzzDecode(f *testing.F) {
	s := speller{rand.New(rand.NewPCG(3, 4))}
	for range 600 {
		if flow, err := Parse(s.flow(), nil); err == nil {
			f.Add(flow.Match.AppendOXM(nil), flow.AppendInstructions(nil))
		}
	}
	f.Fuzz(func(t *testing.T, entries, instructions []byte) {
		match, matchOK := DecodeMatch(entries)
		do, doOK := DecodeInstructions(instructions)
		if !matchOK || !doOK {
			return
		}
		flow := Flow{Match: match, Do: do}
		Normalize(&flow)
		if again := overTheWire(&flow); !again.Equal(&flow) {
			t.Errorf("%s comes over the wire as %s", flow, again)
		}
		var stored Flow
		if err := stored.UnmarshalText([]byte(flow.String())); err != nil || !stored.Equal(&flow) {
			t.Errorf("stored, %s reads back as %s, %v", flow, stored, err)
		}
		if again, err := Parse(new(Parser).Loadable(&flow), nil); err != nil || !again.Equal(&flow) {
			t.Errorf("exported, %s loads as %s, %v", flow, again, err)
		}
	})
}

// FuzzParse checks that whatever is read, as a target or as a stored flow, is printed so that it reads back the same.
func FuzzParse(f *testing.F) {
	for _, cases := range [][][2]string{spellingCases, refusals, groupCases} {
		for _, c := range cases {
			f.Add(c[0][:min(len(c[0]), 300)])
		}
	}
	f.Add("table=254,foreign(0001d20400000020),actions=foreign(0006000800000001)")
	f.Fuzz(func(t *testing.T, text string) {
		if flow, err := Parse(text, testPorts); err == nil {
			if again, err := Parse(new(Parser).Loadable(&flow), nil); err != nil || !again.Equal(&flow) {
				t.Errorf("%s reads back as %s, %v", flow, again, err)
			}
			if _, err := Parse(flow.String(), nil); err != nil && !strings.Contains(strings.ToLower(text), "foreign") {
				t.Errorf("%s is refused: %v", flow, err)
			}
			if again := overTheWire(&flow); !again.Equal(&flow) {
				t.Errorf("%s comes over the wire as %s", flow, again)
			}
		}
		var stored, again Flow
		if stored.UnmarshalText([]byte(text)) == nil {
			if err := again.UnmarshalText([]byte(stored.String())); err != nil || !again.Equal(&stored) {
				t.Errorf("stored, %s reads back as %s, %v", stored, again, err)
			}
		}
		if group, err := ParseGroup(text, testPorts); err == nil {
			if again, err := ParseGroup(new(Parser).LoadableGroup(&group), nil); err != nil || !again.Equal(&group) {
				t.Errorf("%s reads back as %s, %v", group, again, err)
			}
		}
	})
}
