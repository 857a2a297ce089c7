package controller_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// square is a target for four switches that are all linked but for W and Z. Port 10 of W and of Z has a host.
func square(update, rest string) *configs.Config {
	return must(configs.Parse("square.toml", fmt.Appendf(nil, `
links = ["W:2 - X:1", "W:3 - Y:1", "X:3 - Y:2", "X:4 - Z:2", "Y:4 - Z:3"]
switches = { W = { dpid = 1 }, X = { dpid = 2 }, Y = { dpid = 3 }, Z = { dpid = 4 } }
hosts = { west = { at = "W:10" }, east = { at = "Z:10" } }
update = { settle = "2ms", hop_delay = "1ms", %s }
%s`, update, rest)))
}

// crossing sends the traffic through X and Y in either order. No order of these flows keeps its paths.
func crossing(w, x, y int) *configs.Config {
	const flows = `flows = { W = "ip,actions=%d", X = "ip,actions=%d", Y = "ip,actions=%d", Z = "ip,actions=10" }`
	return square(`preserve = "paths"`, fmt.Sprintf(flows, w, x, y))
}

func TestHelperFlowsAreCleanedUp(t *testing.T) {
	xy, yx := crossing(2, 3, 4), crossing(3, 4, 2)
	for name, interrupt := range map[string]func(r *rig, id string, resume func()) *configs.Config{
		"a restart": func(r *rig, _ string, resume func()) *configs.Config {
			time.AfterFunc(50*time.Millisecond, resume)
			r.stop()
			r.start()
			return yx
		},
		"an abort and a rollback": func(r *rig, id string, resume func()) *configs.Config {
			must(r.client.Abort(r.Context(), id))
			resume()
			r.ends("yx", api.Failed)
			if !slices.ContainsFunc(r.Tables(), func(t flow.Table) bool { return len(t.Flows) > 1 }) {
				r.Error("no helper was left to clean up")
			}
			must(r.client.Rollback(r.Context(), api.Rollback{}))
			return xy
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, xy, controller.Options{})
			r.drop("xy", xy)
			r.ends("xy", api.Applied)
			reached, resume := r.pauseAt("W")
			r.drop("yx", yx)
			<-reached
			running := r.awaitReport("yx", "to run", func(report api.Report) bool { return report.State == api.Running })
			if running.Method != synth.Helper {
				t.Fatalf("the method is %s", running.Method)
			}
			want := interrupt(r, running.ID, resume)
			r.awaitStatus("the end", func(s *api.Status) bool { return s.Ready && len(s.Active) == 0 && s.Between == nil })
			if !r.holds(want) {
				t.Errorf("the switches hold %v", r.Tables())
			}
		})
	}
}

func TestABackupMovesInOrderUnderLinkFailures(t *testing.T) {
	// X sends straight to Z, or else through Y. The group and Y's flow are the backup.
	const protected = `groups.X = "group_id=1,type=ff,bucket=watch_port:4,output:4,bucket=watch_port:3,set_field:%[1]d->ip_dscp,output:3"
flows = { W = "ip,actions=2", X = "ip,actions=group:1", Y = "ip,ip_dscp=%[1]d,actions=set_field:0->ip_dscp,4", Z = "ip,actions=10" }`
	r := newRig(t, square("link_failures = 0", fmt.Sprintf(protected, 1)), controller.Options{})
	for i, c := range []struct{ failures, rounds int }{{0, 1}, {1, 3}} {
		name := fmt.Sprint("failures-", c.failures)
		r.drop(name, square(fmt.Sprint("link_failures = ", c.failures), fmt.Sprintf(protected, i+2)))
		if report := r.ends(name, api.Applied); report.Rounds != c.rounds {
			t.Errorf("%s took %d rounds, want %d", name, report.Rounds, c.rounds)
		}
	}
}
