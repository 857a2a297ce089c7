package workload

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func generate(t testing.TB, spec Spec) (from, to *configs.Config) {
	t.Helper()
	from, to, err := Generate(spec)
	if err != nil {
		t.Fatalf("%+v: %v", spec, err)
	}
	return from, to
}

func changes(from, to *configs.Config) (switches, flows int) {
	for i := range to.Tables {
		change := flow.Diff(from.Tables[i], to.Tables[i])
		switches, flows = switches+min(1, change.Len()), flows+change.Len()
	}
	return switches, flows
}

func smallSpecs() (specs []Spec) {
	for seed := range uint64(4) {
		for _, network := range []*topology.Network{nil, must(topology.FatTree(6))} {
			for _, kind := range []Kind{Diamond, Opposed} {
				for _, property := range []Property{Reach, Waypoint, Chain} {
					specs = append(specs, Spec{Kind: kind, Seed: seed, Network: network, Property: property, Prefixes: int(seed)})
				}
				specs = append(specs, Spec{Kind: kind, Seed: seed, Network: network, Pairs: 3})
			}
			specs = append(specs, Spec{Kind: Dense, Seed: seed, Network: network})
		}
		specs = append(specs, Spec{Kind: Swap, Seed: seed, Changing: 2 + 3*int(seed)},
			Spec{Kind: Dense, Seed: seed, Network: must(topology.SmallWorld(15, seed)), Prefixes: 2})
	}
	return specs
}

func TestBothSidesLoadAndKeepTheirProperties(t *testing.T) {
	for _, spec := range smallSpecs() {
		from, to := generate(t, spec)
		_, again := generate(t, spec)
		if switches, _ := changes(from, to); switches < 2 || !bytes.Equal(to.Marshal(), again.Marshal()) {
			t.Errorf("%+v: %d switches change, or the seed does not fix the result", spec, switches)
		}
		for _, c := range []*configs.Config{from, to} {
			loaded, err := configs.Parse("generated.toml", c.Marshal())
			if err != nil || len(loaded.Warnings) > 0 || len(loaded.Properties) == 0 {
				t.Fatalf("%+v: %v, %+v", spec, err, loaded)
			}
			if report := must(modelcheck.Check(t.Context(), loaded.Network, loaded.Tables, loaded.Properties)); len(report.Violations) > 0 {
				t.Errorf("%+v: %v", spec, report.Violations)
			}
		}
	}
}

func TestThePapersSizesAreMet(t *testing.T) {
	for _, property := range []Property{Reach, Waypoint, Chain} {
		if switches, _ := changes(generate(t, Spec{Kind: Diamond, Property: property, Changing: 1015})); switches != 1015 {
			t.Errorf("%s: %d switches change, want 1015", property, switches)
		}
	}
	if switches, flows := changes(generate(t, Spec{Kind: Opposed, Changing: 1015, Prefixes: 28})); switches != 1015 || flows != 1013*56+2*28 {
		t.Errorf("opposed: %d flows change on %d switches", flows, switches)
	}
	if switches, _ := changes(generate(t, Spec{Kind: Swap, Changing: 1000})); switches != 1001 {
		t.Errorf("swap: %d switches change, want 500 pairs and the first", switches)
	}
}

func TestDenseDrainsOneCoreSwitchAndMovesNothingElse(t *testing.T) {
	from, to := generate(t, Spec{Kind: Dense, Network: must(topology.FatTree(6))})
	var emptied []string
	for i, table := range to.Tables {
		if len(table.Flows) == 0 {
			emptied = append(emptied, to.Network.Switches[i].Name)
		}
	}
	if switches, _ := changes(from, to); len(emptied) != 1 || emptied[0][0] != 'C' || switches != 1+6 {
		t.Errorf("%v are emptied and %d switches change; want a core switch and its neighbour in each pod", emptied, switches)
	}
}

func TestWhatCannotBeMadeIsRefused(t *testing.T) {
	tree := must(topology.FatTree(2))
	if _, _, err := Generate(Spec{Kind: Diamond, Network: tree}); !errors.Is(err, ErrNoRoom) {
		t.Errorf("a diamond in a tree: %v", err)
	}
	for _, spec := range []Spec{
		{}, {Kind: Diamond, Property: "x"}, {Kind: Diamond, Changing: -1}, {Kind: Swap, Network: tree},
		{Kind: Opposed, Changing: 1000, Prefixes: 30000}, {Kind: Dense, Network: must(topology.SmallWorld(2000, 1))},
	} {
		if _, _, err := Generate(spec); err == nil {
			t.Errorf("%+v was made", spec)
		}
	}
}

// BenchmarkLoad measures the reading that every check and plan starts with.
func BenchmarkLoad(b *testing.B) {
	for _, spec := range []Spec{
		{Kind: Diamond, Changing: 1015},
		{Kind: Opposed, Changing: 1015, Prefixes: 56},
		{Kind: Opposed, Changing: 10150, Prefixes: 56},
		{Kind: Dense, Network: must(topology.FatTree(24))},
	} {
		_, to := generate(b, spec)
		text, flows := to.Marshal(), 0
		for _, table := range to.Tables {
			flows += len(table.Flows)
		}
		b.Run(fmt.Sprintf("%s/flows=%d", spec.Kind, flows), func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				must(configs.Parse("generated.toml", text))
			}
		})
	}
}
