package configs

import (
	"fmt"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

func (r *tableReader) readMeters() (meters []flow.Meter) {
	if len(r.meters.parts) == 0 {
		return nil
	}
	r.meterLines = make(map[uint32]int)
	for _, p := range r.meters.parts {
		for i, text := range flow.MeterLines(p.text) {
			m, err := r.readMeter(text, p.first+i)
			if err == nil {
				meters = append(meters, m)
			} else if r.note(&r.errors, r.meters, p.first+i, "%v", err); r.full() {
				return nil
			}
		}
	}
	return meters
}

func (r *tableReader) readMeter(text string, line int) (flow.Meter, error) {
	m, err := flow.ParseMeter(text)
	if err != nil {
		r.anyMeter = true
		return m, err
	}
	if first, ok := r.meterLines[m.ID]; ok {
		return m, fmt.Errorf("meter %d is defined twice, first on %s; keep one", m.ID, r.meters.refer(first, line))
	}
	if r.isTarget && !r.own.OwnsMeter(m.ID) {
		return m, fmt.Errorf("meter %d is outside [own]; remove it, or add it to the meters of [own]", m.ID)
	}
	r.meterLines[m.ID] = line
	return m, nil
}

func (r *tableReader) checkMeters(ids []uint32) error {
	for _, id := range ids {
		if _, ok := r.meterLines[id]; !ok && !r.anyMeter && r.own.OwnsMeter(id) {
			return fmt.Errorf("meter %d is not defined; add it to the switch's entry in [meters]", id)
		}
	}
	return nil
}
