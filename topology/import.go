package topology

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/cutover-sdn/cutover/internal/textfile"
)

const (
	maxGraphBytes = 16 << 20 // a hundred times the largest network of the Topology Zoo
	maxGraphDepth = 64       // drawing programs nest about ten deep
	maxLabel      = 48       // leaves room in a name for a number that makes it unique
)

// Import reads a graph from a GML or GraphML file, whichever it holds.
//
// Each node becomes a switch, named after its label and with its place in the
// file as its dpid. Each edge becomes a link on the next free ports. An edge
// from a node to itself is left out, and two directed edges that mirror each
// other are one link. A group of nodes is no switch. The network has no hosts; see AddHosts.
func Import(path string) (*Network, error) {
	raw, err := textfile.Read(path, maxGraphBytes)
	if errors.Is(err, textfile.ErrTooLarge) {
		return nil, fmt.Errorf("%s: the file is over the limit of %d MiB; save the graph without its drawing", path, maxGraphBytes>>20)
	}
	if err != nil {
		return nil, err
	}
	return parseGraph(path, raw)
}

func parseGraph(name, raw string) (*Network, error) {
	text := textfile.Decode(raw)
	if !utf8.ValidString(text) { // GML is defined as Latin-1, and only labels can be affected
		text, _ = charmap.Windows1252.NewDecoder().String(text)
	}
	g := graph{name: name}
	read := g.readGML
	if strings.HasPrefix(strings.TrimSpace(text), "<") {
		read = g.readGraphML
	}
	if err := read(text); err != nil {
		return nil, err
	}
	return g.network()
}

// graph is what both formats hold.
type graph struct {
	name  string
	nodes []node
	edges []edge
}

type node struct {
	id, label string
	line      int
	isGroup   bool // a box that yEd draws around other nodes
	hasGraph  bool // it holds other nodes, and so is a group unless it has an edge
}

// name prefers the label, and then an id that is a name already.
func (n node) name() string {
	if first, _ := utf8.DecodeRuneInString(n.id); unicode.IsLetter(first) {
		return cmp.Or(plainName(n.label), plainName(n.id))
	}
	return cmp.Or(plainName(n.label), plainName("S"+n.id))
}

type edge struct {
	source, target string
	directed       bool
	line           int
}

func (g *graph) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", g.name, line, fmt.Sprintf(format, args...))
}

func (g *graph) checkLimits(line, depth int) error {
	switch {
	case depth > maxGraphDepth:
		return g.errorf(line, "the file nests deeper than the limit of %d; is it a graph?", maxGraphDepth)
	case len(g.nodes) > maxSwitches || len(g.edges) > maxLinks:
		return g.errorf(line, "the graph is over the limit of %d nodes and %d edges; import a part of it", maxSwitches, maxLinks)
	}
	return nil
}

func (g *graph) network() (*Network, error) {
	nodes, groups := g.splitGroups()
	if len(nodes) == 0 {
		return nil, fmt.Errorf(`%s: there are no nodes; expected GML ("graph [ node [ id 0 ] ]") or GraphML`, g.name)
	}
	var b builder
	var errs []error
	fail := func(line int, format string, args ...any) {
		if len(errs) < 100 {
			errs = append(errs, g.errorf(line, format, args...))
		}
	}
	byID, taken := make(map[string]int, len(g.nodes)), make(map[string]int, len(g.nodes))
	for i, n := range nodes {
		if first, ok := byID[n.id]; n.id == "" {
			fail(n.line, "this node has no id; give it one")
		} else if ok {
			fail(n.line, "the node id %.40q is used twice, first on line %d; give each node its own", n.id, nodes[first].line)
		}
		byID[n.id] = i
		b.addSwitch(uniqueName(n.name(), taken))
	}
	unanswered := make(map[[2]int]int) // directed edges that no mirror has joined yet
	for _, e := range g.edges {
		x, okX := byID[e.source]
		y, okY := byID[e.target]
		switch {
		case groups[e.source] || groups[e.target]:
			fail(e.line, "this edge from %.40q to %.40q ends at a group, which is no switch; draw it to a node inside", e.source, e.target)
		case !okX || !okY:
			fail(e.line, "this edge from %.40q to %.40q has an end that is no node's id; correct it or add the node", e.source, e.target)
		case x == y:
		case e.directed && unanswered[[2]int{y, x}] > 0:
			unanswered[[2]int{y, x}]--
		default:
			if b.join(x, y); e.directed {
				unanswered[[2]int{x, y}]++
			}
		}
	}
	if len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	return &b.Network, nil
}

// splitGroups returns the nodes that are switches, and the ids of the others.
func (g *graph) splitGroups() (nodes []node, groups map[string]bool) {
	linked := make(map[string]bool)
	for _, e := range g.edges {
		linked[e.source], linked[e.target] = true, true
	}
	groups = make(map[string]bool)
	for _, n := range g.nodes {
		if n.isGroup || n.hasGraph && !linked[n.id] {
			groups[n.id] = true
		} else {
			nodes = append(nodes, n)
		}
	}
	return nodes, groups
}

// plainName keeps a label's letters and digits, with "_" for whatever is between them.
func plainName(label string) string {
	var name []byte
	for word := range strings.FieldsFuncSeq(label, func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) }) {
		if name = append(append(name, word...), '_'); len(name) > maxLabel {
			break
		}
	}
	return strings.TrimSuffix(strings.ToValidUTF8(string(name[:min(len(name), maxLabel)]), ""), "_")
}
