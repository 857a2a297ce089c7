package controller_test

import (
	"slices"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/topology"
)

// without takes a switch that has no host out of a configuration.
func without(c *configs.Config, name string) *configs.Config {
	net, gone := c.Network, c.Network.SwitchIndex()[name]
	net.Links = slices.DeleteFunc(net.Links, func(l topology.Link) bool { return l.A.Switch == gone || l.B.Switch == gone })
	net.Switches, c.Tables = slices.Delete(net.Switches, gone, gone+1), slices.Delete(c.Tables, gone, gone+1)
	renumber := func(p *topology.Port) {
		if p.Switch > gone {
			p.Switch--
		}
	}
	for i := range net.Links {
		renumber(&net.Links[i].A)
		renumber(&net.Links[i].B)
	}
	for i := range net.Hosts {
		renumber(&net.Hosts[i].At)
	}
	return c
}

func TestTrafficThroughASwitchThatTheTargetDropsIsProtected(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.drop("green", without(example("green"), "C1"))
	report := r.ends("green", api.Applied)
	if changed := r.takeChanged(); report.Rounds != 2 || len(changed) != 3 || changed[0] != "C2" || len(report.Plan.Exempt) > 0 {
		t.Errorf("%d rounds changed %v, exempting %v", report.Rounds, changed, report.Plan.Exempt)
	}
}

func TestAQueuedTargetLetsAHalfRunOneFinish(t *testing.T) {
	r := redRig(t, controller.Options{})
	r.when("C2", func() { r.Switch("A1").SetFaults(softswitch.Faults{Offline: true}) })
	r.drop("green", example("green"))
	r.waits("green", api.ForSwitches)
	r.drop("blue", example("blue"))
	r.waits("blue", api.ForTurn)
	r.Switch("A1").SetFaults(softswitch.Faults{})
	r.ends("green", api.Applied)
	r.ends("blue", api.Applied)
}

func TestAfterARestartATargetWaitsForTheSwitches(t *testing.T) {
	r := redRig(t, controller.Options{Patience: time.Hour})
	r.takeOffline("C1")
	r.stop()
	r.start()
	r.drop("again", example("red"))
	r.awaitReport("again", "to wait for C1", func(report api.Report) bool {
		return slices.Contains(report.Missing, "C1") || report.State.Final() && report.Finished.Sub(report.Received) > time.Second
	})
	r.Switch("C1").SetFaults(softswitch.Faults{})
	r.ends("again", api.Applied)
}

func TestDriftDoesNotReleaseATargetOntoADeadLink(t *testing.T) {
	r := redRig(t, controller.Options{Poll: quickPoll})
	r.SetLink(r.port("C2", 1), false)
	r.drop("green", example("green"))
	r.waits("green", api.ForLinks)
	r.Switch("C1").Edit(flow.Change{Delete: r.Switch("C1").Table().Flows})
	r.ends(".drift", api.Applied)
	r.waits("green", api.ForLinks)
	r.mustHold("red")
}
