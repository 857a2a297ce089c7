package controller_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

func (r *rig) export() (string, *configs.Config) {
	r.Helper()
	text := must(r.client.Export(r.Context()))
	config, err := configs.Parse("export.toml", text)
	if err != nil {
		r.Fatalf("%v\n%s", err, text)
	}
	return string(text), config
}

func TestExportFindsTheNetwork(t *testing.T) {
	red := example("red")
	r := newRig(t, red, controller.Options{LLDP: true})
	var text string
	var found *configs.Config
	r.await("LLDP", func() bool {
		text, found = r.export()
		return len(found.Network.Links) == len(red.Network.Links)
	})
	if !slices.EqualFunc(found.Tables, red.Tables, flow.Table.Equal) || len(found.Network.Hosts) != 4 || strings.Contains(text, "warning") {
		t.Fatalf("the export:\n%s", text)
	}
	r.write("export", []byte(text))
	if report := r.ends("export", api.Applied); report.FlowChanges != 0 {
		t.Errorf("%d flows changed", report.FlowChanges)
	}
}

func TestExportWarnsWithoutLLDP(t *testing.T) {
	text, _ := newRig(t, example("red"), controller.Options{}).export()
	contains(t, text, "# warning: no link is known")
}

func TestExportCorrectsTheAppliedTarget(t *testing.T) {
	r := redRig(t, controller.Options{LLDP: true, Poll: 6 * quickPoll})
	r.must(r.SwapCables(r.port("C2", 1), r.port("C2", 2)))
	r.awaitLinks(api.LinkMiswired, 2)
	r.takeOffline("T4")
	var text string
	var found *configs.Config
	r.await("the swapped cable", func() bool {
		text, found = r.export()
		return slices.Contains(found.Network.Links, topology.Link{A: r.port("A1", 4), B: r.port("C2", 2)})
	})
	contains(t, text, "# warning: T4 is not connected", "H1 reaches H3")
	if len(found.Network.Links) != len(r.cabling.Links) || len(found.Network.Hosts) != 4 {
		t.Errorf("the export:\n%s", text)
	}
}
