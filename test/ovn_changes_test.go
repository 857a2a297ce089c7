package test

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/ovn"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// ovnChanges is the exports of an OVN before and after a new ACL, and after a port has then moved.
type ovnChanges struct {
	vms                    []ovn.VM
	before, allowed, moved string
}

func exportChanges(t testing.TB, ports int) ovnChanges {
	t.Helper()
	l := ovn.Start(t, ports-4)
	o, dir := besideOVN(t, l), t.TempDir()
	export := func(name string) string {
		l.Sync()
		o.export("-o", filepath.Join(dir, name))
		return filepath.Join(dir, name)
	}
	c := ovnChanges{vms: l.VMs, before: export("before.toml")}
	l.AllowDNS()
	c.allowed = export("allowed.toml")
	l.Move("vm3")
	c.moved = export("moved.toml")
	l.Freeze()
	return c
}

// askJSON runs the program, and reads its answer.
func askJSON(t testing.TB, answer any, args ...string) *os.ProcessState {
	t.Helper()
	cmd := exec.Command(lab.Binary(t), append(args, "--json", "--timeout", "10m")...)
	if err := json.Unmarshal([]byte(proc.Output(t, cmd)), answer); err != nil {
		t.Fatal(err)
	}
	return cmd.ProcessState
}

// diffACL checks that the new ACL is said to let through what it does, and to change nothing else.
func (c ovnChanges) diffACL(t testing.TB) *os.ProcessState {
	t.Helper()
	var diff struct{ Traffic []modelcheck.Shift }
	state := askJSON(t, &diff, "diff", c.before, c.allowed, "--all")
	got, want := map[string]bool{}, map[string]bool{}
	for _, shift := range diff.Traffic {
		if packet := shift.After[0].Packet; !strings.HasPrefix(packet, "udp,") {
			t.Errorf("the ACL for DNS is said to change %s", packet)
		}
		for _, path := range shift.After {
			if path.Fate == modelcheck.Delivered && strings.Contains(path.Packet, "udp_dst=53") {
				got[path.From+" "+path.Host] = true
			}
		}
	}
	// Nothing checks the source addresses that come in from outside.
	for _, from := range []string{"vm1", "vm2", "hv1-br-phys-local"} {
		for _, to := range c.vms[2:] {
			want[from+" "+to.Name] = true
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("DNS gets through for %v, want %v", got, want)
	}
	return state
}

func (c ovnChanges) planMove(t testing.TB) *os.ProcessState {
	t.Helper()
	// The new chassis must be able to deliver before anything is sent there, and the old one until nothing is.
	var plan synth.Plan
	state := askJSON(t, &plan, "plan", c.allowed, c.moved)
	roundOf := func(sw string, flows func(synth.Update) []flow.Flow) int {
		return slices.IndexFunc(plan.Rounds, func(r synth.Round) bool {
			return slices.ContainsFunc(r.Updates, func(u synth.Update) bool {
				return u.Switch == sw && strings.Contains(fmt.Sprint(flows(u)), "actions=output:13")
			})
		})
	}
	plugged := roundOf("hv2-br-int", func(u synth.Update) []flow.Flow { return u.Add })
	unplugged := roundOf("hv1-br-int", func(u synth.Update) []flow.Flow { return u.Delete })
	if plugged < 0 || unplugged <= plugged+1 || plan.Waits == 0 || plan.Impact.ConnectionsTotal == 0 {
		t.Errorf("vm3 is plugged in round %d and unplugged in %d, with %d waits and the impact %+v", plugged+1, unplugged+1, plan.Waits, plan.Impact)
	}
	// Every host that reaches vm3, and every VM that it reaches, trades its old port for its new one.
	if i := plan.Impact; i.LostTotal != 2*len(c.vms) || i.GainedTotal != i.LostTotal {
		t.Errorf("%d pairs of hosts lose traffic and %d gain some, want %d", i.LostTotal, i.GainedTotal, 2*len(c.vms))
	}
	return state
}

func TestOVNsOwnChangesAreDiffedAndPlanned(t *testing.T) {
	t.Parallel()
	c := exportChanges(t, 24) // enough for a lookup to have many answers
	c.diffACL(t)
	c.planMove(t)
}

// BenchmarkOVN times the whole program on OVN's own changes.
func BenchmarkOVN(b *testing.B) {
	for _, ports := range []int{4, 20, 200} {
		b.Run(fmt.Sprint(ports, " ports"), func(b *testing.B) {
			c := exportChanges(b, ports)
			planACL := func(t testing.TB) *os.ProcessState { return askJSON(t, &synth.Plan{}, "plan", c.before, c.allowed) }
			for _, step := range []struct {
				name string
				run  func(testing.TB) *os.ProcessState
			}{{"diff ACL", c.diffACL}, {"plan ACL", planACL}, {"plan move", c.planMove}} {
				b.Run(step.name, func(b *testing.B) {
					for b.Loop() {
						b.ReportMetric(float64(step.run(b).SysUsage().(*syscall.Rusage).Maxrss>>10), "peak-MB")
					}
				})
			}
		})
	}
}
