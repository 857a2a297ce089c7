package tags

import (
	"errors"
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// Open vSwitch keeps table 254 for itself.
const tableCount = 254

// buildInSpareTables copies the used flows to tables of their own, and adds the flows that lead there.
func (s *site) buildInSpareTables() (copies, ingress flow.Table, err error) {
	top, err := s.priorities(1)
	if err != nil {
		return copies, ingress, err
	}
	c := s.newCopier()
	c.pickTables()
	pop := &flow.Instructions{Apply: []flow.Action{{Kind: flow.PopVLAN}}, Goto: c.spare[0]}
	flows := []flow.Flow{s.temporary(flow.Flow{Priority: top, Match: s.tag, Do: pop})}
	for _, f := range s.used {
		f.Table, f.Do = c.spare[f.Table], c.copyInstructions(&f)
		flows = append(flows, s.temporary(f))
	}
	var steers []flow.Flow
	enter := &flow.Instructions{Goto: c.spare[0]}
	for _, m := range s.entering {
		steers = append(steers, s.temporary(flow.Flow{Priority: top, Match: m, Do: enter}))
	}
	return flow.NewTable(append(flows, c.outputFlows...), c.groups), flow.NewTable(steers, nil), c.err
}

// pickTables keeps the copies in the order of their originals, since goto_table only goes forward.
func (c *copier) pickTables() {
	var needed, learned [256]bool
	needed[0] = true
	for _, id := range c.effects(c.used).Tables {
		needed[id] = true
	}
	all := c.everything()
	for _, id := range all.Learns {
		learned[id], c.taken[id] = true, true
	}
	for _, id := range all.Tables {
		c.taken[id] = true
	}
	for _, t := range [...]flow.Table{c.from, c.to} {
		for i := range t.Flows {
			c.taken[t.Flows[i].Table] = true
		}
	}
	for id := range uint8(tableCount) {
		if !needed[id] {
			continue
		}
		if learned[id] {
			c.fail(fmt.Errorf("the traffic passes table %d, whose flows the switch learns by itself, and a copy would not have them", id))
		}
		c.spare[id] = c.nextTable()
	}
}

func (c *copier) nextTable() uint8 {
	for c.lastTable++; c.lastTable < tableCount; c.lastTable++ {
		if !c.taken[c.lastTable] && c.own.OwnsTable(uint8(c.lastTable)) {
			return uint8(c.lastTable)
		}
	}
	if c.own != nil && len(c.own.Tables) > 0 {
		c.fail(errors.New("[own] has too few unused tables to hold a copy of its pipeline"))
	}
	c.fail(errors.New("it has too few unused tables to hold a copy of its pipeline"))
	return 0
}

// outputTable returns a table that does an output to the port in a field, with a tag if that port is a link.
func (c *copier) outputTable(a flow.Action) uint8 {
	if id, ok := c.outputTables[a]; ok {
		return id
	}
	id, field := c.nextTable(), a.Args.(flow.Subfield)
	c.outputTables[a] = id
	add := func(priority uint16, m flow.Match, actions []flow.Action) {
		f := flow.Flow{Table: id, Priority: priority, Match: m, Do: &flow.Instructions{Apply: actions}}
		c.outputFlows = append(c.outputFlows, c.temporary(f))
	}
	add(0, flow.Match{}, []flow.Action{a})
	for _, port := range c.links {
		if uint64(port)>>field.Width == 0 {
			output := flow.Action{Kind: flow.Output, Port: port}
			add(1, flow.NewMatch(field.Terms(flow.Bits{Lo: uint64(port)})...), c.tagged(output, false))
		}
	}
	return id
}
