package configs

import (
	"strconv"
	"strings"
	"unicode"

	"github.com/cutover-sdn/cutover/configs/internal/tree"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

var propertyKeys = []string{"name", "from", "match", "except", "reach", "via", "avoid", "ltl", "connection", "reply"}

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
	if !l.keys(n, "a property", `{ reach = "H3" }`, propertyKeys...) {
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
			p.Match = new(l.match(item))
		case "except":
			for _, one := range l.some(item) {
				p.Except = append(p.Except, l.exception(one))
			}
		case "connection":
			p.Connection = choice(l, item, modelcheck.NewConnection, modelcheck.EstablishedConnection, modelcheck.AnyConnection)
		case "reply":
			p.Reply = l.boolean(item)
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
	if p.Reply && n.Get("reach") == nil {
		l.errorf(n.Get("reply"), "reply follows the answer of the host that is reached; add reach, or remove reply")
	}
	return p
}

func (l *loader) match(n *tree.Node) flow.Match {
	text, ok := l.text(n)
	if !ok {
		return flow.Match{}
	}
	m, err := flow.ParseMatch(text, nil)
	if err != nil {
		l.errorf(n, "%s: %v", n.Key, err)
	}
	return m
}

func (l *loader) exception(n *tree.Node) flow.Match {
	before := len(l.errors)
	m := l.match(n)
	if len(l.errors) == before && m == (flow.Match{}) {
		l.errorf(n, `except matches every packet, so the property says nothing; name the packets to leave out, as in "tcp,tp_dst=23"`)
	}
	return m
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
