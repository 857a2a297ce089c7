package tree

import "strings"

// stringToken is a string as it is written, and what it means.
type stringToken struct {
	from, quotes int
	raw, value   string // raw is between the quotes
	plain        bool   // it has no escape and no control character, so it is valid and its own value
}

func (o *outliner) atQuote() bool {
	return o.at < len(o.text) && (o.text[o.at] == '"' || o.text[o.at] == '\'')
}

func (o *outliner) string() (stringToken, error) {
	s := stringToken{from: o.at, quotes: 1}
	quote := o.text[o.at]
	if len(o.text) >= o.at+3 && o.text[o.at+1] == quote && o.text[o.at+2] == quote {
		s.quotes = 3
	}
	end := stringEnd(o.text, o.at+s.quotes, quote, s.quotes)
	if end < 0 {
		return s, o.errorf(s.from, "this string is never closed; is the file cut short, or a closing %s missing?", o.text[s.from:s.from+s.quotes])
	}
	s.raw = o.text[s.from+s.quotes : end-s.quotes]
	s.plain = !hasControl(s.raw) && (quote == '\'' || !strings.Contains(s.raw, `\`))
	o.at = end
	if s.plain {
		s.value, _ = cutNewline(s.raw)
		return s, nil
	}
	var ok bool
	if s.value, ok = unquote(o.text[s.from:end]); !ok {
		return s, errNotTOML
	}
	return s, nil
}

func (o *outliner) stringValue(n *Node) error {
	s, err := o.string()
	if err != nil {
		return err
	}
	n.Kind, n.Text = String, s.value
	var raw string
	raw, n.skipped = cutNewline(s.raw)
	n.lineTrue = s.plain || strings.Count(raw, "\n") == strings.Count(s.value, "\n")
	o.markString(s.from) // it is plain, or the library has just read it
	return nil
}

// stringEnd returns the offset after the closing quotes, or -1 if there are none.
func stringEnd(text string, i int, quote byte, quotes int) int {
	for {
		n := strings.IndexByte(text[i:], quote)
		if n < 0 || quotes == 1 && strings.Contains(text[i:i+n], "\n") {
			return -1
		}
		before := text[i : i+n]
		i += n + 1
		if backslashes := len(before) - len(strings.TrimRight(before, `\`)); quote == '"' && backslashes%2 == 1 {
			continue
		}
		run := 1
		for ; quotes == 3 && run < 5 && i < len(text) && text[i] == quote; i++ { // up to two belong to the string
			run++
		}
		if run >= quotes {
			return i
		}
	}
}

// hasControl looks for what no string may hold as it is.
func hasControl(s string) bool {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c == 0x7f {
			if c != '\n' && c != '\t' && !strings.HasPrefix(s[i:], "\r\n") {
				return true
			}
		}
	}
	return false
}

// cutNewline removes the line end that may follow three opening quotes.
func cutNewline(s string) (string, bool) {
	if rest, ok := strings.CutPrefix(s, "\r\n"); ok {
		return rest, true
	}
	return strings.CutPrefix(s, "\n")
}
