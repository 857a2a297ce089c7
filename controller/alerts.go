package controller

import (
	"slices"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

const (
	keptAlerts = 50
	alertPause = time.Minute // before a topic is told again
	maxTopics  = 1000        // told in one pause
)

// alerts is the recent trouble outside any update.
type alerts struct {
	mu     sync.Mutex
	recent []api.Event
	told   map[string]bool // topics
	since  time.Time
}

func (a *alerts) add(text string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.recent = append(a.recent[max(0, len(a.recent)+1-keptAlerts):], api.Event{Time: time.Now(), Text: text})
}

func (a *alerts) list() []api.Event {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.recent)
}

// isNew reports whether a topic may be told now.
func (a *alerts) isNew(topic string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if time.Since(a.since) > alertPause {
		a.told, a.since = map[string]bool{}, time.Now()
	}
	if a.told[topic] || len(a.told) == maxTopics {
		return false
	}
	a.told[topic] = true
	return true
}

// alertOnce tells of trouble that repeats itself, as a peer that dials again and again does.
func (c *Controller) alertOnce(topic, text string) {
	if c.alerts.isNew(topic) {
		c.log.Warn(text)
		c.alerts.add(text)
		c.server.Notify()
	}
}
