package configs

import (
	"strconv"
	"strings"
	"unicode"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

func (l *loader) properties() {
	var nodes []*tree.Node // of the properties that were read without a mistake
	byName, count := make(map[string]*tree.Node), 0
	for _, list := range l.sections["property"] {
		if !l.isKind(list, tree.List, "written [[property]], with two brackets, above each property") {
			continue
		}
		for _, n := range list.Items {
			count++
			before := len(l.errors)
			p := l.property(n, "property "+strconv.Itoa(count))
			if len(l.errors) == before {
				l.config.Properties, nodes = append(l.config.Properties, p), append(nodes, n)
			}
			if first := byName[p.Name]; first != nil {
				l.errorf(n, "property %.80q is defined twice, first at %s; give each its own name", p.Name, place(first))
			}
			byName[p.Name] = n
		}
	}
	if len(nodes) == 0 || len(l.switches) == 0 || l.full() {
		return
	}
	for _, e := range modelcheck.Validate(l.config.Network, l.config.Properties) {
		n := nodes[e.Index]
		if part := n.Get(e.Key); part != nil {
			n = part
		}
		l.errorf(n, "%s", e.Message)
	}
}

func (l *loader) property(n *tree.Node, defaultName string) modelcheck.Property {
	p := modelcheck.Property{Name: defaultName}
	if !l.keys(n, "a property", `{ reach = "H3" }`, "name", "from", "match", "reach", "via", "avoid", "ltl") {
		return p
	}
	for _, item := range n.Items {
		switch item.Key {
		case "name":
			if p.Name = l.word(item); strings.ContainsFunc(p.Name, unicode.IsControl) {
				l.errorf(item, "name must be one line, with no tab or other control character")
			}
		case "from":
			p.From = l.words(item)
		case "match":
			if text, ok := l.text(item); ok {
				m, err := flow.ParseMatch(text, nil)
				if p.Match = &m; err != nil {
					l.errorf(item, "match: %v", err)
				}
			}
		case "reach":
			p.Reach = l.word(item)
		case "via":
			for _, step := range l.some(item) {
				p.Via = append(p.Via, l.words(step))
			}
		case "avoid":
			p.Avoid = l.words(item)
		case "ltl":
			p.LTL = l.word(item)
		}
	}
	return p
}

// word reads text that may not be empty, since empty would mean "not given".
func (l *loader) word(n *tree.Node) string {
	text, ok := l.text(n)
	if ok && text == "" {
		l.errorf(n, "%s is empty; fill it in or remove it", n.Key)
	}
	return text
}

func (l *loader) some(n *tree.Node) []*tree.Node {
	items := oneOrMore(n)
	if len(items) == 0 {
		l.errorf(n, "%s has an empty list; fill it in or remove it", n.Key)
	}
	return items
}

func (l *loader) words(n *tree.Node) (words []string) {
	for _, item := range l.some(n) {
		words = append(words, l.word(item))
	}
	return words
}
