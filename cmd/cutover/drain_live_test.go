package main

import (
	"testing"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
)

func TestADrainedSwitchGoesAwayAndComesBackEmpty(t *testing.T) {
	d := newDesk(t, controller.Options{})
	d.start("drain", "C1", "--yes").exits(0)
	c1 := d.Switch("C1")
	c1.SetFaults(softswitch.Faults{Offline: true})
	d.awaitDrained(api.DrainAway)
	d.start("drain", "A1", "--yes").exits(0, "applied")
	d.start("undrain", "A1", "--yes").exits(0, "applied")
	d.start("undrain", "C1", "--dry-run").exits(2, "waiting for C1")

	c1.Restart()
	c1.SetFaults(softswitch.Faults{})
	d.start("undrain", "C1", "--yes").exits(0, "applied")
	d.MustHold(d.red)
}
