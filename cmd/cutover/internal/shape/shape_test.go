package shape

import (
	"bytes"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/synth"
)

func TestEachShapeLoadsAndHasAPlan(t *testing.T) {
	for _, s := range All {
		spec := Spec{Size: 30, Seed: 1}
		if s.Name == "ecmp" {
			spec.Size = 4
		}
		from, to, err := s.Generate(spec)
		if err != nil {
			t.Fatalf("%s: %v", s.Name, err)
		}
		if _, again, _ := s.Generate(spec); !bytes.Equal(to.Marshal(), again.Marshal()) {
			t.Errorf("%s: the seed does not fix the result", s.Name)
		}
		loaded, err := configs.Parse(s.Name, to.Marshal())
		if err != nil {
			t.Fatal(err)
		}
		plan, err := synth.Synthesize(t.Context(), loaded.Problem(from.Tables), synth.Options{})
		if err != nil || plan.Result != synth.Planned || plan.FlowChanges == 0 || len(plan.Exempt) > 0 {
			t.Errorf("%s: got %+v, %v", s.Name, plan, err)
		}
		if _, _, err := s.Generate(Spec{Size: -1}); err == nil {
			t.Errorf("%s takes a negative size", s.Name)
		}
	}
}
