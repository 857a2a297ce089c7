// Package tree reads TOML into values that know their line.
//
// BurntSushi/toml decides what is valid, but gives no positions, and is too
// slow for the long strings of flows that are nearly all of a configuration.
// So a first pass outlines the file: it finds each value's place and checks the
// limits. The library then judges a skeleton of the text, without those strings.
package tree

import (
	"errors"
	"slices"
	"strings"
	"sync"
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

// origin says how a table or list was made, which decides what may add to it.
type origin uint8

const (
	inline    origin = iota // in braces or brackets, and so complete
	implied                 // by the header of a table within it
	byHeader                // [table] or [[list]]
	byDotting               // table.key = value
)

// Node is one value.
type Node struct {
	Kind  Kind
	Key   string  // in its table
	Text  string  // of a string, which may be part of the document's text; else as written
	Items []*Node // of a table or list, in order
	Doc   *Document

	offset   int32
	origin   origin
	lineTrue bool // the lines of Text are lines of the file
	skipped  bool // Text starts on the line after its quotes
	index    map[string]*Node
}

// Document is one file.
type Document struct {
	Name string
	Root *Node

	// Repeats are the keys given twice. The tree holds the first of each.
	Repeats []*Error

	text     string
	once     sync.Once
	newlines []int32 // their offsets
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
	d := &Document{Name: name, text: text}
	d.Root = &Node{Doc: d}
	o := outliner{Document: d, allowance: allowance, forms: make(map[string]bool)}
	switch err := o.document(); {
	case errors.Is(err, errNotTOML):
		return nil, o.explain()
	case err != nil:
		return nil, err
	}
	if err := o.validate(len(text)); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Document) line(offset int) int {
	d.once.Do(func() {
		d.newlines = make([]int32, 0, strings.Count(d.text, "\n"))
		for at := 0; len(d.newlines) < cap(d.newlines); at++ {
			at += strings.IndexByte(d.text[at:], '\n')
			d.newlines = append(d.newlines, int32(at))
		}
	})
	before, _ := slices.BinarySearch(d.newlines, int32(offset))
	return before + 1
}

// Line returns where the value starts, from 1.
func (n *Node) Line() int { return n.Doc.line(int(n.offset)) }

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
	n.Items = append(n.Items, item)
	if n.index != nil {
		n.index[item.Key] = item
	} else if len(n.Items) > searchUpTo {
		n.index = make(map[string]*Node)
		for _, item := range n.Items {
			n.index[item.Key] = item
		}
	}
}
