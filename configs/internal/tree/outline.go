package tree

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// The library's time and memory for a value grow with the full name of its key.
const (
	maxDepth    = 8   // twice the nesting that the format can use
	maxKeyBytes = 400 // a switch's and a port's longest names fit twice
)

// maxRepeats bounds the work on a file that is one line over and over.
const maxRepeats = 1000

// errNotTOML says that the outline ends at the outliner's offset.
var errNotTOML = errors.New("not TOML")

// outliner builds the tree. It takes all that is TOML and some that is not,
// since the library has the last word.
type outliner struct {
	*Document
	at        int
	allowance *int
	spare     []Node

	spans []span          // in order
	forms map[string]bool // of the statements so far
	form  []byte
}

// scope is a table or list that is being filled, with the size of its full name.
type scope struct {
	node         *Node
	depth, bytes int
}

func (o *outliner) document() error {
	root := scope{node: o.Root}
	table := root
	for o.skipBlank(); o.at < len(o.text); o.skipBlank() {
		var err error
		if o.text[o.at] == '[' {
			table, err = o.header(root)
		} else {
			err = o.statement(table)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (o *outliner) skipSpace() {
	for o.at < len(o.text) && (o.text[o.at] == ' ' || o.text[o.at] == '\t') {
		o.at++
	}
}

// skipBlank passes spaces, line ends and comments.
func (o *outliner) skipBlank() {
	for o.at < len(o.text) {
		switch o.text[o.at] {
		case ' ', '\t', '\r', '\n':
			o.at++
		case '#':
			comment, _, _ := strings.Cut(o.text[o.at:], "\n")
			o.at += len(comment)
		default:
			return
		}
	}
}

// take passes a token, if it comes next on the line.
func (o *outliner) take(token string) bool {
	o.skipSpace()
	found := strings.HasPrefix(o.text[o.at:], token)
	if found {
		o.at += len(token)
	}
	return found
}

func (o *outliner) errorf(offset int, format string, args ...any) *Error {
	return &Error{o.line(offset), fmt.Sprintf(format, args...)}
}

func (o *outliner) repeated(first, second *Node) {
	if len(o.Repeats) < maxRepeats {
		o.Repeats = append(o.Repeats, o.errorf(int(second.offset), "%.64q is defined twice, first on line %d; keep one", first.Key, first.Line()))
	}
}

// child makes a value for a scope, which does not hold it yet.
func (o *outliner) child(parent scope, key string, offset int) (scope, error) {
	if *o.allowance--; *o.allowance < 0 {
		return scope{}, ErrTooManyValues
	}
	if len(o.spare) == 0 {
		o.spare = make([]Node, 128)
	}
	s := scope{&o.spare[0], parent.depth + 1, parent.bytes + len(key)}
	o.spare = o.spare[1:]
	s.node.Key, s.node.offset, s.node.Doc = key, int32(offset), o.Document
	switch {
	case s.depth > maxDepth:
		return s, o.errorf(offset, "brackets or dotted keys nest deeper than the limit of %d; no key of a configuration needs that", maxDepth)
	case s.bytes > maxKeyBytes:
		return s, o.errorf(offset, "the key %.40q, with those of its tables, is longer than the limit of %d bytes; shorten it", key, maxKeyBytes)
	}
	return s, nil
}

func (o *outliner) keyPart(parent scope) (scope, error) {
	o.skipSpace()
	from := o.at
	if o.atQuote() {
		s, err := o.string()
		if err != nil {
			return scope{}, err
		}
		if s.quotes == 3 {
			return scope{}, errNotTOML
		}
		o.mark(from, keySpan)
		return o.child(parent, s.value, from)
	}
	for o.at < len(o.text) && isBare(o.text[o.at]) {
		o.at++
	}
	if o.at == from {
		return scope{}, errNotTOML
	}
	o.mark(from, keySpan)
	return o.child(parent, o.text[from:o.at], from)
}

func isBare(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '_' || c == '-'
}

// key follows all but the last part of a dotted key, and makes a value for that part.
func (o *outliner) key(table scope, made origin) (parent *Node, last scope, err error) {
	for {
		if last, err = o.keyPart(table); err != nil || !o.take(".") {
			return table.node, last, err
		}
		last.node = o.enter(table.node, last.node, made)
		table = last
	}
}

// enter returns the table that a part of a dotted key names. The library lets
// a dotted key add to a table that is complete, which TOML forbids.
func (o *outliner) enter(parent, named *Node, made origin) *Node {
	named.origin = made
	switch old := parent.Get(named.Key); {
	case old == nil:
		parent.put(named)
	case old.Kind == List && old.origin == byHeader && made == implied:
		return old.Items[len(old.Items)-1]
	case old.Kind != Table || old.origin == inline || old.origin == byHeader && made == byDotting:
		o.repeated(old, named)
	default:
		if made == byDotting {
			old.origin = byDotting
		}
		return old
	}
	return named
}

// header returns the table that [key] or [[key]] opens.
func (o *outliner) header(root scope) (scope, error) {
	o.at++
	isList := o.take("[")
	parent, table, err := o.key(root, implied)
	if err != nil {
		return table, err
	}
	if !o.take("]") || isList && !o.take("]") {
		return table, errNotTOML
	}
	n := table.node
	n.origin = byHeader
	switch old := parent.Get(n.Key); {
	case old == nil && isList:
		parent.put(&Node{Kind: List, Key: n.Key, Items: []*Node{n}, Doc: n.Doc, offset: n.offset, origin: byHeader})
	case old == nil:
		parent.put(n)
	case isList && old.Kind == List && old.origin == byHeader:
		old.Items = append(old.Items, n)
	case !isList && old.Kind == Table:
		if old.origin != implied {
			o.repeated(old, n)
		}
		old.origin, table.node = byHeader, old
	default:
		o.repeated(old, n)
	}
	return table, nil
}

func (o *outliner) keyValue(table scope) error {
	parent, value, err := o.key(table, byDotting)
	if err != nil {
		return err
	}
	if !o.take("=") {
		return errNotTOML
	}
	if old := parent.Get(value.node.Key); old != nil {
		o.repeated(old, value.node)
	} else {
		parent.put(value.node)
	}
	return o.value(value)
}

func (o *outliner) value(s scope) error {
	switch {
	case o.take("{"):
		return o.items("}", func() error { return o.keyValue(s) })
	case o.take("["):
		s.node.Kind = List
		return o.items("]", func() error {
			item, err := o.child(s, "", o.at)
			if err != nil {
				return err
			}
			item.node.Key = s.node.Key // for messages
			s.node.Items = append(s.node.Items, item.node)
			return o.value(item)
		})
	case o.atQuote():
		return o.stringValue(s.node)
	}
	return o.scalar(s.node)
}

// items reads what stands between commas, up to a closing bracket.
func (o *outliner) items(closing string, item func() error) error {
	for o.skipBlank(); !o.take(closing); o.skipBlank() {
		if err := item(); err != nil {
			return err
		}
		o.skipBlank()
		if o.take(closing) {
			break
		}
		if !o.take(",") {
			return errNotTOML
		}
	}
	return nil
}

func (o *outliner) scalar(n *Node) error {
	from := o.at
	for o.at < len(o.text) && (isBare(o.text[o.at]) || strings.IndexByte("+.: ", o.text[o.at]) >= 0) {
		o.at++
	}
	n.Kind, n.Text = Other, strings.TrimRight(o.text[from:o.at], " ")
	if n.Text == "" {
		return errNotTOML
	}
	o.at = from + len(n.Text)
	if isPlainNumber(n.Text) {
		n.Kind = Integer
		o.mark(from, numberSpan)
	} else if _, err := strconv.ParseInt(n.Text, 0, 64); err == nil {
		n.Kind = Integer
	}
	return nil
}

// isPlainNumber takes decimal or hexadecimal digits. It allows 64 bits, which a
// dpid or a cookie needs, where the library has 63.
func isPlainNumber(text string) bool {
	if digits, isHex := strings.CutPrefix(text, "0x"); isHex {
		_, err := strconv.ParseUint(digits, 16, 64)
		return err == nil
	}
	_, err := strconv.ParseUint(text, 10, 64)
	return err == nil && (text[0] != '0' || text == "0")
}
