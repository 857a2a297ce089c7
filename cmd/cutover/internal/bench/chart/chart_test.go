package chart

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
)

func TestTicks(t *testing.T) {
	for _, c := range []struct {
		log          bool
		values, want []float64
	}{
		{false, []float64{3, 1015}, []float64{0, 200, 400, 600, 800, 1000, 1200}},
		{false, []float64{100}, []float64{0, 20, 40, 60, 80, 100}},
		{true, []float64{0, 0.02, 3}, []float64{0.01, 0.1, 1, 10}},
		{true, []float64{10}, []float64{10, 100}},
		{true, nil, []float64{1, 10}},
	} {
		if got := (Axis{Log: c.log}).fit(c.values, 0, 100).ticks; !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v, want %v", c.values, got, c.want)
		}
	}
	if got := (Axis{Log: true}).fit([]float64{1, 100}, 200, 0).place(10); got != 100 {
		t.Errorf("10 is at %g, and not halfway from 1 to 100", got)
	}
}

func TestSeconds(t *testing.T) {
	for value, want := range map[float64]string{0: "0", 42e-6: "42 µs", 0.00099999: "1 ms", 0.0123: "12 ms", 1.26: "1.3 s", 9.97: "10 s", 2606: "2,606 s"} {
		if got := Seconds(value); got != want {
			t.Errorf("%g: got %q, want %q", value, got, want)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	const name = "</text><script>%d&"
	dots, bars := &Panel{Title: name, X: Axis{Label: name}, Y: Axis{Label: name, Log: true}}, &Panel{Rows: []string{name}}
	dots.Add(name, 0, 0)
	bars.Add(name, 2, 0)
	svg := SVG(name, 2, dots, bars, &Panel{})
	var parsed struct {
		Title string   `xml:"title"`
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(svg, &parsed); err != nil || strings.Contains(string(svg), "NaN") {
		t.Fatalf("%v in\n%s", err, svg)
	}
	if texts := slices.DeleteFunc(parsed.Texts, func(s string) bool { return s != name }); parsed.Title != name || len(texts) != 6 {
		t.Errorf("the title is %q, and the name shows %d times of 6", parsed.Title, len(texts))
	}
}
