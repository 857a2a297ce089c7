package flow

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/cutover-sdn/cutover/internal/suggest"
)

const (
	maxMeter        = 0xffff0000
	slowPathMeter   = 0xfffffffd
	controllerMeter = 0xfffffffe

	// maxBands is as many as Open vSwitch's datapaths take, at best.
	maxBands = 8
)

var (
	meterFlagNames = []string{"kbps", "pktps", "burst", "stats"} // by bit
	bandTypeNames  = []string{BandDrop: "drop", BandRemark: "dscp_remark"}
	virtualMeters  = map[string]uint32{"slowpath": slowPathMeter, "controller": controllerMeter}
)

// MeterLines yields the text of each meter in a list, with the number of its
// first line, from 0. dump-meters puts each band on a line of its own; those are joined.
func MeterLines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		var parts []string
		first := 0
		for i, line := range strings.Split(text, "\n") {
			if IsBlank(line) {
				continue
			}
			line = strings.TrimSpace(cutComment(line))
			if len(parts) > 0 && !strings.HasPrefix(line, "type=") {
				if !yield(first, strings.Join(parts, " ")) {
					return
				}
				parts = nil
			}
			if len(parts) == 0 {
				first = i
			}
			parts = append(parts, line)
		}
		if len(parts) > 0 {
			yield(first, strings.Join(parts, " "))
		}
	}
}

// ParseMeter reads one meter as "ovs-ofctl -O OpenFlow13 add-meter" does. See MeterLines for a dump.
func ParseMeter(text string) (Meter, error) {
	m, err := parseMeter(text, false)
	if err == nil {
		err = m.check()
	}
	if err != nil {
		return Meter{}, err
	}
	return m, nil
}

// UnmarshalText reads what MarshalText wrote, or any meter that ParseMeter takes.
func (m *Meter) UnmarshalText(text []byte) (err error) {
	if *m, err = parseMeter(string(text), true); err != nil {
		return fmt.Errorf("meter %s: %w", quote(string(text)), err)
	}
	return nil
}

func parseMeter(text string, stored bool) (m Meter, err error) {
	head, bands, found := strings.Cut(cutComment(text), "bands=")
	if !found {
		head, bands, _ = strings.Cut(head, "band=")
	}
	if err := eachPair(head, m.setOption); err != nil {
		return m, err
	}
	if m.ID == 0 {
		return m, errors.New("a meter starts with its id, from 1, as in meter=1,kbps,bands=type=drop,rate=1000")
	}
	err = eachPair(bands, func(name, value string) error {
		if name == "type" {
			kind, err := parseBandType(value, stored)
			m.Bands = append(m.Bands, Band{Type: kind})
			return err
		}
		if len(m.Bands) == 0 {
			return fmt.Errorf("a band starts with its type, not with %s; write bands=type=drop,rate=1000", quote(name))
		}
		return m.Bands[len(m.Bands)-1].setOption(name, value)
	})
	return m, err
}

func (m *Meter) setOption(name, value string) error {
	if bit := slices.Index(meterFlagNames, name); bit >= 0 {
		m.Flags |= 1 << bit
		return noValue(name, value)
	}
	switch {
	case name != "meter":
		return fmt.Errorf("unknown meter setting %s%s", quote(name), suggest.Hint(name, append([]string{"meter", "bands="}, meterFlagNames...)))
	case m.ID != 0:
		return errors.New("there are two meters on this line; give each its own")
	}
	if m.ID = virtualMeters[value]; m.ID != 0 {
		return nil
	}
	n, err := parseNumber(name, value, maxMeter)
	m.ID = uint32(n)
	return err
}

func parseBandType(text string, stored bool) (BandType, error) {
	if i := slices.Index(bandTypeNames, text); i > 0 {
		return BandType(i), nil
	}
	if n, err := parseNumber("type", text, 0xffff); err == nil && stored {
		return BandType(n), nil
	}
	return 0, fmt.Errorf("unknown band type %s; there are drop and dscp_remark", quote(text))
}

func (b *Band) setOption(name, value string) error {
	switch name {
	case "rate":
		return parseInto(&b.Rate, name, value)
	case "burst_size":
		return parseInto(&b.Burst, name, value)
	case "prec_level":
		return parseInto(&b.PrecLevel, name, value)
	}
	return fmt.Errorf("unknown band setting %s%s", quote(name), suggest.Hint(name, []string{"type", "rate", "burst_size", "prec_level"}))
}

// check refuses what a switch would refuse or silently ignore.
func (m *Meter) check() error {
	switch {
	case m.Flags == 0 || m.Flags&MeterKbps != 0 && m.Flags&MeterPktps != 0:
		return errors.New(`a meter has one unit; write "kbps" or "pktps" after its id`)
	case len(m.Bands) == 0:
		return errors.New("the meter has no band; end it with bands=type=drop,rate=RATE")
	case len(m.Bands) > maxBands:
		return fmt.Errorf("Open vSwitch takes at most %d bands in a meter; remove some", maxBands) //nolint:staticcheck // a proper name
	}
	for _, b := range m.Bands {
		switch {
		case b.Rate == 0:
			return errors.New("each band needs a rate above 0; add rate=RATE")
		case b.Burst != 0 && m.Flags&MeterBurst == 0:
			return errors.New(`a switch ignores burst_size unless the meter has the flag "burst"; put it before "bands="`)
		case b.PrecLevel != 0 && b.Type != BandRemark:
			return errors.New("only a dscp_remark band has a prec_level; remove it")
		}
	}
	return nil
}

// MarshalText returns the meter's String. It never fails.
func (m Meter) MarshalText() ([]byte, error) {
	b := appendDecimal(nil, "meter=", uint64(m.ID))
	for name, id := range virtualMeters {
		if id == m.ID {
			b = []byte("meter=" + name + ",")
		}
	}
	for bit, name := range meterFlagNames {
		if m.Flags&(1<<bit) != 0 {
			b = appendWord(b, name)
		}
	}
	b = append(b, "bands="...)
	for _, band := range m.Bands {
		if band.Type == BandDrop || band.Type == BandRemark {
			b = appendWord(b, "type="+bandTypeNames[band.Type])
		} else {
			b = appendDecimal(b, "type=", uint64(band.Type))
		}
		b = appendDecimal(b, "rate=", uint64(band.Rate))
		b = appendUnlessZero(b, "burst_size=", band.Burst)
		b = appendUnlessZero(b, "prec_level=", band.PrecLevel)
	}
	return trimComma(b), nil
}

// String writes the meter as "ovs-ofctl -O OpenFlow13 add-meter" takes it.
func (m Meter) String() string {
	text, _ := m.MarshalText()
	return string(text)
}
