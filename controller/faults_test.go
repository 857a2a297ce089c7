package controller_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
)

const (
	quickPoll = 50 * time.Millisecond
	recircID  = "\x00\x01\x48\x04\x00\x00\x00\x20" // a match field that is not modelled
)

func toPort(port uint32) func(*flow.Flow) bool {
	return func(f *flow.Flow) bool { return f.Do.Actions()[0].Port == port }
}

func TestASwitchThatFailsInAnUpdate(t *testing.T) {
	for name, c := range map[string]struct {
		faulty   string
		faults   softswitch.Faults
		state    api.State
		recovery api.Recovery
		holds    string
		failure  []string
	}{
		"hangs up before its commit": {"A1", softswitch.Faults{HangUpBeforeCommit: true}, api.Applied, api.Retried, "green", []string{"unknown"}},
		"hangs up after its commit":  {"A1", softswitch.Faults{HangUpAfterCommit: true}, api.Applied, api.Retried, "green", []string{"unknown"}},
		"rejects a flow":             {"A1", softswitch.Faults{Reject: toPort(4)}, api.Failed, api.RolledBack, "red", []string{"rejected", "actions=output:4"}},
		"has a full table":           {"C2", softswitch.Faults{Capacity: 3}, api.Failed, api.RolledBack, "red", []string{"full", "priority=10"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := redRig(t, controller.Options{})
			r.Switch(c.faulty).SetFaults(c.faults)
			r.drop("green", example("green"))
			report := r.ends("green", c.state)
			if report.Recovery != c.recovery || report.Failures[0].Switch != c.faulty {
				t.Errorf("%s after %+v", report.Recovery, report.Failures)
			}
			contains(t, fmt.Sprint(report.Failures[0]), c.failure...)
			r.mustHold(c.holds)
		})
	}
}

func (r *rig) mustDeliver() {
	r.Helper()
	outcomes := must(r.Probe(r.Context(), "H1", must(flow.ParseMatch("ip,nw_dst=10.0.0.3", nil)), 0))
	if outcomes[0].Host != "H3" {
		r.Errorf("a probe: %+v", outcomes)
	}
}

func TestWithNoWayBackItStopsWhereItIsSafe(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.Switch("A1").SetFaults(softswitch.Faults{Reject: toPort(4)})
	r.when("A3", func() { r.Switch("A3").SetFaults(softswitch.Faults{Reject: toPort(3)}) })
	r.drop("green", example("green"))
	report := r.ends("green", api.Failed)
	if report.Recovery != api.Stopped {
		t.Errorf("recovery: %s", report.Recovery)
	}
	contains(t, report.Reason, "A1", "output:4", "could not go back", "A3", "output:3")
	r.mustDeliver()
}

func TestASwitchThatStalls(t *testing.T) {
	r := redRig(t, controller.Options{SwitchTimeout: 3 * time.Second})
	r.when("C2", func() { r.Switch("A1").SetFaults(softswitch.Faults{Stall: true}) })
	r.drop("green", example("green"))
	r.waits("green", api.ForSwitches)
	r.mustDeliver()
	r.Switch("A1").SetFaults(softswitch.Faults{})
	if report := r.ends("green", api.Applied); !slices.ContainsFunc(report.Failures, func(f api.Failure) bool { return f.Switch == "A1" }) {
		t.Errorf("failures: %+v", report.Failures)
	}
	r.mustHold("green")
}

func TestASwitchThatStaysAwayEndsTheUpdate(t *testing.T) {
	r := redRig(t, controller.Options{Patience: quickPoll})
	r.when("A1", func() { r.Switch("A1").SetFaults(softswitch.Faults{Offline: true}) })
	r.drop("green", example("green"))
	if report := r.ends("green", api.Failed); report.Recovery != api.Stopped {
		t.Errorf("recovery: %s", report.Recovery)
	}
	r.mustDeliver()
	r.Switch("A1").SetFaults(softswitch.Faults{})
	r.ends(".drift", api.Applied)
	r.mustHold("red")
}

func TestSwitchesWithoutBundlesGetOneFlowAtATime(t *testing.T) {
	r := redRig(t, controller.Options{})
	var names []string
	for _, s := range r.cabling.Switches {
		names = append(names, s.Name)
	}
	r.takeOffline(names...)
	for _, name := range names {
		r.Switch(name).SetFaults(softswitch.Faults{NoBundles: true})
	}
	r.awaitStatus("the switches", func(s *api.Status) bool {
		return !slices.ContainsFunc(s.Switches, func(s api.Switch) bool { return !s.NoBundles })
	})
	r.mu.Lock()
	r.onChange = func(string) { r.mustDeliver() }
	r.mu.Unlock()
	r.drop("green", example("green"))
	if report, changes := r.ends("green", api.Applied), len(r.takeChanged()); changes != report.FlowChanges {
		t.Errorf("%d flows changed in %d steps", report.FlowChanges, changes)
	}
	r.mustHold("green")
}

func TestDriftIsMended(t *testing.T) {
	r, red := redRig(t, controller.Options{Poll: quickPoll}), example("red")
	foreign := flows("priority=70,actions=drop")
	foreign[0].Match = foreign[0].Match.WithForeign(recircID)
	for i, damage := range []func(){
		r.Switch("A1").Restart,
		func() { r.Switch("T3").Edit(flow.Change{Delete: r.Switch("T3").Table().Flows[:1]}) },
		func() { r.Switch("C1").Edit(flow.Change{Add: flows("priority=99,ip,actions=drop")}) },
		func() { r.Switch("T1").Edit(flow.Change{Add: foreign}) },
	} {
		damage()
		r.awaitReport(".drift", "to be mended", func(report api.Report) bool { return report.ID == fmt.Sprint(i+2) && report.State == api.Applied })
		if !r.holds(red) {
			t.Fatalf("after damage %d: %v", i, r.Tables())
		}
	}
	if plan := r.ends(".drift", api.Applied).Plan; len(plan.NotCovered) == 0 {
		t.Error("no packet is listed as reaching the foreign flow")
	}
	r.awaitStatus("the mended alerts to go", func(s *api.Status) bool { return len(s.Alerts) == 0 })

	r.stop() // and damage that no controller saw
	r.Switch("A3").Restart()
	r.start()
	r.await("the repair", func() bool { return r.holds(red) })
}

func TestDriftIsOnlyReportedIfAsked(t *testing.T) {
	r := redRig(t, controller.Options{Poll: quickPoll, ReportDrift: true})
	gone, stray := r.Switch("C1").Table().Flows[:1], flows("priority=99,ip,actions=drop")
	r.Switch("C1").Edit(flow.Change{Delete: gone, Add: stray})
	drift := r.awaitStatus("the drift", func(s *api.Status) bool { return len(s.Drift) > 0 }).Drift[0]
	if drift.Switch != "C1" || drift.Count != 2 || drift.Missing[0] != gone[0].String() || drift.Extra[0] != stray[0].String() {
		t.Errorf("drift: %+v", drift)
	}
	r.awaitAlert("switch C1 differs from the applied target")
	r.Switch("C1").Edit(flow.Change{Delete: stray, Add: gone})
	r.awaitStatus("its end", func(s *api.Status) bool { return len(s.Drift) == 0 })
	r.mustBeUntouched()
}

func TestAFlowThatExpiresIsNoDrift(t *testing.T) {
	r := redRig(t, controller.Options{Poll: quickPoll})
	timed, t2 := example("red"), r.cabling.SwitchIndex()["T2"]
	expiring := flows("priority=5,hard_timeout=60,ip,actions=drop")
	timed.Tables[t2] = flow.NewTable(expiring, nil)
	r.drop("timed", timed)
	r.ends("timed", api.Applied)
	r.Switch("T2").Edit(flow.Change{Delete: expiring})
	r.await("a poll", func() bool { return r.flowCount("T2") == 0 })
	if s := must(r.client.Status(t.Context())); len(s.Drift) > 0 {
		t.Errorf("drift: %+v", s.Drift)
	}
	r.Switch("A1").Restart() // nor does mending something else bring it back
	r.ends(".drift", api.Applied)
	r.mustHold("red")
}

func TestAnAbsentSwitchHoldsUpOnlyWhatCrossesIt(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.takeOffline("A2")
	r.stop() // the journal tells what it held
	r.start()
	r.drop("green", example("green"))
	r.ends("green", api.Applied)
	r.takeChanged()

	r.drop("blue", example("blue"))
	if report := r.waits("blue", api.ForSwitches); !slices.Contains(report.Missing, "A2") {
		t.Errorf("missing: %v", report.Missing)
	}
	r.mustBeUntouched()
	r.Switch("A2").SetFaults(softswitch.Faults{})
	r.ends("blue", api.Applied)
}

func (r *rig) awaitLinks(state api.LinkState, n int) {
	r.Helper()
	r.awaitStatus(fmt.Sprint(n, " links ", state), func(s *api.Status) bool {
		return len(slices.DeleteFunc(s.Links, func(l api.Link) bool { return l.State != state })) == n
	})
}

func TestDeadLinks(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.SetLink(r.port("A1", 4), false)
	r.awaitLinks(api.LinkDown, 1)
	r.drop("green", example("green"))
	contains(t, r.waits("green", api.ForLinks).Reason, "> dead link; dead or miswired: ")
	r.mustBeUntouched()
	r.SetLink(r.port("A1", 4), true)
	r.ends("green", api.Applied)

	r.SetLink(r.port("A1", 4), false) // now it drops the traffic already
	r.awaitLinks(api.LinkDown, 1)
	r.drop("back", example("red"))
	if report := r.ends("back", api.Applied); len(report.Plan.Exempt) == 0 {
		t.Error("nothing was exempt")
	}
	r.mustDeliver()
}

func TestALinkThatDiesInMidPlan(t *testing.T) {
	r := redRig(t, controller.Options{})
	reached, resume := r.pauseAt("C2")
	r.drop("green", example("green"))
	<-reached
	r.SetLink(r.port("A1", 4), false)
	r.awaitLinks(api.LinkDown, 1)
	resume()
	contains(t, fmt.Sprint(r.waits("green", api.ForLinks).Events), "planning again: the link at A1:4")
	r.mustDeliver()
	r.SetLink(r.port("A1", 4), true)
	r.ends("green", api.Applied)
}

func TestLLDPFindsSwappedCables(t *testing.T) {
	r := redRig(t, controller.Options{LLDP: true, Poll: 300 * time.Millisecond})
	r.must(r.SwapCables(r.port("C2", 1), r.port("C2", 2)))
	r.awaitLinks(api.LinkMiswired, 2)
	s := r.awaitStatus("both cables", func(s *api.Status) bool {
		return strings.Contains(fmt.Sprint(s.Links), "A1:4 leads to C2:2") && strings.Contains(fmt.Sprint(s.Links), "A2:4 leads to C2:1")
	})
	if len(s.Drift) > 0 || r.flowCount("C2") != 0 || len(r.Switch("C2").Table().Flows) != 1 {
		t.Errorf("the flow for LLDP shows: %+v", s)
	}
	r.drop("green", example("green"))
	r.waits("green", api.ForLinks)
	r.must(r.SwapCables(r.port("C2", 1), r.port("C2", 2)))
	r.ends("green", api.Applied)

	r.stop() // without LLDP a switch holds exactly its target
	r.options.LLDP = false
	r.start()
	green := example("green")
	r.await("the flow for LLDP to go", func() bool { return r.holds(green) })
}
