package tree

import (
	"bytes"
	"strings"
)

// The library is ten times slower than the outline, so it judges a skeleton of
// the text. That has the same lines, but empty strings, zeros for plain
// numbers, and only the first of the statements that share a form.

// span is a part of the text that is valid by itself.
type span struct {
	from, to int
	kind     spanKind
}

type spanKind byte

const (
	keySpan spanKind = iota
	stringSpan
	numberSpan
	statementSpan // a whole key and value, of a form that came before
)

func (o *outliner) mark(from int, kind spanKind) {
	o.spans = append(o.spans, span{from, o.at, kind})
}

// markString lets one span cover the strings of a list, such as that of the links.
func (o *outliner) markString(from int) {
	if last := len(o.spans) - 1; o.spans[last].kind == stringSpan && isComma(o.text[o.spans[last].to:from]) {
		o.spans[last].to = o.at
	} else {
		o.mark(from, stringSpan)
	}
}

func isComma(gap string) bool { return strings.TrimRight(gap, " \n") == "," }

// statement reads a key and its value, outside any braces. To leave it out of
// the skeleton hides no repeated key, since the outline finds those.
func (o *outliner) statement(table scope) error {
	from, first := o.at, len(o.spans)
	if err := o.keyValue(table); err != nil {
		return err
	}
	rest := o.text[o.at:]
	if from > 0 && o.text[from-1] != '\n' || !strings.HasPrefix(rest, "\n") && !strings.HasPrefix(rest, "\r\n") {
		return nil // it shares a line
	}
	o.form = o.form[:0]
	at := from
	for _, s := range o.spans[first:] {
		o.form = append(o.form, o.text[at:s.from]...)
		o.form = append(o.form, '"', byte(s.kind)) // only a comment holds a quote outside the spans
		at = s.to
	}
	o.form = append(o.form, o.text[at:o.at]...)
	switch {
	case bytes.IndexByte(o.form, '#') >= 0:
	case o.forms[string(o.form)]:
		o.spans = o.spans[:first]
		o.mark(from, statementSpan)
	default:
		o.forms[string(o.form)] = true
	}
	return nil
}

// skeleton returns that of the text up to end.
func (o *outliner) skeleton(end int) string {
	var b strings.Builder
	at := 0
	for _, s := range o.spans {
		if s.kind == keySpan {
			continue
		}
		b.WriteString(o.text[at:s.from])
		switch newlines := strings.Repeat("\n", strings.Count(o.text[s.from:s.to], "\n")); {
		case s.kind == statementSpan:
			b.WriteString(newlines)
		case s.kind == numberSpan:
			b.WriteString("0")
		case newlines != "":
			b.WriteString("'''" + newlines + "''' ") // the space keeps a stray quote from joining these
		default:
			b.WriteString("'' ")
		}
		at = s.to
	}
	b.WriteString(o.text[at:end])
	return b.String()
}
