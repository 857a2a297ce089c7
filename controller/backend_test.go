package controller_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

func (r *rig) submit(name string, conditions api.Conditions) *api.Report {
	return must(r.client.Submit(r.Context(), api.Submission{Name: name, Config: string(example(name).Marshal()), Conditions: conditions}))
}

func (r *rig) endsAs(id string, want api.State) (report *api.Report) {
	r.Helper()
	r.await("update "+id+" to end", func() bool {
		report = must(r.client.Update(r.Context(), id))
		return report.State.Final()
	})
	if report.State != want {
		r.Fatalf("update %s is %s, want %s: %s", id, report.State, want, report.Reason)
	}
	return report
}

func refusedWith(t *testing.T, status int, err error) {
	t.Helper()
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Status != status {
		t.Errorf("got %v, want status %d", err, status)
	}
}

func TestADryRunsPlanIsTheOneThatRuns(t *testing.T) {
	r := redRig(t, controller.Options{Approve: true})
	shown := r.submit("green", api.Conditions{DryRun: true})
	if shown.ID != "" || shown.WaitingFor != api.ForApproval || len(shown.Plan.Rounds) != 3 {
		t.Fatalf("the dry run: %+v", shown)
	}
	r.mustBeUntouched()
	if report := r.endsAs(r.submit("green", api.Conditions{PlanID: shown.PlanID}).ID, api.Applied); report.PlanID != shown.PlanID || report.ID != "2" {
		t.Errorf("update %s ran plan %s, not %s", report.ID, report.PlanID, shown.PlanID)
	}
}

func TestAPlanFromChangedTablesNeverRunsUnseen(t *testing.T) {
	r := redRig(t, controller.Options{Approve: true, ReportDrift: true, Poll: patience})
	r.drop("green", example("green"))
	first := r.waits("green", api.ForApproval)
	r.stop()
	r.options.Approve = false // what was held stays held
	r.start()
	r.awaitStatus("the plan", func(s *api.Status) bool {
		return s.Switches[1].State == api.Connected && s.Active[0].WaitingFor == api.ForApproval
	})

	r.Switch("T2").Edit(flow.Change{Add: flows("priority=1,actions=drop")})
	_, _ = r.client.Approve(t.Context(), first.ID, first.PlanID) // it may have noticed already
	second := r.awaitReport("green", "to be planned again", func(report api.Report) bool {
		return report.WaitingFor == api.ForApproval && report.PlanID != first.PlanID
	})
	_, err := r.client.Approve(t.Context(), first.ID, first.PlanID)
	refusedWith(t, http.StatusConflict, err)
	r.mustBeUntouched()

	must(r.client.Approve(t.Context(), second.ID, second.PlanID))
	r.ends("green", api.Applied)
	r.mustHold("green")
}

func TestAbortAndRollback(t *testing.T) {
	r := redRig(t, controller.Options{Poll: quickPoll})
	rollBack := func(to, want string) {
		t.Helper()
		if report := r.endsAs(must(r.client.Rollback(t.Context(), api.Rollback{To: to})).ID, api.Applied); report.Method == synth.Naive {
			t.Error("a rollback was naive")
		}
		r.mustHold(want)
	}
	_, err := r.client.Rollback(t.Context(), api.Rollback{})
	refusedWith(t, http.StatusConflict, err)

	held := r.submit("green", api.Conditions{Hold: true})
	must(r.client.Abort(t.Context(), held.ID))
	r.endsAs(held.ID, api.Rejected)

	reached, resume := r.pauseAt("C2")
	running := r.submit("green", api.Conditions{})
	<-reached
	must(r.client.Abort(t.Context(), running.ID))
	resume()
	r.endsAs(running.ID, api.Failed)
	r.awaitStatus("the drift", func(s *api.Status) bool { return len(s.Drift) == 1 })
	if changed := r.takeChanged(); fmt.Sprint(changed) != "[C2]" {
		t.Errorf("it stopped after %v", changed)
	}
	rollBack("", "red")

	naive := example("blue")
	naive.Update.Method = synth.Naive
	r.drop("blue", naive)
	blue := r.ends("blue", api.Applied)
	r.endsAs(r.submit("green", api.Conditions{}).ID, api.Applied)
	r.stop()
	r.start()
	rollBack("", "blue")
	rollBack("1", "red")
	rollBack(blue.ID, "blue")

	_, err = r.client.Rollback(t.Context(), api.Rollback{To: running.ID})
	refusedWith(t, http.StatusConflict, err)
	_, err = r.client.Abort(t.Context(), running.ID)
	refusedWith(t, http.StatusConflict, err)
	_, err = r.client.Abort(t.Context(), "99")
	refusedWith(t, http.StatusNotFound, err)

	var story []string
	for _, u := range must(r.client.History(t.Context(), 5)).Updates {
		story = append(story, fmt.Sprint(u.ID, " ", u.Name, " ", u.Source))
	}
	contains(t, fmt.Sprint(story), "[9 blue rollback 8 red rollback 7 blue rollback 6 green api 5 blue inbox]")
}

func TestAnUploadReadsNoFiles(t *testing.T) {
	r := redRig(t, controller.Options{})
	config := fmt.Sprintf("include = [%q]", r.options.Inbox+"/red.toml")
	if report := must(r.client.Submit(t.Context(), api.Submission{Name: "x", Config: config})); report.State != api.Rejected || report.Errors == nil {
		t.Errorf("report: %+v", report)
	}
	answer, err := http.Get("http://" + r.http + "/metrics")
	r.must(err)
	defer answer.Body.Close()
	contains(t, string(must(io.ReadAll(answer.Body))), "cutover_load_errors_total 1", `cutover_updates_total{outcome="applied"} 1`,
		`cutover_updates_total{outcome="rejected"} 1`, "cutover_switches_connected 10", `cutover_planning_seconds_count{result="plan"}`, "cutover_leader 1")
}
