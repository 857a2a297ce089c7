package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"
)

const (
	// reconnectFor lets a Follower outlive a restart of the controller.
	reconnectFor   = 30 * time.Second
	reconnectPause = 250 * time.Millisecond
)

// Follower takes one update to its end, through new plans that need approval
// and through a restart of the controller.
type Follower struct {
	Client *Client
	ID     string // of the update

	OnEvent func(Event) // gets each line of the update's log once; may be nil
	OnLost  func(error) // is told when the controller stops answering; may be nil

	lastEvent Event // the newest that was passed on or skipped
}

// Follow returns the update's final report. Each plan that waits for approval is
// passed to decide, and approved if that returns nil; its error ends Follow.
func (f *Follower) Follow(ctx context.Context, decide func(*Report) error) (*Report, error) {
	for {
		update, err := f.Until(ctx, func(u *Report) bool { return u.State.Final() || u.WaitingFor == ForApproval })
		if err != nil || update.State.Final() {
			return update, err
		}
		update, err = f.Client.Explain(ctx, f.ID)
		if err != nil {
			return nil, err
		}
		if update.WaitingFor != ForApproval {
			continue
		}
		if err := decide(update); err != nil {
			return nil, err
		}
		// A conflict means that the update has moved on since it was shown.
		_, err = f.Client.Approve(ctx, f.ID, update.PlanID)
		if err != nil && statusOf(err) != http.StatusConflict {
			return nil, err
		}
	}
}

// Until returns the first report, without its plan, of which done is true.
func (f *Follower) Until(ctx context.Context, done func(*Report) bool) (*Report, error) {
	var revision uint64
	var lostAt time.Time
	for {
		update, next, err := f.Client.Watch(ctx, f.ID, revision)
		if err == nil {
			revision, lostAt = next, time.Time{}
			f.passEvents(update)
			if done(update) {
				return update, nil
			}
			continue
		}
		status := statusOf(err)
		refused := status != 0 && status < http.StatusInternalServerError
		neverReached := status == 0 && revision == 0
		switch {
		case ctx.Err() != nil || refused || neverReached:
			return nil, err
		case lostAt.IsZero():
			lostAt = time.Now()
			if f.OnLost != nil {
				f.OnLost(err)
			}
		case time.Since(lostAt) > reconnectFor:
			return nil, fmt.Errorf(`the outcome of update %s is not known ("cutover history %s" will tell): %w`, f.ID, f.ID, err)
		}
		select {
		case <-time.After(reconnectPause):
		case <-ctx.Done():
		}
	}
}

// Skip keeps the lines that a report already has from OnEvent.
func (f *Follower) Skip(update *Report) {
	if n := len(update.Events); n > 0 {
		f.lastEvent = update.Events[n-1]
	}
}

func (f *Follower) passEvents(update *Report) {
	// A long log loses its oldest lines, so a count would not do as a bookmark.
	last := f.lastEvent
	seen := slices.IndexFunc(update.Events, func(e Event) bool { return e.Time.Equal(last.Time) && e.Text == last.Text })
	for _, event := range update.Events[seen+1:] {
		if f.OnEvent != nil && !event.Time.Before(last.Time) {
			f.OnEvent(event)
		}
	}
	f.Skip(update)
}

// Accept gives the conditions that submit what a dry run showed: its very
// plan or, if it had none yet, whichever plan is approved later.
func (r *Report) Accept() Conditions {
	if r.WaitingFor == ForApproval {
		return Conditions{PlanID: r.PlanID}
	}
	return Conditions{Hold: true}
}

// statusOf is the HTTP status of a refusal, or 0 for any other error.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Status
	}
	return 0
}
