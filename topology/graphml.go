package topology

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

// maxTagBytes bounds what the XML decoder builds for one tag, which has no limit of its own.
const maxTagBytes = 1 << 20

// graphMLReader follows the elements that are open.
type graphMLReader struct {
	*graph
	open      []element
	labelKeys map[string]bool
	graphs    int
}

// element is what holds inside an element, most of it inherited.
type element struct {
	node     int // the node that it is in, or -1
	directed bool
	isLabel  bool
}

// meter ends the input when one tag takes too much of it. Text between tags
// may be long, as an embedded picture is.
type meter struct {
	*strings.Reader
	left int
}

var errLongTag = errors.New("a tag is longer than the limit of 1 MiB")

func (m *meter) ReadByte() (byte, error) {
	if m.left--; m.left < 0 {
		return 0, errLongTag
	}
	return m.Reader.ReadByte()
}

func (g *graph) readGraphML(text string) error {
	r := graphMLReader{graph: g, open: []element{{node: -1}}, labelKeys: map[string]bool{"label": true}}
	input := &meter{Reader: strings.NewReader(text)}
	d := xml.NewDecoder(input)
	// The text is UTF-8 by now, whatever it declares.
	d.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil }
	for {
		if input.left = len(text) + 1; strings.HasPrefix(text[d.InputOffset():], "<") {
			input.left = maxTagBytes
		}
		token, err := d.Token()
		line, _ := d.InputPos()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return g.errorf(line, "not XML: %.100s", syntax.Msg)
		} else if err != nil {
			return g.errorf(line, "%.100s", err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			if err := r.start(t, line); err != nil {
				return err
			}
		case xml.EndElement:
			r.open = r.open[:len(r.open)-1]
		case xml.CharData:
			if e := r.open[len(r.open)-1]; e.isLabel && e.node >= 0 && len(g.nodes[e.node].label) < 4*maxLabel {
				g.nodes[e.node].label += strings.TrimSpace(string(t))
			}
		}
	}
}

func (r *graphMLReader) start(t xml.StartElement, line int) error {
	attribute := func(name string) string {
		for _, a := range t.Attr {
			if a.Name.Local == name {
				return strings.TrimSpace(a.Value)
			}
		}
		return ""
	}
	e := r.open[len(r.open)-1]
	e.isLabel = false
	switch t.Name.Local {
	case "key":
		if name := strings.ToLower(attribute("attr.name")); name == "label" || name == "name" {
			r.labelKeys[attribute("id")] = true
		}
	case "graph":
		if e.directed = attribute("edgedefault") == "directed"; e.node < 0 {
			if r.graphs++; r.graphs > 1 {
				return r.errorf(line, secondGraph)
			}
		} else {
			r.nodes[e.node].hasGraph = true
		}
	case "node":
		e.node, r.nodes = len(r.nodes), append(r.nodes, node{id: attribute("id"), line: line, isGroup: attribute("yfiles.foldertype") != ""})
	case "edge":
		directed := attribute("directed")
		r.edges = append(r.edges, edge{attribute("source"), attribute("target"), directed == "true" || directed == "" && e.directed, line})
		e.node = -1
	case "hyperedge":
		return r.errorf(line, "a hyperedge is not a link between two switches; replace it with edges")
	case "data", "NodeLabel": // the second is yEd's
		e.isLabel = e.node >= 0 && r.nodes[e.node].label == "" && (t.Name.Local != "data" || r.labelKeys[attribute("key")])
	}
	r.open = append(r.open, e)
	return r.checkLimits(line, len(r.open))
}
