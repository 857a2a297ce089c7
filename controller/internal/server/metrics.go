package server

import (
	"context"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
)

// Metrics counts what the controller tells it. Gauges need no telling: each
// scrape reads them from the Backend's status.
type Metrics struct {
	registry   *prometheus.Registry
	loadErrors prometheus.Counter
	drifts     prometheus.Counter
	dropRises  prometheus.Counter
	updates    *prometheus.CounterVec
	planning   *prometheus.HistogramVec
	rounds     prometheus.Histogram
}

func newMetrics(backend Backend, release string) *Metrics {
	buckets := prometheus.ExponentialBuckets(0.001, 4, 10) // 1 ms to 4 min
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		loadErrors: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "cutover_load_errors_total", Help: "Targets that did not load.",
		}),
		drifts: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "cutover_drift_detected_total", Help: "Times that a switch was found to differ from the applied target.",
		}),
		dropRises: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "cutover_drops_rose_total", Help: "Updates during or after which the switches dropped clearly more packets.",
		}),
		updates: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "cutover_updates_total", Help: "Finished updates, by outcome.",
		}, []string{"outcome"}),
		planning: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "cutover_planning_seconds", Help: "Time to plan and verify, by result.", Buckets: buckets,
		}, []string{"result"}),
		rounds: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "cutover_round_seconds", Help: "Time of a round, its settling and draining included.", Buckets: buckets,
		}),
	}
	// An alert on increase() misses the first event of a series that starts at 1.
	for _, outcome := range []api.State{api.Applied, api.Rejected, api.Superseded, api.Failed} {
		m.updates.WithLabelValues(string(outcome))
	}
	m.planning.WithLabelValues(string(synth.Planned))
	m.registry.MustRegister(m.loadErrors, m.drifts, m.dropRises, m.updates, m.planning, m.rounds, gauges{backend, release},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// LoadError counts a target that did not load.
func (m *Metrics) LoadError() { m.loadErrors.Inc() }

// DriftDetected counts a switch that has begun to differ from the applied target.
func (m *Metrics) DriftDetected() { m.drifts.Inc() }

// DropsRose counts an update whose evidence shows a rise in drops.
func (m *Metrics) DropsRose() { m.dropRises.Inc() }

// Finished counts an update that has reached a final state.
func (m *Metrics) Finished(outcome api.State) { m.updates.WithLabelValues(string(outcome)).Inc() }

// Planned records one run of the planner.
func (m *Metrics) Planned(result synth.Result, took time.Duration) {
	m.planning.WithLabelValues(string(result)).Observe(took.Seconds())
}

// RoundDone records one round.
func (m *Metrics) RoundDone(took time.Duration) { m.rounds.Observe(took.Seconds()) }

var (
	buildInfo     = describe("build_info", "The program's release.", "release")
	readyGauge    = describe("ready", "1 if the controller is ready.")
	leaderGauge   = describe("leader", "1 if this controller may change the switches.")
	connected     = describe("switches_connected", "Switches that are connected, configured or not.")
	switchesGauge = describe("switches", "Switches, by state.", "state")
	linksGauge    = describe("links", "Links, by state.", "state")
	flowsGauge    = describe("flows", "Flows on all switches.")
	appliedInfo   = describe("applied_target_info", "The target in force.", "name", "hash")
	appliedTime   = describe("applied_timestamp_seconds", "When the target in force was applied.")
	betweenGauge  = describe("between_targets", "1 if an update has stopped part of the way, and no target is in force.")
	brokenGauge   = describe("broken_promises", "Promises of the applied target that the network does not keep now.")
	alertsGauge   = describe("alerts", "Alerts that are not known to be mended.")
	activeGauge   = describe("updates_active", "Unfinished updates: running, or by what they wait for.", "state")
	driftSwitches = describe("drift_switches", "Switches that differ from the applied target.")
	driftFlows    = describe("drift_flows", "Flows and groups that differ from the applied target.")
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("cutover_"+name, help, labels, nil)
}

// gauges turns one status into all the gauges, so that they agree with each other.
type gauges struct {
	backend Backend
	release string
}

func (gauges) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{buildInfo, readyGauge, leaderGauge, connected, switchesGauge, linksGauge,
		flowsGauge, appliedInfo, appliedTime, betweenGauge, brokenGauge, alertsGauge, activeGauge, driftSwitches, driftFlows} {
		out <- d
	}
}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	set := func(d *prometheus.Desc, value int, labels ...string) {
		for i := range labels {
			labels[i] = strings.ToValidUTF8(labels[i], "?") // a file name can be any bytes
		}
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(value), labels...)
	}
	set(buildInfo, 1, g.release)

	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	status, err := g.backend.Status(ctx)
	if err != nil {
		set(readyGauge, 0)
		return
	}
	bit := map[bool]int{true: 1}
	set(readyGauge, bit[status.Ready])
	set(leaderGauge, bit[status.Leadership.Leader])

	switches, flows := map[api.SwitchState]int{}, 0
	for i := range status.Switches {
		switches[status.Switches[i].State]++
		flows += status.Switches[i].Flows
	}
	set(connected, switches[api.Connected]+switches[api.Unconfigured])
	set(flowsGauge, flows)
	for _, state := range []api.SwitchState{api.Connected, api.Absent, api.Unconfigured} {
		set(switchesGauge, switches[state], string(state))
	}

	links := map[api.LinkState]int{}
	for i := range status.Links {
		links[status.Links[i].State]++
	}
	set(linksGauge, links[""], "unknown")
	for _, state := range []api.LinkState{api.LinkUp, api.LinkDown, api.LinkMiswired} {
		set(linksGauge, links[state], string(state))
	}

	if r := status.Applied; r != nil {
		set(appliedInfo, 1, r.Name, r.Hash)
		set(appliedTime, int(r.Finished.Unix()))
	}
	set(betweenGauge, bit[status.Between != nil])
	set(brokenGauge, len(status.Broken))
	set(alertsGauge, len(status.Alerts))
	running, waiting := 0, map[api.Cause]int{}
	for i := range status.Active {
		if r := &status.Active[i]; r.State == api.Running {
			running++
		} else {
			waiting[r.WaitingFor]++
		}
	}
	set(activeGauge, running, string(api.Running))
	for _, cause := range []api.Cause{api.ForTurn, api.ForSwitches, api.ForLinks, api.ForPlan, api.ForApproval} {
		set(activeGauge, waiting[cause], "waiting_for_"+string(cause))
	}

	differing := 0
	for i := range status.Drift {
		differing += status.Drift[i].Count
	}
	set(driftSwitches, len(status.Drift))
	set(driftFlows, differing)
}
