package tree

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/BurntSushi/toml"
)

// decode has the library read some text. Comments may be in any code page; what
// is replaced elsewhere is refused later, by its reader.
func decode(text string, into any) (err error) {
	defer func() {
		if recover() != nil { // the library panics at some malformed values
			err = errNotTOML
		}
	}()
	_, err = toml.Decode(strings.ToValidUTF8(text, "\ufffd"), into)
	return err
}

func unquote(quoted string) (string, bool) {
	var table map[string]string
	err := decode("v="+quoted, &table)
	return table["v"], err == nil
}

// validate has the library judge the text up to end.
func (o *outliner) validate(end int) error {
	err := decode(o.skeleton(end), new(toml.Primitive))
	syntax, ok := errors.AsType[toml.ParseError](err)
	switch {
	case err == nil:
		return nil
	case !ok:
		return o.syntaxError(o.line(o.at), "a value is malformed")
	case len(o.Repeats) > 0 && strings.HasPrefix(syntax.Message, "Key '"):
		return nil // the file is refused for its repeats, which have their first lines and stop no other check
	}
	// The library puts a mistake at a line's end on the next line.
	return o.syntaxError(min(syntax.Position.Line, o.line(o.at)), syntax.Message)
}

// explain says what is wrong where the outline ends. The limits are not
// checked past that place, so the library sees little of what follows.
func (o *outliner) explain() error {
	const lookAhead = 100
	rest, _, _ := strings.Cut(o.text[o.at:], "\n")
	if err := o.validate(min(o.at+min(len(rest)+1, lookAhead), len(o.text))); err != nil {
		return err
	}
	return o.syntaxError(o.line(o.at), "a key or a value is malformed")
}

func (o *outliner) syntaxError(number int, cause string) error {
	number = max(1, min(number, o.line(len(o.text)-1)))
	start := 0
	if number > 1 {
		start = int(o.newlines[number-2]) + 1
	}
	line, _, _ := strings.Cut(o.text[start:], "\n")
	line = strings.ToValidUTF8(line, "\ufffd")
	remedy := ""
	switch {
	case strings.ContainsAny(line, "“”‘’"):
		remedy = `; use straight quotes (") in place of curly ones`
	case strings.ContainsAny(line, "\u00a0\u202f\u200b\ufeff"):
		remedy = "; the line has a no-break or invisible space, so type its spaces again"
	case strings.Contains(line, "\ufffd"):
		remedy = "; save the file as UTF-8"
	case strings.Contains(line, `\`):
		remedy = "; text with a backslash goes in single quotes"
	case !strings.ContainsAny(line, `"'`) && strings.Contains(line, "="):
		remedy = "; text goes in quotes, and several lines of it in three quotes"
	}
	if strings.ContainsFunc(cause, unicode.IsControl) {
		cause = strconv.Quote(cause)
	}
	return &Error{number, fmt.Sprintf("not TOML: %.200s, in %.60q%s", cause, strings.TrimSpace(line), remedy)}
}
