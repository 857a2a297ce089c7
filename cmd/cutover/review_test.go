package main

import (
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// cutOff is red without C1's flows, and without the properties that would refuse that.
func (d *desk) cutOff() *configs.Config {
	c := testlab.Example(d.t, "red")
	c.Properties, c.Tables[c.Network.SwitchIndex()["C1"]] = nil, flow.Table{}
	return c
}

func TestALossIsToldFirstAndCanStopATarget(t *testing.T) {
	d := newDesk(t, controller.Options{ApproveLosses: true})
	cut := d.file("cut", d.cutOff())
	d.start("apply", cut, "--yes", "--fail-on-loss").exits(2, "H1 loses H3")
	d.start("apply", cut).hear("traffic is lost for 2 pairs of hosts. Run this plan?").say("n").exits(1)
	d.MustHold(d.red)

	d.Drop("green", d.green)
	d.Await("a harmless target to run unasked", func(s *api.Status) bool { return s.Applied.Name == "green" })
	d.Drop("cut", d.cutOff())
	d.Waiting()
	d.MustHold(d.green)
	d.start("status").exits(0, "cut: waiting for approval", "traffic is lost")
	d.start("approve", "--yes").exits(0, "H3 loses H1", "applied")
	d.MustHold(d.cutOff())
	d.start("history").exits(0, "traffic is lost")
}

func TestAReviewedPlanIsAppliedByItsID(t *testing.T) {
	d := newDesk(t, controller.Options{ReportDrift: true})
	green := d.file("green", d.green)
	review := func() string {
		return decoded[api.Report](d.start("apply", green, "--dry-run", "--json", "--detailed-exitcode").exits(4)).PlanID
	}
	stale := review()
	d.meddle("T4", "priority=7,ip,nw_dst=10.9.9.7,actions=drop")
	d.start("apply", green, "--plan-id", stale).exits(1, "not "+stale)
	d.start("apply", green, "--plan-id", review(), "-m", "Spare C1", "--author", "Kim").exits(0)
	d.MustHold(d.green)
	d.start("apply", green, "--dry-run", "--detailed-exitcode").exits(0, "No change")
	d.start("history").exits(0, "Kim", "Spare C1")
	d.start("history", "2").exits(0, "from Kim", "> Spare C1")
}

func TestTraceAndDiffReadTheLiveNetwork(t *testing.T) {
	d := newDesk(t, controller.Options{ReportDrift: true})
	red := d.file("red", d.red)
	d.start("trace", "--live", "H1", "ip,nw_dst=10.0.0.3").exits(0, "Delivered to H3")
	d.meddle("C1", "priority=99,ip,actions=drop")
	d.start("trace", "--live", "H1", "ip,nw_dst=10.0.0.3").exits(0, "priority=99", "Dropped")
	d.start("diff", "--live", red).exits(0, "- priority=99,ip", "H1")

	// Before its first target a controller knows no link and no name.
	fresh := &desk{t: t, Lab: testlab.Start(t, d.green, controller.Options{})}
	fresh.start("diff", "--live", red).exits(0, "12 flow changes", "A1 > C1 > A3")
}
