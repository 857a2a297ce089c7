package controller_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/synth"
)

func TestADroppedFileRunsInThePlannedOrder(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.drop("green", example("green"))
	report := r.ends("green", api.Applied)
	r.mustHold("green")
	order := r.takeChanged()
	if slices.Sort(order[1:3]); fmt.Sprint(order) != "[C2 A1 A3 C1]" {
		t.Errorf("the switches changed as %v", order)
	}
	if report.Rounds != 3 || report.Round != 3 || len(report.Plan.Rounds) != 3 || len(report.Hash) != 64 {
		t.Errorf("report: %+v", report)
	}
	var story []string
	for _, e := range r.log.AllEntries() {
		if e.Data["update"] == report.ID {
			story = append(story, e.Message)
		}
	}
	contains(t, strings.Join(story, "\n"), "accepted green", "round 1 of 3: C2", "applied")
}

func TestNothingIsTouchedBeforeTheFirstTarget(t *testing.T) {
	r := newRig(t, example("blue"), controller.Options{Poll: quickPoll})
	r.Switch("T2").Edit(flow.Change{Add: flows("priority=1,actions=drop")})
	r.await("a poll", func() bool { return r.flowCount("T2") == 1 })
	r.mustBeUntouched()

	r.drop("green", example("green")) // planned from blue and the stray flow, which no file told it of
	r.ends("green", api.Applied)
	r.mustHold("green")
}

func (r *rig) flowCount(name string) int {
	dpid := fmt.Sprintf("%016x", r.cabling.Switches[r.cabling.SwitchIndex()[name]].DPID)
	all := must(r.client.Status(r.Context())).Switches
	return all[slices.IndexFunc(all, func(s api.Switch) bool { return s.DPID == dpid })].Flows
}

func (r *rig) takeOffline(names ...string) {
	for _, name := range names {
		r.Switch(name).SetFaults(softswitch.Faults{Offline: true})
	}
	r.awaitStatus("the switches to leave", func(s *api.Status) bool {
		here := slices.DeleteFunc(s.Switches, func(s api.Switch) bool { return s.State == api.Absent })
		return len(here) == len(r.cabling.Switches)-len(names)
	})
}

func TestATargetWaitsForItsSwitches(t *testing.T) {
	r := newRig(t, example("red"), controller.Options{})
	r.takeOffline("A2", "C2")
	r.drop("green", example("green"))
	if report := r.waits("green", api.ForSwitches); fmt.Sprint(report.Missing) != "[A2 C2]" {
		t.Errorf("missing: %v", report.Missing)
	}
	r.Switch("A2").SetFaults(softswitch.Faults{})
	r.awaitReport("green", "to miss C2 alone", func(report api.Report) bool {
		return strings.HasPrefix(report.Reason, "waiting for C2 to connect (dpid ")
	})
	r.mustBeUntouched()
	r.Switch("C2").SetFaults(softswitch.Faults{})
	r.ends("green", api.Applied)
}

func TestBadTargetsChangeNothing(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.write("typo", []byte(strings.Replace(string(example("green").Marshal()), "nw_dst", "nw_dest", 1)))
	violated, impossible := example("green"), example("blue")
	violated.Tables[r.cabling.SwitchIndex()["C2"]] = flow.Table{}
	impossible.Update.Preserve, impossible.Update.Method = modelcheck.PreservePaths, synth.Switch

	contains(t, fmt.Sprint(r.ends("typo", api.Rejected).Errors), "typo.toml:", "nw_dest")
	r.drop("violated", violated)
	if report := r.ends("violated", api.Rejected); report.Result != synth.Violated || len(report.Plan.Violations) == 0 {
		t.Errorf("report: %+v", report)
	}
	r.drop("impossible", impossible)
	if report := r.ends("impossible", api.Rejected); report.Result != synth.Impossible {
		t.Errorf("report: %+v", report)
	}
	r.mustBeUntouched()
	r.drop("green", example("green"))
	r.ends("green", api.Applied)
}

func TestTheNewestWaitingTargetWins(t *testing.T) {
	r := redRig(t, controller.Options{})
	reached, resume := r.pauseAt("C2")
	r.drop("green", example("green"))
	<-reached
	red, blue := example("red").Marshal(), example("blue")
	for i := range 100 {
		r.write(fmt.Sprintf("drop%02d", i), red)
	}
	r.drop("last", blue)
	r.waits("last", api.ForTurn)
	resume()
	r.ends("green", api.Applied)
	r.ends("last", api.Applied)
	r.mustHold("blue")
	for i := range 100 {
		r.ends(fmt.Sprintf("drop%02d", i), api.Superseded)
	}
}

func TestARestartFinishesTheUpdateAndRunsNoOldFile(t *testing.T) {
	r := redRig(t, controller.Options{})
	reached, resume := r.pauseAt("C2")
	r.drop("green", example("green"))
	<-reached
	r.must(os.Remove(filepath.Join(r.options.Inbox, "green.toml")))
	go r.stop()
	r.awaitStatus("the stop", func(s *api.Status) bool { return !s.Ready })
	resume()
	r.stop()
	if changed := r.takeChanged(); fmt.Sprint(changed) != "[C2]" {
		t.Fatalf("it stopped after %v", changed)
	}

	r.start()
	r.ends("green", api.Applied)
	r.write("later", []byte("[flows]")) // red.toml, which is older, would come before it
	if report := r.ends("later", api.Rejected); report.ID != "3" {
		t.Errorf("this is update %s", report.ID)
	}
	r.mustHold("green")

	r.stop() // as if it had crashed between the journal and the report
	r.must(os.RemoveAll(filepath.Join(r.options.State, "reports")))
	r.start()
	if report := r.ends("green", api.Applied); report.Plan == nil {
		t.Error("the report lost its plan")
	}
}

func TestWhatKeepsAControllerFromStarting(t *testing.T) {
	r := redRig(t, controller.Options{})
	refused := func(want string, change func(*controller.Options)) {
		t.Helper()
		options := r.options
		change(&options)
		_, err := controller.New(options)
		contains(t, fmt.Sprint(err), want)
	}
	refused("another process has the journal locked", func(*controller.Options) {})
	refused("--listen", func(o *controller.Options) { o.State, o.Listen = t.TempDir(), r.address.Load().(string) })
	r.stop()
	refused("--inbox", func(o *controller.Options) { o.Inbox = "" })
	refused("not a directory", func(o *controller.Options) { o.Inbox = filepath.Join(o.Inbox, "red.toml") })
	refused("negative", func(o *controller.Options) { o.Poll = -1 })
	refused("--tls-ca", func(o *controller.Options) { o.TLSCert, o.TLSKey = "a", "b" })
	refused("token", func(o *controller.Options) { o.Token = "short" })

	path := filepath.Join(r.options.State, "journal.db")
	r.must(os.WriteFile(path, []byte(strings.ReplaceAll(string(must(os.ReadFile(path))), `"applied"`, `"applies"`)), 0o600))
	refused("journal.db: the journal is damaged", func(*controller.Options) {})
	r.mustBeUntouched()
}
