package ltl

import (
	"fmt"
	"strings"
)

// A chain of a thousand waypoints fits well inside both. They bound the
// parser's stack, and the size of the labels that a formula can need.
const (
	maxTokens = 20000
	maxDepth  = 2500
)

// Resolver turns an atom into a formula. Value is empty for a bare word such as "dropped".
type Resolver func(name, value string) (Formula, error)

// Parse reads a formula. From the tightest, the operators bind: ! X F G, then
// U R W, then &, then |, then ->. All but & and | group to the right.
func (p *Pool) Parse(text string, resolve Resolver) (Formula, error) {
	ps := &parser{pool: p, text: text, resolve: resolve}
	f := ps.implication()
	if ps.skip(); ps.pos < len(text) {
		ps.fail("expected an operator (&, |, ->, U, R or W) or the end")
	}
	return f, ps.err
}

type parser struct {
	pool          *Pool
	resolve       Resolver
	text          string
	pos           int
	tokens, depth int
	err           error
}

// fail records the first error and skips to the end, so that every rule returns.
func (p *parser) fail(cause string) Formula {
	if p.err == nil {
		found := "the end"
		if rest := p.text[p.pos:]; rest != "" {
			found = fmt.Sprintf("%.20q", rest)
		}
		p.err = fmt.Errorf("%s, at %s (character %d)", cause, found, p.pos+1)
	}
	p.pos = len(p.text)
	return False
}

func (p *parser) skip() {
	for p.pos < len(p.text) && strings.IndexByte(" \t\r\n", p.text[p.pos]) >= 0 {
		p.pos++
	}
}

func (p *parser) advance(n int) {
	if p.pos, p.tokens = p.pos+n, p.tokens+1; p.tokens > maxTokens {
		p.fail(fmt.Sprintf("the formula has more than %d tokens; split it into several properties", maxTokens))
	}
}

func (p *parser) take(symbols ...string) bool {
	p.skip()
	for _, s := range symbols {
		if strings.HasPrefix(p.text[p.pos:], s) {
			p.advance(len(s))
			return true
		}
	}
	return false
}

func (p *parser) peekWord() string {
	p.skip()
	end := p.pos
	for ; end < len(p.text); end++ {
		if c := p.text[end]; c != '_' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z') {
			break
		}
	}
	return p.text[p.pos:end]
}

func (p *parser) nested(rule func() Formula) Formula {
	if p.depth == maxDepth {
		return p.fail(fmt.Sprintf("the formula nests deeper than %d; split it into several properties", maxDepth))
	}
	p.depth++
	f := rule()
	p.depth--
	return f
}

func (p *parser) implication() Formula {
	f := p.conjunction()
	for p.take("||", "|") {
		f = p.pool.Or(f, p.conjunction())
	}
	if p.take("->") {
		return p.pool.Or(p.pool.Not(f), p.nested(p.implication))
	}
	return f
}

func (p *parser) conjunction() Formula {
	f := p.binary()
	for p.take("&&", "&") {
		f = p.pool.And(f, p.binary())
	}
	return f
}

func (p *parser) binary() Formula {
	a := p.unary()
	word := p.peekWord()
	if word != "U" && word != "R" && word != "W" {
		return a
	}
	p.advance(1)
	switch b := p.nested(p.binary); word {
	case "U":
		return p.pool.Until(a, b)
	case "R":
		return p.pool.Release(a, b)
	default:
		return p.pool.Release(b, p.pool.Or(a, b))
	}
}

func (p *parser) unary() Formula {
	if p.take("!") {
		return p.pool.Not(p.nested(p.unary))
	}
	if p.take("(") {
		f := p.nested(p.implication)
		if !p.take(")") {
			return p.fail(`expected ")" or an operator`)
		}
		return f
	}
	word := p.peekWord()
	if word == "" {
		return p.fail(`expected a test such as "switch = A1", or a bracket`)
	}
	if strings.Trim(word, "XFG") != "" {
		return p.atom(word)
	}
	p.advance(1)
	switch f := p.nested(p.unary); word[0] {
	case 'X':
		return p.pool.Next(f)
	case 'F':
		return p.pool.Eventually(f)
	default:
		return p.pool.Always(f)
	}
}

func (p *parser) atom(name string) Formula {
	start := p.pos
	p.advance(len(name))
	switch name {
	case "true":
		return True
	case "false":
		return False
	}
	value, negated := "", p.take("!=")
	if negated || p.take("==", "=") {
		if value = p.value(); value == "" {
			return p.fail(fmt.Sprintf("expected a value for %q", name))
		}
	}
	f, err := p.resolve(name, value)
	if err != nil && p.err == nil {
		p.pos = start
		return p.fail(err.Error())
	}
	if negated {
		return p.pool.Not(f)
	}
	return f
}

// value reads up to a space, bracket or operator. Quotes allow any name.
func (p *parser) value() string {
	p.skip()
	rest := p.text[p.pos:]
	if rest != "" && (rest[0] == '"' || rest[0] == '\'') {
		value, _, closed := strings.Cut(rest[1:], rest[:1])
		if !closed {
			p.fail("this quote is never closed")
			return ""
		}
		p.advance(len(value) + 2)
		return value
	}
	if end := strings.IndexAny(rest, " \t\r\n()&|"); end >= 0 {
		rest = rest[:end]
	}
	rest, _, _ = strings.Cut(rest, "->")
	p.advance(len(rest))
	return rest
}
