package controller_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

func TestOnlyTheNewestTargetWaitsForAnInclude(t *testing.T) {
	r := redRig(t, controller.Options{})
	include := func(name string, example []byte) { // under a name that is no target itself
		r.must(os.WriteFile(filepath.Join(r.options.Inbox, name), example, 0o644))
	}
	r.write("late", []byte(`include = ["green.part"]`))
	r.ends("late", api.Rejected)
	r.stop()
	r.start()
	include("green.part", example("green").Marshal())
	r.awaitReport("late", "to be applied", func(report api.Report) bool { return report.State == api.Applied })

	r.write("overtaken", []byte(`include = ["red.part"]`))
	r.ends("overtaken", api.Rejected)
	must(r.client.Submit(r.Context(), api.Submission{Name: "sent", Config: string(example("green").Marshal())}))
	r.ends("sent", api.Applied)
	include("red.part", example("red").Marshal())
	r.write("later", []byte("[flows]"))
	if report := r.ends("later", api.Rejected); report.ID != "6" {
		t.Errorf("this is update %s", report.ID)
	}
	r.mustHold("green")
}

func TestARepairLeavesTheReportOfATargetNamedDrift(t *testing.T) {
	r := newRig(t, example("red"), controller.Options{Poll: quickPoll})
	r.drop("drift", example("red"))
	r.ends("drift", api.Applied)
	r.Switch("T2").Edit(flow.Change{Add: flows("priority=1,actions=drop")})
	r.ends(".drift", api.Applied)
	if report := r.ends("drift", api.Applied); report.Source != api.FromInbox {
		t.Errorf("report: %+v", report)
	}
}
