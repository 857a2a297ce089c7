package flow

import "testing"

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
			if again, err := Parse(flow.String(), nil); err != nil || !again.Equal(&flow) {
				t.Errorf("%s reads back as %s, %v", flow, again, err)
			}
		}
		var stored, again Flow
		if stored.UnmarshalText([]byte(text)) == nil {
			if err := again.UnmarshalText([]byte(stored.String())); err != nil || !again.Equal(&stored) {
				t.Errorf("stored, %s reads back as %s, %v", stored, again, err)
			}
		}
		if group, err := ParseGroup(text, testPorts); err == nil {
			if again, err := ParseGroup(group.String(), nil); err != nil || !again.Equal(&group) {
				t.Errorf("%s reads back as %s, %v", group, again, err)
			}
		}
	})
}
