package executor

import (
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/controller/api"
)

const keptAlerts = 50

// standingAlert is trouble outside any update. It is listed until it is mended.
type standingAlert struct {
	api.Event
	mended func() bool
}

// alert logs trouble, and lists it for as long as it lasts.
func (m *Machine) alert(kind NoteKind, mended func() bool, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	m.out = append(m.out, Note{Kind: kind, Text: text})
	m.alerts = slices.DeleteFunc(m.alerts, func(a standingAlert) bool { return a.Text == text })
	m.alerts = append(m.alerts[max(0, len(m.alerts)+1-keptAlerts):], standingAlert{api.Event{Time: m.now, Text: text}, mended})
}

func (m *Machine) dropMendedAlerts() {
	before := len(m.alerts)
	m.alerts = slices.DeleteFunc(m.alerts, func(a standingAlert) bool { return a.mended() })
	if len(m.alerts) != before {
		m.version++
	}
}

// Alerts lists the trouble that lasts, newest last.
func (m *Machine) Alerts() []api.Event {
	events := make([]api.Event, len(m.alerts))
	for i, a := range m.alerts {
		events[i] = a.Event
	}
	return events
}
