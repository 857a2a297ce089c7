package drain

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

const logVersion = 1

// Log remembers what drains have changed, so that they can be undone after other updates.
type Log struct {
	Version int     `json:"version"`
	Drains  []drain `json:"drains"` // oldest first
}

type drain struct {
	Parts    []string `json:"parts"` // those that it added
	Switches []change `json:"switches"`
}

type change struct {
	DPID uint64      `json:"dpid,string"`
	Made flow.Change `json:"made"`
	Undo flow.Change `json:"undo"`
}

// ReadLog reads what Marshal wrote. No text is an empty log.
func ReadLog(text []byte) (*Log, error) {
	l := &Log{Version: logVersion}
	if text == nil {
		return l, nil
	}
	var head struct{ Version int }
	if err := json.Unmarshal(text, &head); err != nil {
		return nil, err
	}
	if head.Version != logVersion {
		return nil, fmt.Errorf("it has version %d, where this release reads version %d", head.Version, logVersion)
	}
	return l, json.Unmarshal(text, l)
}

// Marshal writes the log.
func (l *Log) Marshal() ([]byte, error) { return json.Marshal(l) }

// Parts names what is drained.
func (l *Log) Parts() (names []string) {
	for _, d := range l.Drains {
		names = append(names, d.Parts...)
	}
	return names
}

// Drain is Tables for some parts and those that are drained already. It records what it changes.
func (l *Log) Drain(ctx context.Context, config *configs.Config, parts []Part) ([]flow.Table, error) {
	all := Present(config.Network, l.Parts())
	var d drain
	for _, p := range parts {
		if !slices.ContainsFunc(all, p.Is) {
			all, d.Parts = append(all, p), append(d.Parts, p.Name(config.Network))
		}
	}
	tables, err := Tables(ctx, config, all)
	if err != nil {
		return nil, err
	}
	for sw, after := range tables {
		if made := flow.Diff(config.Tables[sw], after); made.Len() > 0 {
			d.Switches = append(d.Switches, change{config.Network.Switches[sw].DPID, made, flow.Diff(after, config.Tables[sw])})
		}
	}
	if len(d.Parts)+len(d.Switches) > 0 {
		l.Drains = append(l.Drains, d)
	}
	return tables, nil
}

// Undrain takes back the drains of some parts, named as Parts names them. Later drains
// were built on them, so those are taken back too, and made again. What has been changed
// since stays, and so does what traffic has come to rely on; the warnings say so.
func (l *Log) Undrain(ctx context.Context, config *configs.Config, names []string) (tables []flow.Table, warnings []string, err error) {
	ends := func(name string) bool { return slices.Contains(names, name) }
	first := slices.IndexFunc(l.Drains, func(d drain) bool { return slices.ContainsFunc(d.Parts, ends) })
	undone := &Log{Drains: l.Drains[first:]}
	l.Drains = slices.Clone(l.Drains[:first])

	u := &undoing{config: config, drains: undone.Drains}
	tables, err = u.harmlessly(ctx)
	if err != nil {
		return nil, nil, err
	}
	if u.changedSince > 0 {
		warnings = append(warnings, fmt.Sprintf("later updates changed %d of the drain's flows and groups, which stay as they are", u.changedSince))
	}
	if u.reliedOn > 0 {
		warnings = append(warnings, fmt.Sprintf("later updates rely on %d of the drain's flows and groups, which stay as they are", u.reliedOn))
	}

	staying := slices.DeleteFunc(undone.Parts(), ends)
	if len(staying) == 0 && (len(undone.Drains) == 1 || len(l.Drains) == 0) {
		return tables, warnings, nil
	}
	if len(staying) > 0 {
		l.Drains = append(l.Drains, drain{Parts: staying})
	}
	restored := *config
	restored.Tables = tables
	tables, err = l.Drain(ctx, &restored, nil)
	return tables, warnings, err
}

// undoing takes back some drains.
type undoing struct {
	config *configs.Config
	drains []drain

	spared       []flow.Match // the flows for these packets stay
	sparesGroups bool

	changedSince, reliedOn int // flows and groups that stay
}

// maxUndoings bounds the tries. The plan's impact shows any harm that is left.
const maxUndoings = 16

// harmlessly spares the flows for each packet that would otherwise change its outcome or break a property.
func (u *undoing) harmlessly(ctx context.Context) ([]flow.Table, error) {
	c := u.config
	for try := 1; ; try++ {
		tables := u.tables()
		shifts, _, err := modelcheck.Diff(ctx, c.Network, c.Tables, tables, maxShifts/10)
		if err != nil {
			return nil, err
		}
		var harmed []modelcheck.Path
		for _, s := range shifts {
			if s.FateChanges {
				harmed = append(harmed, s.Before[0])
			}
		}
		if len(c.Properties) > 0 {
			report, err := modelcheck.Check(ctx, c.Network, tables, c.Properties)
			if err != nil {
				return nil, err
			}
			for _, v := range report.Violations {
				if !loops(v.Path) {
					harmed = append(harmed, v.Path)
				}
			}
		}
		spared := len(u.spared)
		for _, p := range harmed {
			if m, err := flow.ParseMatch(p.Packet, nil); err == nil && !slices.Contains(u.spared, m) {
				u.spared = append(u.spared, m)
			}
		}
		if len(harmed) == 0 || try == maxUndoings || len(u.spared) == spared && u.sparesGroups {
			return tables, nil
		}
		u.sparesGroups = u.sparesGroups || len(u.spared) == spared
	}
}

func (u *undoing) tables() []flow.Table {
	u.changedSince, u.reliedOn = 0, 0
	tables, index := slices.Clone(u.config.Tables), map[uint64]int{}
	for sw, s := range u.config.Network.Switches {
		index[s.DPID] = sw
	}
	for _, d := range slices.Backward(u.drains) {
		for _, c := range d.Switches {
			if sw, ok := index[c.DPID]; ok {
				tables[sw] = u.undo(tables[sw], c)
			}
		}
	}
	return tables
}

// undo puts back each flow and group that is still as the drain left it.
func (u *undoing) undo(t flow.Table, c change) flow.Table {
	old := flow.NewTable(slices.Clone(c.Undo.Add), slices.Clone(c.Undo.AddGroups))
	var back flow.Change
	for _, made := range c.Made.Add {
		now, was := t.Find(made.Key()), old.Find(made.Key())
		switch {
		case now == nil && was == nil, now != nil && was != nil && now.Equal(was):
		case now == nil || !now.Equal(&made) || !u.config.Own.OwnsFlow(now) || was != nil && lacksGroup(t, was):
			u.changedSince++
		case slices.ContainsFunc(u.spared, made.Match.Overlaps):
			u.reliedOn++
		case was != nil:
			back.Add = append(back.Add, *was)
		default:
			back.Delete = append(back.Delete, made)
		}
	}
	// A drain deletes a flow only to raise its priority.
	for _, was := range c.Made.Delete {
		raised := func(f flow.Flow) bool { return f.Table == was.Table && f.Match == was.Match }
		if slices.ContainsFunc(back.Delete, raised) && t.Find(was.Key()) == nil && !lacksGroup(t, &was) {
			back.Add = append(back.Add, was)
		}
	}
	t = t.Apply(back)

	for _, made := range slices.Backward(c.Made.AddGroups) { // a group is made after those that it uses
		now, was := t.Group(made.ID), old.Group(made.ID)
		switch {
		case now == nil && was == nil, now != nil && was != nil && now.Equal(was):
		case now == nil || !now.Equal(&made) || !u.config.Own.OwnsGroup(made.ID):
			u.changedSince++
		case was != nil && !u.sparesGroups:
			t = t.Apply(flow.Change{AddGroups: []flow.Group{*was}})
		case was == nil && !usesGroup(t, made.ID):
			t = t.Apply(flow.Change{DeleteGroups: []flow.Group{made}})
		default:
			u.reliedOn++
		}
	}
	return t
}

func lacksGroup(t flow.Table, f *flow.Flow) bool {
	return slices.ContainsFunc(f.Groups(), func(id uint32) bool { return t.Group(id) == nil })
}

func usesGroup(t flow.Table, id uint32) bool {
	return slices.ContainsFunc(t.Flows, func(f flow.Flow) bool { return slices.Contains(f.Groups(), id) }) ||
		slices.ContainsFunc(t.Groups, func(g flow.Group) bool { return slices.Contains(g.Groups(), id) })
}
