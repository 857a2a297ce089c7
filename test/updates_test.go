package test

import (
	"encoding/csv"
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
	"github.com/cutover-sdn/cutover/test/internal/lab"
)

var probesCSV = flag.String("probes.csv", "", "write TestProbes' probes over time to this file")

const probeInterval = 2 * time.Millisecond

func examplePath(name string) string { return "../configs/examples/" + name + ".toml" }

func loadExample(t *testing.T, name string) *configs.Config {
	t.Helper()
	config, err := configs.Load(examplePath(name))
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// site is a network in Mininet with a controller.
type site struct {
	*lab.Network
	t          *testing.T
	controller *lab.Controller
	updates    int
}

// openSite brings up an example's network with its tables.
func openSite(t *testing.T, example string) *site {
	t.Helper()
	s := &site{Network: lab.Start(t, examplePath(example)), t: t}
	s.controller = lab.StartController(t, s.Command)
	s.update(loadExample(t, example), synth.Auto)
	return s
}

// update drops a target into the inbox, and waits until it is applied.
func (s *site) update(target *configs.Config, method synth.Method) api.Report {
	s.t.Helper()
	s.updates++
	target.Update.Method = method
	return s.controller.Apply(fmt.Sprint("update-", s.updates), target.Marshal())
}

// holds asks the switches, not the controller, whether they hold exactly a target.
func (s *site) holds(target *configs.Config) {
	s.t.Helper()
	for i, sw := range target.Network.Switches {
		b := bridge{t: s.t, conn: connect(s.t, s.OVS, sw.Name)}
		sameTable(s.t, "on "+sw.Name, b.dump(), target.Tables[i])
		_ = b.conn.Close()
	}
}

// TestProbes is the paper's experiment: H1 pings H3 every 2 ms while its path moves back and forth.
func TestProbes(t *testing.T) {
	t.Parallel()
	type run struct {
		name   string
		method synth.Method
		probes []lab.Probe
	}
	runs := []*run{{name: "naive", method: synth.Naive}, {name: "ordered", method: synth.Switch}, {name: "two-phase", method: synth.TwoPhase}}
	t.Cleanup(func() { // after the parallel runs
		if *probesCSV == "" || t.Failed() || runs[0].probes == nil {
			return
		}
		rows := [][]string{{"method", "seconds", "sent", "received"}}
		for _, r := range runs {
			rows = append(rows, overTime(r.name, r.probes)...)
		}
		writeCSV(t, *probesCSV, rows)
	})
	for _, r := range runs {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			s := openSite(t, "red")
			s.Introduce("H1", "H3") // so that a lost ARP request cannot add to the naive order's loss
			pinger := s.Ping("H1", "H3", probeInterval)
			for _, colour := range slices.Repeat([]string{"green", "red", "blue", "red"}, 5) {
				target := loadExample(t, colour)
				target.Update.TagVLAN = 4094
				if report := s.update(target, r.method); report.Method != r.method || report.FlowChanges == 0 {
					t.Fatalf("the move to %s made %d changes by the method %q", colour, report.FlowChanges, report.Method)
				}
				s.holds(target)
			}
			r.probes = pinger.Stop()
			lost := lab.Lost(r.probes)
			t.Logf("%s, on the %s datapath: %d of %d probes lost in %d updates over %v",
				r.name, s.Datapath, lost, len(r.probes), s.updates-1, time.Since(r.probes[0].Sent).Round(100*time.Millisecond))
			if (lost > 0) != (r.method == synth.Naive) {
				t.Error("the naive order should lose probes, and no other")
			}
		})
	}
}

// overTime counts probes by the tenth of a second in which they were sent.
func overTime(method string, probes []lab.Probe) (rows [][]string) {
	const step = 100 * time.Millisecond
	for start, from := probes[0].Sent, time.Duration(0); len(probes) > 0; from += step {
		sent, _ := slices.BinarySearchFunc(probes, start.Add(from+step), func(p lab.Probe, end time.Time) int { return p.Sent.Compare(end) })
		rows = append(rows, []string{method, fmt.Sprintf("%.1f", from.Seconds()), strconv.Itoa(sent), strconv.Itoa(sent - lab.Lost(probes[:sent]))})
		probes = probes[sent:]
	}
	return rows
}

func writeCSV(t *testing.T, path string, rows [][]string) {
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := csv.NewWriter(file).WriteAll(rows); err != nil {
		t.Fatal(err)
	}
}

func TestExamplesUpdateWithNoLoss(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		example   string
		ask, want synth.Method
		drain     string // a switch to take out and put back afterwards
		pairs     [][2]string
	}{
		{"routed", synth.Auto, synth.Switch, "R3", [][2]string{{"H1", "H2"}}},
		{"routed", synth.Rule, synth.Rule, "", [][2]string{{"H1", "H2"}}},
		{"vlan", synth.Auto, synth.Switch, "FW2", [][2]string{{"H1", "H3"}, {"H2", "H4"}}},
		{"fattree", synth.Auto, synth.Switch, "C2", [][2]string{{"H1", "H3"}, {"H1", "H5"}, {"H2", "H7"}, {"H3", "H8"}, {"H4", "H6"}, {"H5", "H7"}, {"H6", "H2"}, {"H8", "H1"}}},
		{"diamond", synth.Auto, synth.Rule, "", [][2]string{{"H1", "H2"}}},
		{"diamond", synth.TwoPhase, synth.TwoPhase, "", [][2]string{{"H1", "H2"}}},
		{"learning", synth.Auto, synth.Rule, "", [][2]string{{"H1", "H2"}, {"H3", "H1"}}},
		{"helper", synth.Auto, synth.Helper, "", [][2]string{{"H1", "H2"}}},
	} {
		t.Run(fmt.Sprint(c.example, "-", c.ask), func(t *testing.T) {
			t.Parallel()
			s := openSite(t, c.example+"/before")
			var pingers []*lab.Pinger
			for _, pair := range c.pairs {
				pingers = append(pingers, s.Ping(pair[0], pair[1], probeInterval*time.Duration(len(c.pairs))))
			}
			for _, name := range []string{"after", "before", "after"} {
				target := loadExample(t, c.example+"/"+name)
				if report := s.update(target, c.ask); report.Method != c.want {
					t.Errorf("the move to %s used the method %q, want %q", name, report.Method, c.want)
				}
				s.holds(target)
			}
			if c.drain != "" {
				s.service(c.drain, loadExample(t, c.example+"/after"))
			}
			for i, pinger := range pingers {
				if probes := pinger.Stop(); lab.Lost(probes) > 0 {
					t.Errorf("%v lost %d of %d probes", c.pairs[i], lab.Lost(probes), len(probes))
				}
			}
		})
	}
}
