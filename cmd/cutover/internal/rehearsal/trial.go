package rehearsal

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/synth"
)

// ProbeInterval is how often each stream sends a probe, if there are no more than maxBurst.
const ProbeInterval = 2 * time.Millisecond

const (
	maxBurst  = 16 // probes in one interval; more would starve the controller
	linkDelay = time.Millisecond
	maxLosses = 10_000 // times kept for the timeline; a broken network may be left running
	never     = time.Duration(math.MaxInt64)
)

// Trial is one update, and what became of the probes sent during it.
type Trial struct {
	Sent   int         `json:"probes_sent"`
	Lost   int         `json:"probes_lost"`
	Late   int         `json:"probes_late,omitempty"` // not counted: this machine held them up for longer than a plan waits
	Pairs  []Loss      `json:"pairs,omitempty"`       // those that lost probes, worst first
	Path   []string    `json:"path"`                  // the switches that the first stream meets afterwards
	Report *api.Report `json:"report"`

	losses []time.Time
}

// Loss is the probes that one pair of hosts lost.
type Loss struct {
	From   string `json:"from"`
	To     string `json:"to"`
	Packet string `json:"packet"` // one of them
	Lost   int    `json:"probes_lost"`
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

// Path returns the switches that a probe of the first stream meets now.
func (l *Lab) Path(ctx context.Context) ([]string, error) {
	if len(l.streams) == 0 {
		return nil, nil
	}
	outcomes, err := l.switches.Probe(ctx, l.streams[0].From, l.streams[0].Packet, 0)
	if err != nil || len(outcomes) == 0 {
		return nil, err
	}
	return outcomes[0].Switches, nil
}

// lateAfter is the shortest wait of a plan. The naive order has no waits, and so relies on none.
func lateAfter(u configs.Update) time.Duration {
	if u.Method == synth.Naive {
		return never
	}
	return u.Settle + u.HopDelay
}

// measure sends probes from before start until the next update has ended, and every stream has sent one.
func (l *Lab) measure(ctx context.Context, late time.Duration, start func() error) (*Trial, error) {
	var (
		trial    Trial
		mu       sync.Mutex // guards trial while probes fly
		inFlight sync.WaitGroup
	)
	send := func(s *Stream) {
		at := time.Now()
		arrived := s.arrives(ctx, l.switches, linkDelay)
		took := time.Since(at)
		mu.Lock()
		defer mu.Unlock()
		switch {
		case arrived:
			trial.Sent++
		case took > late:
			trial.Late++
		default:
			trial.lose(s, at)
		}
	}

	sending, stop := context.WithCancel(ctx)
	inFlight.Go(func() {
		for next, tick := 0, time.Tick(ProbeInterval); sending.Err() == nil || next < len(l.streams); <-tick {
			for range min(len(l.streams), maxBurst) {
				stream := &l.streams[next%len(l.streams)]
				inFlight.Go(func() { send(stream) })
				next++
			}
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
	slices.SortFunc(trial.Pairs, func(a, b Loss) int {
		return cmp.Or(b.Lost-a.Lost, cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	return &trial, nil
}

func (t *Trial) lose(s *Stream, at time.Time) {
	t.Sent++
	t.Lost++
	if t.Lost <= maxLosses {
		t.losses = append(t.losses, at)
	}
	i := slices.IndexFunc(t.Pairs, func(p Loss) bool { return p.From == s.From && p.To == s.To })
	if i < 0 {
		i = len(t.Pairs)
		t.Pairs = append(t.Pairs, Loss{From: s.From, To: s.To, Packet: s.Packet.String()})
	}
	t.Pairs[i].Lost++
}
