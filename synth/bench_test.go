package synth_test

import (
	"io"
	"testing"

	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/synth"
)

// BenchmarkSynthesize is for profiling. "cutover bench" measures the whole process.
func BenchmarkSynthesize(b *testing.B) {
	for _, w := range []struct {
		name   string
		spec   workload.Spec
		method synth.Method
	}{
		{"reach", workload.Spec{Kind: workload.Diamond, Changing: 1015}, synth.Switch},
		{"long-chain", workload.Spec{Kind: workload.Diamond, Changing: 1015, Property: workload.Chain, Waypoints: 20}, synth.Switch},
		{"no-order", workload.Spec{Kind: workload.Opposed, Changing: 1015}, synth.Switch},
		{"swaps", workload.Spec{Kind: workload.Swap, Changing: 1000}, synth.Switch},
		{"rules", workload.Spec{Kind: workload.Opposed, Changing: 1015, Prefixes: 28}, synth.Rule},
		{"rules-x10", workload.Spec{Kind: workload.Opposed, Changing: 10150, Prefixes: 28}, synth.Rule},
		{"tags", workload.Spec{Kind: workload.Opposed, Changing: 1015, Prefixes: 28}, synth.TwoPhase},
	} {
		b.Run(w.name, func(b *testing.B) {
			from, to, err := workload.Generate(w.spec)
			if err != nil {
				b.Fatal(err)
			}
			for p := to.Problem(from.Tables); b.Loop(); {
				plan, err := synth.Synthesize(b.Context(), p, synth.Options{Method: w.method})
				if err != nil || plan.WriteJSON(io.Discard) != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
