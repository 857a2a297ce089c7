package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/sirupsen/logrus"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// fake is a Backend with one update and one switch. It records the changes asked of it.
type fake struct {
	mu      sync.Mutex
	status  api.Status
	broken  error
	changes []string
}

var (
	sampleFlows  = []flow.Flow{{Priority: 30}, {Priority: 21}, {Priority: 20}, {Priority: 10}}
	sampleReport = api.Report{
		Version: api.Version, ID: "7", Name: "green", Source: api.FromAPI, Hash: "c0ffee", State: api.Waiting, WaitingFor: api.ForApproval,
		Received: time.Unix(1e9, 0), Result: synth.Planned, PlanID: "p1",
		Plan: &synth.Plan{Version: 1, Result: synth.Planned, Rounds: []synth.Round{
			{Updates: []synth.Update{{Switch: "A/1", Change: flow.Change{Add: sampleFlows[:1]}}}, Then: synth.Wait},
		}},
	}
)

func (f *fake) edit(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) record(format string, args ...any) (api.Report, error) {
	f.edit(func() { f.changes = append(f.changes, fmt.Sprintf(format, args...)) })
	return sampleReport, nil
}

func (f *fake) recorded() (changes []string) {
	f.edit(func() { changes = slices.Clone(f.changes) })
	return changes
}

func (f *fake) Status(context.Context) (status api.Status, err error) {
	f.edit(func() { status, err = f.status, f.broken })
	return status, err
}

func (f *fake) Submit(_ context.Context, s api.Submission) (api.Report, error) {
	return f.record("submit %s %q %v", s.Name, s.Config, s.Conditions)
}

func (f *fake) Rollback(_ context.Context, r api.Rollback) (api.Report, error) {
	return f.record("rollback %s %v", r.To, r.Conditions)
}

func (f *fake) Drain(_ context.Context, d api.Drain) (api.Report, error) {
	return f.record("drain %v", d.Parts)
}

func (f *fake) Undrain(_ context.Context, d api.Drain) (api.Report, error) {
	return f.record("undrain %v", d.Parts)
}

func (f *fake) Approve(_ context.Context, id, planID string) (api.Report, error) {
	if planID != sampleReport.PlanID {
		return api.Report{}, fmt.Errorf("update %s: %w", id, Conflict("the plan has changed"))
	}
	return f.record("approve %s %s", id, planID)
}

func (f *fake) Abort(_ context.Context, id string) (api.Report, error) {
	return f.record("abort %s", id)
}

func (*fake) History(context.Context, int) ([]api.Report, error) {
	return []api.Report{sampleReport}, nil
}

func (*fake) Update(_ context.Context, id string) (api.Report, error) {
	if id != sampleReport.ID {
		return api.Report{}, NotFound("there is no update %s", id)
	}
	return sampleReport, nil
}

func (*fake) Problem(context.Context, string) (*synth.Problem, error) { return nil, nil }

func (*fake) Table(_ context.Context, name string) (flow.Table, error) {
	if name != "A/1" {
		return flow.Table{}, NotFound("there is no switch %s", name)
	}
	return flow.Table{Flows: sampleFlows}, nil
}

func (*fake) Export(context.Context, ExportRequest) ([]byte, error) {
	return []byte("version = 1\n"), nil
}

type fixture struct {
	*Server
	t      *testing.T
	fake   *fake
	url    string
	client *api.Client
	stop   func()
}

func quietLog() *logrus.Logger {
	log := logrus.New()
	log.SetOutput(io.Discard)
	return log
}

func start(t *testing.T, options Options) *fixture {
	t.Helper()
	applied := sampleReport
	applied.State, applied.WaitingFor, applied.Finished = api.Applied, "", time.Unix(2e9, 0)
	backend := &fake{status: api.Status{
		Ready: true, Leadership: api.Leadership{Leader: true}, Applied: &applied, Active: []api.Report{sampleReport},
		Network: api.Network{Switches: []api.Switch{{Name: "A/1", State: api.Connected, Flows: 4}, {Name: "B", State: api.Absent}}},
	}}
	options.Address, options.Log, options.Release = "127.0.0.1:0", quietLog(), "1.2.3"
	s, err := Listen(options, backend)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- s.Serve(ctx) }()
	f := &fixture{Server: s, t: t, fake: backend, url: "http://" + s.Addr().String(), stop: sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})}
	t.Cleanup(f.stop)
	if f.client, err = api.NewClient(s.Addr().String(), options.Token, nil); err != nil {
		t.Fatal(err)
	}
	return f
}

type answer struct {
	request *http.Request
	status  int
	header  http.Header
	body    string
}

// ask sends JSON unless the headers, given as name and value in turn, say otherwise.
func (f *fixture) ask(method, path, body string, headers ...string) answer {
	f.t.Helper()
	r, err := http.NewRequestWithContext(f.t.Context(), method, f.url+path, strings.NewReader(body))
	if err != nil {
		f.t.Fatal(err)
	}
	r.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Host, r.Close = r.Header.Get("Host"), true
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		f.t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		f.t.Fatal(err)
	}
	return answer{r, response.StatusCode, response.Header, string(text)}
}

// sample is a request that the route accepts.
func sample(rt route) (path, body string) {
	bodies := map[string]string{
		"submit": `{"name":"green","config":""}`, "approve": `{"plan_id":"p1"}`, "drain": `{"parts":["B"]}`, "undrain": `{"parts":["B"]}`,
	}
	return strings.NewReplacer("{id}", "7", "{name}", "A%2F1").Replace(rt.path), bodies[rt.name]
}

func TestEveryAnswerFitsTheDescription(t *testing.T) {
	f := start(t, Options{})
	description, err := openapi3.NewLoader().LoadFromData([]byte(f.ask("GET", "/v1/openapi.json", "").body))
	if err != nil {
		t.Fatal(err)
	}
	if err := description.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, rt := range f.routes() {
		path, body := sample(rt)
		item := description.Paths.Value(rt.path)
		for host, want := range map[string]int{"localhost": 200, "elsewhere.test": 403} {
			a := f.ask(rt.method, path, body, "Host", host)
			err := openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
				RequestValidationInput: &openapi3filter.RequestValidationInput{
					Request: a.request, Route: &routers.Route{Spec: description, PathItem: item, Operation: item.GetOperation(rt.method)},
				},
				Status: a.status, Header: a.header, Body: io.NopCloser(strings.NewReader(a.body)),
			})
			if a.status != want || err != nil {
				t.Errorf("%s %s at %s: status %d, want %d; %v", rt.method, path, host, a.status, want, err)
			}
		}
	}
}

func TestClientCarriesRequestsAndRefusals(t *testing.T) {
	f, ctx := start(t, Options{}), t.Context()
	report, err1 := f.client.Submit(ctx, api.Submission{Name: "green.toml", Config: "a\n", Conditions: api.Conditions{DryRun: true}})
	_, err2 := f.client.Rollback(ctx, api.Rollback{To: "3", Conditions: api.Conditions{PlanID: "p0"}})
	_, err3 := f.client.Approve(ctx, "7", "p1")
	_, err4 := f.client.Abort(ctx, "a/b?c")
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		t.Fatal(err)
	}
	want := []string{`submit green "a\n" {true  false false}`, "rollback 3 {false p0 false false}", "approve 7 p1", "abort a/b?c"}
	if have := f.fake.recorded(); !slices.Equal(have, want) {
		t.Errorf("the backend got %q, want %q", have, want)
	}
	if added := report.Plan.Rounds[0].Updates[0].Add; len(added) != 1 || !added[0].Equal(&sampleFlows[0]) {
		t.Errorf("the plan came back as %v", added)
	}
	_, err := f.client.Approve(ctx, "7", "stale")
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Status != 409 || refusal.Message != "update 7: the plan has changed" {
		t.Errorf("a stale approval gave %#v", err)
	}
}

func TestReading(t *testing.T) {
	f := start(t, Options{})
	for _, c := range []struct {
		method, path string
		status       int
		has, lacks   string
	}{
		{"GET", "/v1/status", 200, `"drift":[]`, `"plan":{`},
		{"GET", "/v1/updates", 200, `"id":"7"`, `"plan":{`},
		{"GET", "/v1/updates?limit=0", 200, `"updates":[]`, `"id"`},
		{"GET", "/v1/updates?limit=-1", 400, "not a count", "\x00"},
		{"GET", "/v1/updates/7", 200, `"plan":{`, "\x00"},
		{"GET", "/v1/updates/7?plan=false", 200, `"plan_id":"p1"`, `"plan":{`},
		{"GET", "/v1/updates/7/view", 200, "no longer kept", `"shifts":null`},
		{"GET", "/v1/updates/8", 404, "no update 8", "\x00"},
		{"GET", "/v1/status?after=x", 400, "not a revision", "\x00"},
		{"GET", "/v1/switches/A%2F1/flows?filter=priority%3D2&offset=1", 200, `"total":2,"flows":["priority=20`, "priority=21"},
		{"GET", "/v1/switches/A%2F1/flows?limit=1", 200, `"total":4,"flows":["priority=30`, "priority=21"},
		{"GET", "/v2/status", 404, `"error"`, "\x00"},
		{"GET", "/v1/rollback", 405, "takes POST", "\x00"},
	} {
		if a := f.ask(c.method, c.path, ""); a.status != c.status || !strings.Contains(a.body, c.has) || strings.Contains(a.body, c.lacks) {
			t.Errorf("%s: %d %s", c.path, a.status, a.body)
		}
	}
	if changes := f.fake.recorded(); changes != nil {
		t.Errorf("reading changed something: %q", changes)
	}
}

func TestWatchWaitsForAChange(t *testing.T) {
	f := start(t, Options{})
	_, first, err := f.client.Watch(t.Context(), "7", 0)
	if err != nil {
		t.Fatal(err)
	}
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, _, err := f.client.Watch(brief, "7", first); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("with no change, Watch returned %v", err)
	}
	time.AfterFunc(20*time.Millisecond, f.Notify)
	_, second, err := f.client.Watch(t.Context(), "7", first)
	if err != nil || second == first {
		t.Fatalf("after a change: revision %d, was %d; %v", second, first, err)
	}
	time.AfterFunc(20*time.Millisecond, f.stop)
	if _, _, err := f.client.Watch(t.Context(), "7", second); err == nil {
		t.Error("a poll outlived the server")
	}
}

func TestHealthAndReadiness(t *testing.T) {
	f, ctx := start(t, Options{Token: goodToken}), t.Context()
	if err := errors.Join(f.client.Healthy(ctx), f.client.Ready(ctx)); err != nil {
		t.Fatal(err)
	}
	f.fake.edit(func() { f.fake.status.Ready, f.fake.status.NotReady = false, "the disk is full" })
	if err := f.client.Ready(ctx); err == nil || !strings.Contains(err.Error(), "the disk is full") || f.client.Healthy(ctx) != nil {
		t.Errorf("healthy but not ready gave %v", err)
	}
	if a := f.ask("GET", "/readyz", ""); a.status != 503 || strings.Contains(a.body, "disk") {
		t.Errorf("without the token: %d %s", a.status, a.body)
	}
	f.fake.edit(func() { f.fake.broken = context.DeadlineExceeded })
	if f.client.Healthy(ctx) == nil {
		t.Error("a controller that does not answer is healthy")
	}
}

func TestMetrics(t *testing.T) {
	f := start(t, Options{})
	f.fake.edit(func() {
		f.fake.status.Applied.Name = "a\"b\n\xff"
		f.fake.status.Drift = []api.Drift{{Switch: "A/1", Count: 3}}
	})
	f.Metrics.LoadError()
	f.Metrics.DriftDetected()
	f.Metrics.Finished(api.Applied)
	f.Metrics.Planned(synth.Impossible, 2*time.Second)
	f.Metrics.RoundDone(time.Second / 2)
	body := f.ask("GET", "/metrics", "").body
	for _, line := range []string{
		`build_info{release="1.2.3"} 1`, "ready 1", "leader 1", "switches_connected 1", `switches{state="absent"} 1`, "flows 4",
		`applied_target_info{hash="c0ffee",name="a\"b\n?"} 1`, "applied_timestamp_seconds 2e+09", `updates_active{state="waiting_for_approval"} 1`,
		"load_errors_total 1", `updates_total{outcome="applied"} 1`, `updates_total{outcome="failed"} 0`,
		`planning_seconds_sum{result="impossible"} 2`, "round_seconds_sum 0.5", "drift_switches 1", "drift_flows 3", "drift_detected_total 1",
	} {
		if !strings.Contains(body, "\ncutover_"+line+"\n") {
			t.Errorf("no line cutover_%s", line)
		}
	}
	manual, err := os.ReadFile("../../../docs/api.md")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(body) {
		if name, ok := strings.CutPrefix(line, "# TYPE cutover_"); ok && !strings.Contains(string(manual), "`cutover_"+strings.Fields(name)[0]) {
			t.Errorf("docs/api.md does not list cutover_%s", name)
		}
	}
}
