package executor

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

// holds reports whether live is want, but for flows that may have expired.
func holds(live, want flow.Table) bool {
	return live.Equal(want) || live.Equal(withoutExpired(want, live))
}

// shareTables makes a new target use the memory of the switches' tables where it is
// the same. Whoever compares the two later then need not look at their flows.
func (m *Machine) shareTables(t *Target) {
	for i, s := range t.Problem.Network.Switches {
		if d := m.devices[s.DPID]; d != nil && d.table.Equal(t.Problem.To[i]) {
			t.Problem.To[i].Flows = d.table.Flows
		}
	}
}

// withoutExpired takes from want the flows with a timeout that live lacks.
func withoutExpired(want, live flow.Table) flow.Table {
	expired := func(f flow.Flow) bool { return f.Expires() && live.Find(f.Key()) == nil }
	if slices.ContainsFunc(want.Flows, expired) {
		want.Flows = slices.DeleteFunc(slices.Clone(want.Flows), expired)
	}
	return want
}

// readBackFailure names a flow in which a switch differs from what it confirmed.
func readBackFailure(live, want flow.Table) (what, why string) {
	missing, extra, _ := differences(live, want, 1)
	why = "the table read back is not the one it confirmed"
	if missing == nil && strings.Contains(extra[0], "vlan") {
		why += " (OpenFlow 1.3 cannot name every VLAN match that was written over 1.0: delete such a flow " + overOpenFlow10 + ")"
	}
	return slices.Concat(missing, extra)[0], why
}

// differences lists, up to a limit each, what live lacks and what it should not hold.
func differences(live, want flow.Table, limit int) (missing, extra []string, count int) {
	c := flow.Diff(live, withoutExpired(want, live))
	missing = appendTexts(appendTexts(appendTexts(nil, c.Add, limit), c.AddGroups, limit), c.AddMeters, limit)
	extra = appendTexts(appendTexts(appendTexts(nil, c.Delete, limit), c.DeleteGroups, limit), c.DeleteMeters, limit)
	return missing, extra, c.Len()
}

func appendTexts[T any](texts []string, items []T, limit int) []string {
	for i := 0; i < len(items) && len(texts) < limit; i++ {
		texts = append(texts, fmt.Sprint(&items[i]))
	}
	return texts
}

// hidden returns a flow of the device that its table does not show, under a key
// that one of ours has too. Flows that do the same hide nothing.
func (d *device) hidden(own *flow.Ownership) *flow.Flow {
	for i := range d.repeated {
		f := &d.repeated[i]
		if shown := d.table.Find(f.Key()); shown != nil && !shown.Equal(f) && (own.OwnsFlow(f) || own.OwnsFlow(shown)) {
			return f
		}
	}
	return nil
}

const (
	overOpenFlow10 = `with "ovs-ofctl -O OpenFlow10 --strict del-flows", which the bridge's protocols must allow`
	repeatedKey    = "it holds two flows that read alike over OpenFlow 1.3, and either may forward " +
		"(delete the one that was written over 1.0 " + overOpenFlow10 + "; then apply the target again)"
)

// hiddenFlows returns an error if the table of one of a target's switches hides a flow.
func (m *Machine) hiddenFlows(t *Target) error {
	for _, s := range t.Problem.Network.Switches {
		if f := m.device(s.DPID).hidden(t.Problem.Own); f != nil {
			return errors.New(describe(api.Failure{Switch: s.Name, Flow: f.String(), Error: repeatedKey}))
		}
	}
	return nil
}
