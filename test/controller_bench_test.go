package test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/topology"
)

// These measure the real program, in a process of its own:
//
//	go test ./test -run '^$' -bench Controller -benchtime 3x

// measured is a controller that is timed from outside.
type measured struct {
	*lab.Controller
	b            *testing.B
	address, web string
	client       *api.Client
	dropped      int
}

func startMeasured(b *testing.B) *measured {
	m := &measured{b: b}
	m.Controller, m.address, m.web = startOnFreePorts(b, exec.Command)
	var err error
	if m.client, err = api.NewClient(m.web, "", nil); err != nil {
		b.Fatal(err)
	}
	return m
}

// update drops a file, and returns the time from then until it is applied.
func (m *measured) update(target []byte) (time.Duration, api.Report) {
	m.dropped++
	name := fmt.Sprint("target", m.dropped)
	m.Drop(name, target)
	start := time.Now()
	var report api.Report
	m.Await(m.b, name, func() bool { // the report's file is too large to poll
		if history, err := m.client.History(m.b.Context(), 1); err == nil && len(history.Updates) > 0 {
			report = history.Updates[0]
		}
		return report.Name == name && report.State.Final()
	})
	return report.Finished.Sub(start), m.Applied(name)
}

// number finds a figure after its name, in /proc or in the metrics.
func (m *measured) number(name string, text []byte, err error) float64 {
	found := regexp.MustCompile(`(?m)^` + name + `\s+(\S+)`).FindSubmatch(text)
	if err != nil || found == nil {
		m.b.Fatalf("no %s: %v", name, err)
	}
	value, err := strconv.ParseFloat(string(found[1]), 64)
	if err != nil {
		m.b.Fatal(err)
	}
	return value
}

func (m *measured) peakMB() float64 {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", m.PID()))
	return m.number("VmHWM:", text, err) * 1024 / 1e6
}

func (m *measured) metric(name string) float64 {
	answer, err := http.Get("http://" + m.web + "/metrics")
	if err != nil {
		m.b.Fatal(err)
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	return m.number(name, text, err)
}

func generate(b *testing.B, spec workload.Spec) (from, to *configs.Config) {
	from, to, err := workload.Generate(spec)
	if err != nil {
		b.Fatal(err)
	}
	return from, to
}

func emptied(c *configs.Config) *configs.Config {
	return &configs.Config{Network: c.Network, Tables: make([]flow.Table, len(c.Tables)), Update: c.Update}
}

func countFlows(c *configs.Config) (n float64) {
	for _, table := range c.Tables {
		n += float64(len(table.Flows))
	}
	return n
}

// BenchmarkControllerWithAThousandSwitches reports the slowest update's time
// beyond its plan's timed waits, and the controller's peak memory.
func BenchmarkControllerWithAThousandSwitches(b *testing.B) {
	network, err := topology.SmallWorld(1000, 1)
	if err != nil {
		b.Fatal(err)
	}
	routed := *network
	routed.Hosts = nil
	for i := range 100 {
		routed.Hosts = append(routed.Hosts, topology.Host{Name: fmt.Sprint("H", i), At: topology.Port{Switch: 10 * i, Number: 1000}})
	}
	full, drained := generate(b, workload.Spec{Kind: workload.Dense, Network: &routed})
	after, before := generate(b, workload.Spec{Kind: workload.Diamond, Network: network, Prefixes: 152})
	for _, c := range []struct {
		name     string
		from, to *configs.Config
	}{{"drain", full, drained}, {"fill", emptied(full), full}, {"diamond", before, after}} {
		b.Run(c.name, func(b *testing.B) {
			m := startMeasured(b)
			embeddedSwitches(b, c.from, m.address)
			from, to := *c.from, *c.to
			to.Update, from.Update = configs.DefaultUpdate(), configs.DefaultUpdate()
			var worst, changes float64
			for b.Loop() {
				m.update(from.Marshal())
				took, report := m.update(to.Marshal())
				worst, changes = max(worst, took.Seconds()-report.Plan.Seconds), float64(report.FlowChanges)
				b.Logf("%v with %.2f s of waits in %d rounds, %.2f s of planning", took, report.Plan.Seconds, report.Rounds, report.PlanSeconds)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(countFlows(&to), "flows")
			b.ReportMetric(changes, "changes")
			b.ReportMetric(worst, "s-beyond-waits")
			b.ReportMetric(m.peakMB(), "peak-MB")
		})
	}
}

// BenchmarkControllerOneFlowInAMillion moves one route, among 100,000 on each of
// 10 bridges in a ring, to the other way round. It reports medians.
func BenchmarkControllerOneFlowInAMillion(b *testing.B) {
	const switches, prefixes = 10, 100_000
	const host, left, right = 1, 2, 3
	ring := &configs.Config{Network: &topology.Network{}, Update: configs.DefaultUpdate()}
	ring.Update.Settle, ring.Update.HopDelay = time.Millisecond, time.Microsecond
	route := func(prefix, port int) flow.Flow {
		f, err := flow.Parse(fmt.Sprintf("priority=24,ip,nw_dst=%d.%d.%d.0/24,actions=%d", 10+prefix>>16, prefix>>8&255, prefix&255, port), nil)
		if err != nil {
			b.Fatal(err)
		}
		return f
	}
	for sw := range switches {
		net := ring.Network
		net.Switches = append(net.Switches, topology.Switch{Name: fmt.Sprint("s", sw), DPID: uint64(sw + 1)})
		net.Hosts = append(net.Hosts, topology.Host{Name: fmt.Sprint("h", sw), At: topology.Port{Switch: sw, Number: host}})
		net.Links = append(net.Links, topology.Link{A: topology.Port{Switch: sw, Number: right}, B: topology.Port{Switch: (sw + 1) % switches, Number: left}})
		flows := make([]flow.Flow, prefixes)
		for prefix := range flows {
			switch ahead := (prefix + switches - sw) % switches; {
			case ahead == 0:
				flows[prefix] = route(prefix, host)
			case ahead <= switches/2:
				flows[prefix] = route(prefix, right)
			default:
				flows[prefix] = route(prefix, left)
			}
		}
		ring.Tables = append(ring.Tables, flow.NewTable(flows, nil))
	}
	m := startMeasured(b)
	bridgesFor(b, ring.Network, "tcp:"+m.address)
	m.update(ring.Marshal())

	var planning, accepted, whole []float64
	for b.Loop() {
		farthest := switches/2 + switches*len(whole)
		ring.Tables[0] = ring.Tables[0].Apply(flow.Change{Add: []flow.Flow{route(farthest, left)}})
		took, report := m.update(ring.Marshal())
		if report.FlowChanges != 1 {
			b.Fatalf("%d flow changes", report.FlowChanges)
		}
		planning, whole = append(planning, 1000*report.PlanSeconds), append(whole, took.Seconds())
		accepted = append(accepted, 1000*report.Finished.Sub(report.Received).Seconds())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(planning), "ms-to-plan-and-verify")
	b.ReportMetric(median(accepted), "ms-from-accepted-to-applied")
	b.ReportMetric(median(whole), "s-from-the-dropped-file")
	b.ReportMetric(m.peakMB(), "peak-MB")
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkControllerAThousandUpdates compares the controller after 300 updates,
// when its history is full, and after 1,000. The heap is the collector's goal,
// which is twice what was live.
func BenchmarkControllerAThousandUpdates(b *testing.B) {
	var targets [][]byte
	for _, name := range []string{"red", "green", "red", "blue"} {
		c := slowExample(b, name)
		c.Update.Settle, c.Update.HopDelay = time.Millisecond, 100*time.Microsecond
		targets = append(targets, c.Marshal())
	}
	for b.Loop() {
		m := startMeasured(b)
		embeddedSwitches(b, emptied(slowExample(b, "red")), m.address)
		for i := 1; i <= 1000; i++ {
			name := fmt.Sprint("target", i)
			if _, err := m.client.Submit(b.Context(), api.Submission{Name: name, Config: string(targets[(i-1)%len(targets)])}); err != nil {
				b.Fatal(err)
			}
			if m.Applied(name); i == 300 || i == 1000 {
				journal, err := os.Stat(filepath.Join(m.State, "journal.db"))
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(m.metric("go_goroutines"), fmt.Sprint("goroutines@", i))
				b.ReportMetric(m.metric("go_memstats_next_gc_bytes")/1e6, fmt.Sprint("heap-MB@", i))
				b.ReportMetric(m.metric("process_resident_memory_bytes")/1e6, fmt.Sprint("resident-MB@", i))
				b.ReportMetric(float64(journal.Size())/1e6, fmt.Sprint("journal-MB@", i))
			}
		}
	}
}

// BenchmarkControllerAgainstOfctl fills 20 empty bridges with 50,000 flows, and
// reports medians. Cutover's time runs from the dropped file to the read-back,
// with planning and verifying but without timed waits, which ovs-ofctl has not.
func BenchmarkControllerAgainstOfctl(b *testing.B) {
	full, _ := generate(b, workload.Spec{Kind: workload.Dense, Prefixes: 313})
	full.Update.Settle, full.Update.HopDelay = 0, time.Microsecond
	files := b.TempDir()
	for i, sw := range full.Network.Switches {
		var text strings.Builder
		for _, f := range full.Tables[i].Flows {
			text.WriteString(f.String() + "\n")
		}
		if err := os.WriteFile(filepath.Join(files, sw.Name), []byte(text.String()), 0o644); err != nil {
			b.Fatal(err)
		}
	}
	m := startMeasured(b)
	ours, theirs := bridgesFor(b, full.Network, "tcp:"+m.address), ovs.Start(b)
	theirs.Build(full.Network)
	var cutover, ofctl []float64
	for b.Loop() {
		m.update(emptied(full).Marshal())
		for _, sw := range full.Network.Switches {
			theirs.Ofctl("del-flows", sw.Name)
		}
		start := time.Now()
		for _, sw := range full.Network.Switches {
			theirs.Ofctl("--bundle", "replace-flows", sw.Name, filepath.Join(files, sw.Name))
		}
		ofctl = append(ofctl, time.Since(start).Seconds())
		took, report := m.update(full.Marshal())
		cutover = append(cutover, took.Seconds())
		b.Logf("ofctl %.2f s; cutover %v, of which %v from the first commit", ofctl[len(ofctl)-1], took, report.Finished.Sub(report.Started))
	}
	mustHold(b, ours, full)
	mustHold(b, theirs, full)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(countFlows(full), "flows")
	b.ReportMetric(median(cutover), "cutover-s")
	b.ReportMetric(median(ofctl), "ofctl-s")
}
