package tree

import (
	"fmt"
	"strings"
)

// maxDepth is twice the nesting that the format can use.
const maxDepth = 8

// liftFrom is the length from which a string is worth keeping from the TOML parser.
const liftFrom = 64

// span is a string of the text, with its quotes.
type span struct{ from, to, quotes int }

// scan checks the limits before anything is allocated, and finds the strings
// to lift: long ones with no escapes, which are their own value.
func scan(text string, values *int) (lifted []span, err error) {
	depth, dots, isValue := 0, 0, false
	fail := func(i int, format string, args ...any) ([]span, error) {
		return nil, &Error{1 + strings.Count(text[:i], "\n"), fmt.Sprintf(format, args...)}
	}
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '#':
			end := strings.IndexByte(text[i:], '\n')
			if end < 0 {
				return lifted, nil
			}
			i += end - 1
			continue
		case '"', '\'':
			s, plain := scanString(text, i)
			if s.to < 0 {
				return fail(i, "this string is never closed; is the file cut short, or a closing %s missing?", text[i:i+s.quotes])
			}
			if plain && isValue && s.to-s.from >= liftFrom {
				lifted = append(lifted, s)
			}
			i, isValue = s.to-1, false
			continue
		case '[', '{':
			depth, isValue = depth+1, false
		case ']', '}':
			depth = max(0, depth-1)
			continue
		case '.':
			dots++
		case '=', ',':
			dots, isValue = 0, text[i] == '='
		case '\n':
			dots, isValue = 0, false
			continue
		default:
			continue
		}
		if max(depth, dots) > maxDepth {
			return fail(i, "brackets or dotted keys nest deeper than the limit of %d; no key of a configuration needs that", maxDepth)
		}
		if *values--; *values < 0 {
			return nil, ErrTooManyValues
		}
	}
	return lifted, nil
}

// scanString returns the string that opens at from; its end is -1 if it has none.
func scanString(text string, from int) (s span, plain bool) {
	s, plain = span{from, -1, 1}, true
	quote := text[from]
	if len(text) >= from+3 && text[from+1] == quote && text[from+2] == quote {
		s.quotes = 3
	}
	for i := from + s.quotes; ; {
		n := strings.IndexByte(text[i:], quote)
		if n < 0 || s.quotes == 1 && strings.Contains(text[i:i+n], "\n") {
			return s, false
		}
		before := text[i : i+n]
		i += n + 1
		if quote == '"' && strings.Contains(before, `\`) {
			if plain = false; (len(before)-len(strings.TrimRight(before, `\`)))%2 == 1 {
				continue
			}
		}
		run := 1
		for ; s.quotes == 3 && run < 5 && i < len(text) && text[i] == quote; i++ { // up to two belong to the string
			run++
		}
		if run >= s.quotes {
			s.to = i
			return s, plain
		}
	}
}
