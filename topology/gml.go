package topology

import (
	"html"
	"strings"
)

// gmlScanner splits GML into brackets, quoted strings and bare words.
type gmlScanner struct {
	rest string
	line int
}

// next returns "" at the end. A string keeps its quotes, and lacks the second if the file does.
func (s *gmlScanner) next() string {
	for s.rest != "" {
		end := 1
		switch c := s.rest[0]; {
		case c == '#':
			if end = strings.IndexByte(s.rest, '\n'); end < 0 {
				end = len(s.rest)
			}
		case c == '\n':
			s.line++
		case c == '"':
			if end = strings.IndexByte(s.rest[1:], '"') + 2; end == 1 {
				return s.take(1)
			}
			s.line += strings.Count(s.rest[:end], "\n")
			return s.take(end)
		case c == '[' || c == ']':
			return s.take(1)
		case c > ' ':
			for end < len(s.rest) && s.rest[end] > ' ' && s.rest[end] != '[' && s.rest[end] != ']' && s.rest[end] != '"' {
				end++
			}
			return s.take(end)
		}
		s.rest = s.rest[end:]
	}
	return ""
}

func (s *gmlScanner) take(n int) (token string) {
	token, s.rest = s.rest[:n], s.rest[n:]
	return token
}

// readGML reads pairs of key and value, where a value may be a bracketed list of pairs.
func (g *graph) readGML(text string) error {
	s := gmlScanner{text, 1}
	var path []string // the keys of the open lists
	graphs, directed := 0, false
	for key := s.next(); key != ""; key = s.next() {
		if key == "]" && len(path) > 0 {
			path = path[:len(path)-1]
			continue
		}
		line, value := s.line, s.next()
		if c := key[0] | 0x20; (c < 'a' || c > 'z') && key[0] != '_' {
			return g.errorf(line, "expected a GML key such as node or id, not %.40q; text with spaces goes in straight quotes", key)
		}
		if value == "" || value == "]" || value == `"` {
			return g.errorf(line, "%.40q has no value, or its quote is never closed; is the file cut short?", key)
		}
		key = strings.ToLower(key)
		switch inGraph := len(path) > 0 && path[0] == "graph"; {
		case value == "[":
			if path = append(path, key); len(path) == 1 && key == "graph" {
				graphs++
			} else if inGraph && len(path) == 2 && key == "node" {
				g.nodes = append(g.nodes, node{line: line})
			} else if inGraph && len(path) == 2 && key == "edge" {
				g.edges = append(g.edges, edge{line: line})
			}
		case inGraph && len(path) == 1 && key == "directed":
			directed = value == "1"
		case inGraph && len(path) == 2:
			g.setGML(path[1], key, strings.Trim(value, `"`))
		}
		if graphs > 1 {
			return g.errorf(line, secondGraph)
		}
		if err := g.checkLimits(line, len(path)); err != nil {
			return err
		}
	}
	if len(path) > 0 {
		return g.errorf(s.line, `the "[" of %.40q is never closed; is the file cut short?`, path[len(path)-1])
	}
	for i := range g.edges {
		g.edges[i].directed = directed
	}
	return nil
}

const secondGraph = "a second graph starts here; keep one in a file"

func (g *graph) setGML(list, key, value string) {
	switch [2]string{list, key} {
	case [2]string{"node", "id"}:
		g.nodes[len(g.nodes)-1].id = value
	case [2]string{"node", "label"}:
		g.nodes[len(g.nodes)-1].label = html.UnescapeString(value)
	case [2]string{"node", "isgroup"}:
		g.nodes[len(g.nodes)-1].isGroup = value == "1"
	case [2]string{"edge", "source"}:
		g.edges[len(g.edges)-1].source = value
	case [2]string{"edge", "target"}:
		g.edges[len(g.edges)-1].target = value
	}
}
