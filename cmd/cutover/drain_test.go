package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
)

func (d *desk) awaitDrained(state api.DrainState) {
	d.t.Helper()
	d.Await(string(state), func(s *api.Status) bool { return len(s.Drained) == 1 && s.Drained[0].State == state })
}

func TestDrainAndUndrain(t *testing.T) {
	d := newDesk(t, controller.Options{})
	d.start("drain", "C3").exits(1, `there is no switch "C3"`)
	d.start("drain", "C1", "C2", "A2", "T2", "--yes").exits(2, "has no other way to H")
	d.start("undrain", "C1").exits(1, "is not drained")
	d.start("drain", "C1").hear("Run this plan?").say("no").exits(1, "not approved")
	d.MustHold(d.red)

	d.start("drain", "C1").hear("Run this plan?").say("yes").exits(0, "8 flow changes")
	d.awaitDrained(api.DrainSafe)
	d.start("status").exits(0, "C1: safe to unplug")

	// Another update, and a restart, come between the drain and its end.
	blocked, err := flow.Parse("priority=20,tcp,tp_dst=23,actions=drop", nil)
	if err != nil {
		t.Fatal(err)
	}
	later := *d.red
	later.Tables = d.Tables()
	later.Tables[1] = later.Tables[1].Apply(flow.Change{Add: []flow.Flow{blocked}})
	d.Apply("later", &later)
	d.Stop()
	d.Restart()
	d.awaitDrained(api.DrainSafe)

	d.start("apply", d.file("red", d.red), "--dry-run").exits(0, "traffic passes through C1, which is drained")
	d.start("undrain", "C1", "--yes").exits(0)
	d.red.Tables[1] = later.Tables[1]
	d.MustHold(d.red)
	d.Await("the end of the drain", func(s *api.Status) bool { return len(s.Drained) == 0 })
}

func TestNotSafeToUnplugWhileInUse(t *testing.T) {
	d := newDesk(t, controller.Options{ReportDrift: true})
	d.start("drain", "C1:1", "--yes").exits(0)

	// Only the counters can tell of packets that a flow added by hand sends.
	d.meddle("T1", "priority=99,ip,nw_dst=10.0.0.3,actions=output:2")
	d.meddle("A1", "priority=99,ip,nw_dst=10.0.0.3,actions=output:3")
	packet, err := flow.ParseMatch("ip,nw_dst=10.0.0.3", nil)
	if err != nil {
		t.Fatal(err)
	}
	d.Await("traffic on the link", func(s *api.Status) bool {
		var outcomes []softswitch.Outcome
		if outcomes, err = d.Probe(t.Context(), "H1", packet, time.Microsecond); err != nil || len(outcomes) != 1 {
			t.Fatal(outcomes, err)
		}
		return s.Drained[0].State == api.DrainInUse
	})
	d.start("status").exits(0, "C1:1: traffic still passes through")

	// An idle network is no proof either.
	d.start("rollback", "--yes").exits(0, "traffic passes through C1:1, which is drained")
	d.start("status").exits(0, "C1:1: the target in force sends traffic through it")
	d.start("undrain", "A1:3", "--yes").exits(0)
	d.MustHold(d.red)
}

func TestRouteAndDrainFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "network.toml")
	for _, args := range [][]string{
		{"route", "../../configs/examples/network.toml", "--ecmp", "-o", path},
		{"drain", "--file", path, "C1", "-o", path},
		{"check", path},
	} {
		if r := run(t, args...); r.status != 0 {
			t.Fatalf("%v: %+v", args, r)
		}
	}
	if r := run(t, "trace", path, "H1", "H3"); strings.Contains(r.stdout, "C1") || !strings.Contains(r.stdout, "Delivered to H3") {
		t.Errorf("trace: %+v", r)
	}
	before, _ := os.ReadFile(path)
	r := run(t, "drain", "--file", path, "A1", "A2", "-o", path)
	if after, _ := os.ReadFile(path); r.status != 2 || r.stdout != "" || string(after) != string(before) {
		t.Errorf("a refusal must write nothing: %+v", r)
	}
	if r := run(t, "drain", "--file", "", "C1"); r.status != 1 || !strings.Contains(r.stderr, "--file is empty") {
		t.Errorf("an empty --file: %+v", r)
	}
}
