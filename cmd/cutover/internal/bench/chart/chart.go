// Package chart draws the benchmarks' plots as SVG.
//
// It has only dots, lines and bars. A plotting library would parse its fonts
// at every start of the binary whose speed these plots show.
package chart

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Panel is one plot.
type Panel struct {
	Title  string
	X, Y   Axis
	Series []Series
	Lines  bool // join each series' points, in place of marking them

	// With Rows the panel has horizontal bars: a point's Y is an index here, and its X the length.
	Rows []string
	Goal float64 // an X to mark with a dashed line, if not zero
}

// Series is points with one name and one look.
type Series struct {
	Name   string
	Points []Point
}

// Point is one measurement.
type Point struct{ X, Y float64 }

// Add puts a point into a series, which is made at its first point.
func (p *Panel) Add(series string, x, y float64) {
	i := slices.IndexFunc(p.Series, func(s Series) bool { return s.Name == series })
	if i < 0 {
		i, p.Series = len(p.Series), append(p.Series, Series{Name: series})
	}
	p.Series[i].Points = append(p.Series[i].Points, Point{x, y})
}

// Sizes in pixels.
const (
	plotWidth, plotHeight = 330, 210
	top, bottom, right    = 58, 50, 36
	letter, barHeight     = 6.6, 13
)

// Series differ in both colour and shape, for readers who cannot tell the colours apart.
var looks = []struct{ colour, mark string }{
	{"#0072b2", "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0"},
	{"#d55e00", "m-3-3h6v6h-6z"},
	{"#009e73", "m0-4l4 7h-8z"},
	{"#cc79a7", "m0-4l4 4l-4 4l-4-4z"},
}

// SVG draws the panels in rows of so many columns.
func SVG(title string, columns int, panels ...*Panel) []byte {
	var body canvas
	var x, y, width, height float64
	for i, p := range panels {
		if i%columns == 0 {
			x, y = 0, height
		}
		body.printf(`<g transform="translate(%.0f %.0f)">`, x, y)
		w, h := body.panel(p)
		body.printf("</g>")
		x += w
		width, height = max(width, x), max(height, y+h)
	}
	var c canvas
	c.printf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %.0f %.0f" width="%.0[1]f" font-family="sans-serif" font-size="12" fill="#222" role="img">`, width, height)
	c.printf(`<title>%s</title><rect width="100%%" height="100%%" fill="#fff"/>`, escape(title))
	c.printf("%s</svg>", body.Bytes())
	return c.Bytes()
}

type canvas struct{ bytes.Buffer }

func (c *canvas) printf(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func (c *canvas) text(x, y float64, anchor, text string) {
	c.printf(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, escape(text))
}

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // a Builder cannot fail
	return b.String()
}

func textWidth(text string) float64 { return letter * float64(utf8.RuneCountInString(text)) }

func (c *canvas) panel(p *Panel) (width, height float64) {
	left, tall := 80.0, float64(plotHeight)
	rowHeight := float64(barHeight*len(p.Series) + 7)
	if p.Rows != nil {
		tall = rowHeight * float64(len(p.Rows))
		for _, row := range p.Rows {
			left = max(left, textWidth(row)+20)
		}
	}
	xs, ys := []float64{p.Goal}, []float64(nil)
	for _, s := range p.Series {
		for _, point := range s.Points {
			xs, ys = append(xs, point.X), append(ys, point.Y)
		}
	}
	x, y := p.X.fit(xs, left, left+plotWidth), p.Y.fit(ys, top+tall, top)

	c.printf(`<text x="%.0f" y="22" font-size="14" font-weight="bold">%s</text>`, left, escape(p.Title))
	for _, tick := range x.ticks {
		c.printf(`<path d="M%.1f %dv%.0f" stroke="#e3e3e3"/>`, x.place(tick), top, tall)
		c.text(x.place(tick), top+tall+16, "middle", p.X.format(tick))
	}
	c.text(left+plotWidth/2, top+tall+36, "middle", p.X.Label)
	if p.Rows != nil {
		c.bars(p, x, rowHeight)
	} else {
		c.points(p, x, y)
	}
	if p.Goal != 0 {
		c.printf(`<path d="M%.1f %dv%.0f" stroke="#222" stroke-dasharray="4 3"/>`, x.place(p.Goal), top, tall)
	}
	c.legend(p, left)
	return left + plotWidth + right, top + tall + bottom
}

func (c *canvas) bars(p *Panel, x scale, rowHeight float64) {
	for i, row := range p.Rows {
		c.text(x.from-8, top+(float64(i)+0.5)*rowHeight+4, "end", row)
	}
	for i, s := range p.Series {
		for _, point := range s.Points {
			y := top + point.Y*rowHeight + float64(barHeight*i) + 4
			c.printf(`<rect x="%.1f" y="%.1f" width="%.1f" height="%d" fill="%s"/>`, x.from, y, x.place(point.X)-x.from, barHeight-1, looks[i%len(looks)].colour)
			c.text(x.place(point.X)+4, y+10, "start", Number(point.X))
		}
	}
}

func (c *canvas) points(p *Panel, x, y scale) {
	for _, tick := range y.ticks {
		c.printf(`<path d="M%.0f %.1fh%d" stroke="#e3e3e3"/>`, x.from, y.place(tick), plotWidth)
		c.text(x.from-6, y.place(tick)+4, "end", p.Y.format(tick))
	}
	c.printf(`<text transform="translate(14 %d) rotate(-90)" text-anchor="middle">%s</text>`, top+plotHeight/2, escape(p.Y.Label))
	for i, s := range p.Series {
		var path strings.Builder
		for j, point := range s.Points {
			switch at := fmt.Sprintf("%.0f %.0f", x.place(point.X), y.place(point.Y)); {
			case !p.Lines:
				path.WriteString("M" + at + looks[i%len(looks)].mark)
			case j == 0:
				path.WriteString("M" + at)
			default:
				path.WriteString("L" + at)
			}
		}
		c.stroke(i, path.String())
	}
}

func (c *canvas) stroke(series int, path string) {
	c.printf(`<path d="%s" fill="none" stroke="%s" stroke-width="1.4"/>`, path, looks[series%len(looks)].colour)
}

func (c *canvas) legend(p *Panel, x float64) {
	for i, s := range p.Series {
		switch look := looks[i%len(looks)]; {
		case s.Name == "":
			continue
		case p.Rows != nil:
			c.printf(`<rect x="%.0f" y="36" width="10" height="10" fill="%s"/>`, x, look.colour)
		default:
			c.stroke(i, fmt.Sprintf("M%.0f 41%s", x+5, look.mark))
		}
		c.text(x+14, 45, "start", s.Name)
		x += textWidth(s.Name) + 26
	}
}
