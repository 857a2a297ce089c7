// Package tree reads TOML into values that know their line.
//
// Nearly all of a configuration's bytes are flows in long strings. A first
// pass checks the limits and lifts those strings out, so that go-toml parses
// only the skeleton around them and the flows are never copied.
package tree

import (
	"bytes"
	"errors"
	"fmt"
	"sort"
	"strings"
	"sync"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Kind is a value's type.
type Kind uint8

// The kinds.
const (
	Table Kind = iota
	List
	String
	Integer
	Other // a float, a boolean or a date
)

// Node is one value.
type Node struct {
	Kind  Kind
	Key   string  // in its table
	Text  string  // of a string, which may be part of the document's text; else as written
	Items []*Node // of a table or list, in order
	Doc   *Document

	offset   int32 // in the skeleton
	defined  bool  // a table with its own header
	lineTrue bool  // the lines of Text are lines of the file
	skipped  bool  // Text starts on the line after its quotes
	index    map[string]*Node
}

// Document is one file.
type Document struct {
	Name string
	Root *Node

	// Repeats are the keys given twice. The tree holds the first of each.
	Repeats []*Error

	skeleton []byte
	lifts    []lift
	once     sync.Once
	newlines []int32 // offsets in the skeleton
}

// standIn takes the place of a lifted string in the skeleton.
const standIn = `" "`

type lift struct {
	offset int32  // of its stand-in
	text   string // between the quotes
	lines  int    // in this and all earlier lifts
}

// Error is a mistake at a line.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return e.Message }

// ErrTooManyValues reports that the allowance given to Parse ran out.
var ErrTooManyValues = errors.New("too many values")

// Parse reads a document. It takes its keys and values from an allowance that several may share.
func Parse(name, text string, allowance *int) (*Document, error) {
	spans, err := scan(text, allowance)
	if err != nil {
		return nil, err
	}
	d := &Document{Name: name, lifts: make([]lift, len(spans))}
	at, size := 0, len(text)
	for _, s := range spans {
		size -= s.to - s.from - len(standIn)
	}
	d.skeleton = make([]byte, 0, size)
	for i, s := range spans {
		// Comments may be in any code page. What is replaced elsewhere is refused later.
		d.skeleton = append(d.skeleton, strings.ToValidUTF8(text[at:s.from], "\ufffd")...)
		d.lifts[i] = lift{offset: int32(len(d.skeleton)), text: text[s.from+s.quotes : s.to-s.quotes]}
		d.skeleton, at = append(d.skeleton, standIn...), s.to
	}
	d.skeleton = append(d.skeleton, strings.ToValidUTF8(text[at:], "\ufffd")...)

	d.Root = &Node{Doc: d}
	b := builder{Document: d, skeletonText: string(d.skeleton), rest: d.lifts}
	b.parser.Reset(d.skeleton)
	for table := d.Root; b.parser.NextExpression(); {
		if e := b.parser.Expression(); e.Kind == unstable.KeyValue {
			b.keyValue(table, e)
		} else {
			table = b.header(e)
		}
	}
	if err := b.parser.Error(); err != nil {
		return nil, b.syntaxError(err)
	}
	return d, nil
}

func (d *Document) line(offset int32) int {
	d.once.Do(func() {
		for i, c := range d.skeleton {
			if c == '\n' {
				d.newlines = append(d.newlines, int32(i))
			}
		}
		lines := 0
		for i := range d.lifts {
			lines += strings.Count(d.lifts[i].text, "\n")
			d.lifts[i].lines = lines
		}
	})
	line := 1 + sort.Search(len(d.newlines), func(i int) bool { return d.newlines[i] >= offset })
	if i := sort.Search(len(d.lifts), func(i int) bool { return d.lifts[i].offset >= offset }); i > 0 {
		line += d.lifts[i-1].lines
	}
	return line
}

// Line returns where the value starts, from 1.
func (n *Node) Line() int { return n.Doc.line(n.offset) }

// TextLine returns where line i of a string's text is, counting i from 0.
// Where escapes make or join lines, that is where the string starts.
func (n *Node) TextLine(i int) int {
	switch {
	case !n.lineTrue:
		return n.Line()
	case n.skipped:
		i++
	}
	return n.Line() + i
}

// Get returns a table's value for a key, or nil.
func (n *Node) Get(key string) *Node {
	if n.index != nil {
		return n.index[key]
	}
	for _, item := range n.Items {
		if item.Key == key {
			return item
		}
	}
	return nil
}

func (n *Node) put(item *Node) {
	const searchUpTo = 16
	if n.Items = append(n.Items, item); n.index != nil {
		n.index[item.Key] = item
	} else if len(n.Items) > searchUpTo {
		n.index = make(map[string]*Node)
		for _, item := range n.Items {
			n.index[item.Key] = item
		}
	}
}

type builder struct {
	*Document
	parser       unstable.Parser
	skeletonText string
	rest         []lift // not yet reached
	spare        []Node
}

func (b *builder) node(kind Kind, key string, offset int32) *Node {
	if len(b.spare) == 0 {
		b.spare = make([]Node, 128)
	}
	n := &b.spare[0]
	b.spare = b.spare[1:]
	n.Kind, n.Key, n.offset, n.Doc = kind, key, offset, b.Document
	return n
}

// text avoids a copy for what has no escapes.
func (b *builder) text(v *unstable.Node) string {
	raw := b.skeletonText[v.Raw.Offset : v.Raw.Offset+v.Raw.Length]
	if quotes := (len(raw) - len(v.Data)) / 2; quotes >= 0 && quotes <= 1 && raw[quotes:len(raw)-quotes] == string(v.Data) {
		return raw[quotes : len(raw)-quotes]
	}
	return string(v.Data)
}

// maxRepeats bounds the work on a file that is one line over and over.
const maxRepeats = 1000

func (b *builder) repeated(first *Node, offset int32) {
	if len(b.Repeats) < maxRepeats {
		b.Repeats = append(b.Repeats, &Error{b.line(offset), fmt.Sprintf("%.64q is defined twice, first on line %d; keep one", first.Key, first.Line())})
	}
}

// descend follows all but the last part of a dotted key, and returns that part.
func (b *builder) descend(table *Node, e *unstable.Node) (parent *Node, key string, offset int32) {
	for parts := e.Key(); parts.Next(); {
		if key, offset = b.text(parts.Node()), int32(parts.Node().Raw.Offset); parts.IsLast() {
			break
		}
		next := table.Get(key)
		switch {
		case next == nil:
			next = b.node(Table, key, offset)
			table.put(next)
		case next.Kind == List && next.defined:
			next = next.Items[len(next.Items)-1]
		case next.Kind != Table:
			b.repeated(next, offset)
			next = b.node(Table, key, offset)
		}
		table = next
	}
	return table, key, offset
}

// header returns the table that [key] or [[key]] opens.
func (b *builder) header(e *unstable.Node) *Node {
	parent, key, offset := b.descend(b.Root, e)
	table, old := b.node(Table, key, offset), parent.Get(key)
	table.defined = true
	switch isList := e.Kind == unstable.ArrayTable; {
	case old == nil && isList:
		list := b.node(List, key, offset)
		list.Items, list.defined = []*Node{table}, true
		parent.put(list)
	case old == nil:
		parent.put(table)
	case isList && old.Kind == List && old.defined:
		old.Items = append(old.Items, table)
	case !isList && old.Kind == Table:
		if old.defined {
			b.repeated(old, offset)
		}
		old.defined = true
		return old
	default:
		b.repeated(old, offset)
	}
	return table
}

func (b *builder) keyValue(table *Node, e *unstable.Node) {
	parent, key, offset := b.descend(table, e)
	value := b.value(e.Value(), key, offset)
	if old := parent.Get(key); old != nil {
		b.repeated(old, offset)
	} else {
		parent.put(value)
	}
}

func (b *builder) value(v *unstable.Node, key string, offset int32) *Node {
	if v.Raw.Length > 0 {
		offset = int32(v.Raw.Offset)
	}
	n := b.node(Other, key, offset)
	switch v.Kind {
	case unstable.Array:
		n.Kind = List
		for items := v.Children(); items.Next(); {
			n.Items = append(n.Items, b.value(items.Node(), key, offset))
		}
	case unstable.InlineTable:
		n.Kind, n.defined = Table, true
		for items := v.Children(); items.Next(); {
			b.keyValue(n, items.Node())
		}
	case unstable.String:
		b.fillString(n, v)
	case unstable.Integer:
		n.Kind = Integer
		fallthrough
	default:
		n.Text = b.text(v)
	}
	return n
}

func (b *builder) fillString(n *Node, v *unstable.Node) {
	n.Kind = String
	if len(b.rest) > 0 && b.rest[0].offset == n.offset {
		n.Text, n.skipped = cutNewline(b.rest[0].text)
		n.lineTrue, b.rest = true, b.rest[1:]
		return
	}
	n.Text = b.text(v)
	if raw := b.skeletonText[v.Raw.Offset : v.Raw.Offset+v.Raw.Length]; len(raw) >= 6 && raw[1] == raw[0] {
		raw, n.skipped = cutNewline(raw[3:])
		n.lineTrue = strings.Count(raw, "\n") == strings.Count(n.Text, "\n")
	}
}

// cutNewline removes the line end that may follow three opening quotes.
func cutNewline(s string) (string, bool) {
	if rest, ok := strings.CutPrefix(s, "\r\n"); ok {
		return rest, true
	}
	return strings.CutPrefix(s, "\n")
}

func (b *builder) syntaxError(err error) error {
	var syntax *unstable.ParserError
	if !errors.As(err, &syntax) {
		return err
	}
	offset := min(max(0, cap(b.skeleton)-cap(syntax.Highlight)), len(b.skeleton))
	line := b.skeleton[bytes.LastIndexByte(b.skeleton[:offset], '\n')+1:]
	line, _, _ = bytes.Cut(line, []byte("\n"))
	remedy := ""
	switch {
	case bytes.ContainsAny(line, "“”‘’"):
		remedy = `; use straight quotes (") in place of curly ones`
	case bytes.ContainsAny(line, "\u00a0\u202f\u200b\ufeff"):
		remedy = "; the line has a no-break or invisible space, so type its spaces again"
	case bytes.Contains(line, []byte("\ufffd")):
		remedy = "; save the file as UTF-8"
	case bytes.Contains(line, []byte(`\`)):
		remedy = "; text with a backslash goes in single quotes"
	case !bytes.ContainsAny(line, `"'`) && bytes.Contains(line, []byte("=")):
		remedy = "; text goes in quotes, and several lines of it in three quotes"
	}
	return &Error{b.line(int32(offset)), fmt.Sprintf("not TOML: %s, in %.60q%s", syntax.Message, bytes.TrimSpace(line), remedy)}
}
