package demo

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/probe"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/synth"
)

// ProbeInterval is how often H1 and H3 each send the other a probe.
const ProbeInterval = 2 * time.Millisecond

const (
	linkDelay = time.Millisecond
	maxLosses = 10_000 // times kept for the timeline; a broken network may be left running
)

// Trial is one update, and what became of the probes sent during it.
type Trial struct {
	Sent   int         `json:"probes_sent"`
	Lost   int         `json:"probes_lost"`
	Path   []string    `json:"path"` // the switches from H1 to H3 afterwards
	Report *api.Report `json:"report"`

	Problem *synth.Problem `json:"-"` // what the plan solved; only from Drop

	losses []time.Time
}

// Timeline draws the update in columns of equal time, with an x where a probe was lost.
func (t *Trial) Timeline(columns int) string {
	line := bytes.Repeat([]byte{'.'}, columns)
	margin := t.Report.Finished.Sub(t.Report.Started) / 4
	start := t.Report.Started.Add(-margin)
	span := max(t.Report.Finished.Add(margin).Sub(start), 1)
	for _, at := range t.losses {
		column := int(float64(columns) * float64(at.Sub(start)) / float64(span))
		line[min(max(column, 0), columns-1)] = 'x'
	}
	return string(line)
}

// Path returns the switches that a probe from H1 to H3 meets now.
func (l *Lab) Path(ctx context.Context) ([]string, error) {
	packet, err := probe.Parse(l.red.Network, "H1", "H3")
	if err != nil {
		return nil, err
	}
	outcomes, err := l.switches.Probe(ctx, "H1", packet, 0)
	if err != nil || len(outcomes) == 0 {
		return nil, err
	}
	return outcomes[0].Switches, nil
}

// measure sends probes from before start until the next update has ended.
func (l *Lab) measure(ctx context.Context, start func() error) (*Trial, error) {
	var (
		trial    Trial
		mu       sync.Mutex // guards trial while probes fly
		inFlight sync.WaitGroup
	)
	send := func(from, to string, packet flow.Match) {
		at := time.Now()
		outcomes, _ := l.switches.Probe(ctx, from, packet, linkDelay) // it fails only with ctx, and so does measure
		arrived := slices.ContainsFunc(outcomes, func(o softswitch.Outcome) bool { return o.Fate == softswitch.Delivered && o.Host == to })
		mu.Lock()
		defer mu.Unlock()
		trial.Sent++
		if !arrived {
			if trial.Lost++; trial.Lost <= maxLosses {
				trial.losses = append(trial.losses, at)
			}
		}
	}
	there, errThere := probe.Parse(l.red.Network, "H1", "H3")
	back, errBack := probe.Parse(l.red.Network, "H3", "H1")
	if err := errors.Join(errThere, errBack); err != nil {
		return nil, err
	}

	sending, stop := context.WithCancel(ctx)
	inFlight.Go(func() {
		for tick := time.Tick(ProbeInterval); sending.Err() == nil; <-tick {
			inFlight.Go(func() { send("H1", "H3", there) })
			inFlight.Go(func() { send("H3", "H1", back) })
		}
	})
	err := start()
	if err == nil {
		trial.Report, err = l.nextEnded(ctx)
	}
	stop()
	inFlight.Wait()
	if err == nil {
		trial.Path, err = l.Path(ctx)
	}
	if err != nil {
		return nil, err
	}
	return &trial, nil
}
