package flow

import (
	"fmt"
	"strconv"
	"strings"
)

// tokens is text still to be read as ovs-ofctl's pairs: key, key=value,
// key:value or key(value), set apart by commas or white space.
type tokens string

func isSeparator(c byte) bool { return c == ',' || c == ' ' || c == '\t' || c == '\r' || c == '\n' }

// more skips separators and reports whether a pair follows.
func (t *tokens) more() bool {
	for *t != "" && isSeparator((*t)[0]) {
		*t = (*t)[1:]
	}
	return *t != ""
}

// next takes one pair. Call more first.
func (t *tokens) next() (key, value string, err error) {
	s, i := string(*t), 0
	if s[0] == '"' { // a port name as an action
		i = min(len(s), closingQuote(s, 0)+1)
	}
	for i < len(s) && !isSeparator(s[i]) && s[i] != '=' && s[i] != ':' && s[i] != '(' {
		i++
	}
	key, s = s[:i], s[i:]
	if key == "" {
		return "", "", fmt.Errorf("%s has no name before it; write name=value without spaces", quote(s))
	}
	if s == "" || isSeparator(s[0]) {
		*t = tokens(s)
		return key, "", nil
	}
	bracketed, depth := s[0] == '(', 0
	if bracketed {
		depth = 1
	}
	for i = 1; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			i = closingQuote(s, i)
		case c == '(':
			depth++
		case c == ')' && depth > 0:
			depth--
			if depth == 0 && bracketed && strings.HasPrefix(s[i+1:], "->") {
				bracketed = false // key(value)->field goes on to the next separator
			}
			if depth == 0 && bracketed {
				*t = tokens(s[i+1:])
				return key, s[1:i], nil
			}
		case depth == 0 && isSeparator(c):
			*t = tokens(s[i:])
			return key, s[1:i], nil
		}
	}
	if depth > 0 || i > len(s) {
		return "", "", fmt.Errorf("%s has a bracket or quote that is not closed", quote(key+s))
	}
	*t = ""
	return key, s[1:], nil
}

// closingQuote returns where the string that opens at i ends, or len(s).
func closingQuote(s string, i int) int {
	for i++; i < len(s) && s[i] != '"'; i++ {
		if s[i] == '\\' {
			i++
		}
	}
	return min(i, len(s))
}

// quote shows a user's text in an error, cut short if it is long.
func quote(s string) string {
	const most = 60
	if len(s) > most {
		return strconv.Quote(strings.ToValidUTF8(s[:most], "")) + "..."
	}
	return strconv.Quote(s)
}

func cutComment(line string) string {
	if i := strings.IndexByte(line, '#'); i >= 0 {
		return line[:i]
	}
	return line
}

// eachPair calls visit with each pair of a text, until one fails.
func eachPair(text string, visit func(name, value string) error) error {
	for t := tokens(text); t.more(); {
		name, value, err := t.next()
		if err == nil {
			err = visit(name, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// splitArguments cuts a list of arguments that have no names.
func splitArguments(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' || r == '\t' })
}
