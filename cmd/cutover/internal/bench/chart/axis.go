package chart

import (
	"math"
	"strconv"

	"github.com/cutover-sdn/cutover/internal/terminal"
)

// Axis says how to show one coordinate. A linear axis starts at zero.
type Axis struct {
	Label   string
	Log     bool
	Seconds bool // the values are times, to be written with their unit
}

func (a Axis) format(value float64) string {
	if a.Seconds {
		return Seconds(value)
	}
	return Number(value)
}

// scale maps values to pixels.
type scale struct {
	ticks    []float64 // at least two; the first and last are the ends
	log      bool
	from, to float64
}

func (a Axis) fit(values []float64, from, to float64) scale {
	least, most := math.Inf(1), 0.0
	for _, v := range values {
		if v > 0 {
			least, most = min(least, v), max(most, v)
		}
	}
	if most == 0 {
		least, most = 1, 1
	}
	s := scale{log: a.Log, from: from, to: to}
	if a.Log {
		first := int(math.Floor(math.Log10(least)))
		for power := first; power <= max(first+1, int(math.Ceil(math.Log10(most)))); power++ {
			s.ticks = append(s.ticks, math.Pow10(power))
		}
		return s
	}
	const mostSteps = 6
	unit := math.Pow10(int(math.Floor(math.Log10(most / mostSteps))))
	step := unit
	for _, factor := range []float64{2, 5, 10} {
		if step*mostSteps < most {
			step = unit * factor
		}
	}
	for i := range 1 + int(math.Ceil(most/step)) {
		s.ticks = append(s.ticks, float64(i)*step)
	}
	return s
}

func (s scale) place(value float64) float64 {
	least, most := s.ticks[0], s.ticks[len(s.ticks)-1]
	if value = max(value, least); s.log {
		least, most, value = math.Log(least), math.Log(most), math.Log(value)
	}
	return s.from + (s.to-s.from)*(value-least)/(most-least)
}

// Number writes a measured value: to two digits below 10, and else whole.
func Number(value float64) string {
	if value >= 9.95 {
		return terminal.Number(int(math.Round(value)))
	}
	return strconv.FormatFloat(value, 'g', 2, 64)
}

// Seconds writes a measured time with its unit.
func Seconds(value float64) string {
	switch {
	case value == 0:
		return "0"
	case value < 0.9995e-3:
		return Number(value*1e6) + " µs"
	case value < 0.9995:
		return Number(value*1e3) + " ms"
	}
	return Number(value) + " s"
}
