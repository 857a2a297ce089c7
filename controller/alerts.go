package controller

import (
	"slices"
	"sync"
	"time"

	"github.com/cutover-sdn/cutover/controller/api"
)

const (
	keptAlerts = 50
	alertPause = time.Minute // before a topic is logged again
	maxTopics  = 1000        // logged in one pause
	// Whatever causes an alert tries again within 30 s, so one that has been silent for this long is mended.
	alertLife = time.Minute
)

// termTopic is that of the alert about a term that failed.
const termTopic = "term"

// alerts is the trouble that the executor does not know of, such as a connection that is refused.
type alerts struct {
	mu     sync.Mutex
	recent []alert
	told   map[string]bool // topics
	since  time.Time
}

type alert struct {
	api.Event
	topic    string
	lastSeen time.Time
}

// add lists an alert, or keeps alive the one that has its topic.
func (a *alerts) add(topic, text string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	a.dropSilent(now)
	if i := slices.IndexFunc(a.recent, func(old alert) bool { return old.topic == topic }); i >= 0 {
		a.recent[i].Text, a.recent[i].lastSeen = text, now
		return
	}
	a.recent = append(a.recent[max(0, len(a.recent)+1-keptAlerts):], alert{api.Event{Time: now, Text: text}, topic, now})
}

// mend ends the alert with a topic.
func (a *alerts) mend(topic string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.recent = slices.DeleteFunc(a.recent, func(old alert) bool { return old.topic == topic })
}

func (a *alerts) dropSilent(now time.Time) {
	a.recent = slices.DeleteFunc(a.recent, func(old alert) bool { return now.Sub(old.lastSeen) > alertLife })
}

func (a *alerts) list() (events []api.Event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.dropSilent(time.Now())
	for _, one := range a.recent {
		events = append(events, one.Event)
	}
	return events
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
	c.alerts.add(topic, text)
	if c.alerts.isNew(topic) {
		c.log.Warn(text)
		c.server.Notify()
	}
}

// mendAlert ends the alert with a topic, and tells those who watch the status.
func (c *Controller) mendAlert(topic string) {
	c.alerts.mend(topic)
	c.server.Notify()
}
