// Package ofscript works out the tables that a shell script of ovs-ofctl
// commands leaves on empty switches.
//
// The script is parsed and never run. Variables, for loops and functions are
// followed. Where the tables depend on what only running it could tell, that is an error.
package ofscript

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/textfile"
)

const (
	maxBytes     = 16 << 20 // of the script, and of each file that it names
	stepWork     = 100      // what a statement or a word counts for at least
	maxCallDepth = 16
	maxErrors    = 50
)

// maxWork bounds the bytes looked at or produced, with loops unrolled. A test lowers it.
var maxWork = 256 << 20

var errTooMuch = errors.New("with its loops unrolled, the script is too large; write the flows to files, and name those under [flows]")

// changesTables finds the commands of ovs-ofctl that matter, however the program is named.
var changesTables = regexp.MustCompile(`\b(add|mod|del|replace)-(flow|group|meter)s?\b|\b(insert|remove)-buckets\b`)

// IsScript reports whether a file looks like one that Read takes.
func IsScript(path string) bool {
	raw, err := textfile.Read(path, maxBytes)
	text := textfile.Decode(raw)
	return err == nil && (strings.HasPrefix(text, "#!") || strings.Contains(text, "ofctl"))
}

// Read returns a configuration with the script's tables, and warnings in its
// Warnings. It has the network and settings of base, or with none a switch for each bridge.
func Read(path string, base *configs.Config) (*configs.Config, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	s := &script{path: path, text: text, base: base, variables: variables{}, functions: make(map[string]*syntax.Stmt), bridges: make(map[string]*bridge)}
	s.expansion = &expand.Config{Env: s.variables, NoUnset: true, CmdSubst: s.substitute}
	file, err := s.parse()
	if err != nil {
		return nil, err
	}
	s.block(file.Stmts)
	if len(s.errors) > 0 {
		return nil, &configs.Error{Diagnostics: s.errors}
	}
	return s.config()
}

func readFile(path string) (string, error) {
	raw, err := textfile.Read(path, maxBytes)
	if errors.Is(err, textfile.ErrTooLarge) {
		err = fmt.Errorf("%s: the file is over the limit of %d MiB; put its flows in files, and name those under [flows]", path, maxBytes>>20)
	}
	// Comments may be in any code page.
	return strings.ReplaceAll(strings.ToValidUTF8(textfile.Decode(raw), "?"), "\r\n", "\n"), err
}

// script is a script being followed.
type script struct {
	path, text string
	base       *configs.Config

	variables variables
	expansion *expand.Config
	functions map[string]*syntax.Stmt
	depth     int  // of calls
	returned  bool // from the function, or with exited from the script
	exited    bool
	work      int

	bridges          map[string]*bridge
	order            []*bridge // as first named
	errors, warnings []configs.Diagnostic
}

func (s *script) parse() (*syntax.File, error) {
	file, err := syntax.NewParser().Parse(&shallowReader{Reader: strings.NewReader(s.text)}, s.path)
	if mistake, ok := errors.AsType[syntax.ParseError](err); ok {
		return nil, fmt.Errorf("%s:%d: not a shell script: %s; a flow with brackets or spaces goes in quotes", s.path, mistake.Pos.Line(), mistake.Text)
	}
	if errors.Is(err, errTooDeep) {
		err = fmt.Errorf("%s: %w", s.path, err)
	}
	return file, err
}

func (s *script) note(list *[]configs.Diagnostic, at syntax.Node, err error) {
	d := configs.Diagnostic{File: s.path, Line: int(at.Pos().Line()), Message: err.Error()}
	// A line in a loop is reported once.
	if len(*list) < maxErrors && !slices.ContainsFunc(*list, func(old configs.Diagnostic) bool { return old.Line == d.Line }) {
		*list = append(*list, d)
	}
}

func (s *script) spend(bytes int) error {
	if s.work += stepWork + bytes; s.work > maxWork {
		s.exited = true
		return errTooMuch
	}
	return nil
}

func (s *script) source(n syntax.Node) string { return s.text[n.Pos().Offset():n.End().Offset()] }

func (s *script) block(statements []*syntax.Stmt) {
	for _, statement := range statements {
		if s.returned || s.exited {
			return
		}
		if err := s.statement(statement); err != nil {
			s.note(&s.errors, statement, err)
		}
	}
}

func (s *script) statement(statement *syntax.Stmt) error {
	if statement.Cmd == nil {
		return nil
	}
	if err := s.spend(len(s.source(statement))); err != nil {
		return err
	}
	switch c := statement.Cmd.(type) {
	case *syntax.CallExpr:
		return s.call(statement, c)
	case *syntax.DeclClause:
		s.assign(c.Args)
	case *syntax.FuncDecl:
		if c.Name != nil {
			s.functions[c.Name.Value] = c.Body
		}
	case *syntax.Block:
		s.block(c.Stmts)
	case *syntax.ForClause:
		return s.loop(statement, c)
	case *syntax.BinaryCmd:
		return s.chain(statement, c)
	default:
		return s.skip(statement)
	}
	return nil
}

// chain takes a command that changes tables to succeed.
func (s *script) chain(statement *syntax.Stmt, c *syntax.BinaryCmd) error {
	switch {
	case c.Op != syntax.AndStmt && c.Op != syntax.OrStmt, !s.matters(c.X):
		return s.skip(statement)
	case c.Op == syntax.AndStmt:
		s.block([]*syntax.Stmt{c.X, c.Y})
	default:
		s.block([]*syntax.Stmt{c.X})
	}
	return nil
}

func (s *script) loop(statement *syntax.Stmt, c *syntax.ForClause) error {
	over, ok := c.Loop.(*syntax.WordIter)
	if !ok || c.Select || !over.InPos.IsValid() || leavesLoop.MatchString(s.source(c)) {
		return s.skip(statement)
	}
	values, err := s.fields(over.Items)
	if err != nil && !s.matters(statement) {
		return s.skip(statement)
	}
	for _, value := range values {
		s.variables.put(over.Name.Value, value)
		s.block(c.Do)
	}
	return err
}

var leavesLoop = regexp.MustCompile(`\b(break|continue)\b`)

// walk visits a statement, and the functions that it names.
func (s *script) walk(statement *syntax.Stmt, visit func(syntax.Node) bool) {
	seen := make(map[*syntax.Stmt]bool)
	for pending := []*syntax.Stmt{statement}; len(pending) > 0; pending = pending[1:] {
		s.work += len(s.source(pending[0]))
		syntax.Walk(pending[0], func(n syntax.Node) bool {
			if word, ok := n.(*syntax.Lit); ok {
				if body := s.functions[word.Value]; body != nil && !seen[body] {
					seen[body], pending = true, append(pending, body)
				}
			}
			return visit(n)
		})
	}
}

// matters reports whether a statement may change tables.
func (s *script) matters(statement *syntax.Stmt) (found bool) {
	piped := strings.ContainsAny(s.source(statement), "|`") || strings.Contains(s.source(statement), "$(")
	s.walk(statement, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.CallExpr:
			if len(n.Args) > 0 && isPrinting(n.Args[0].Lit()) && !piped {
				return false
			}
		case *syntax.SglQuoted:
			found = found || changesTables.MatchString(n.Value)
		case *syntax.ParamExp:
			found = found || n.Param != nil && changesTables.MatchString(s.variables[n.Param.Value].Str)
		case *syntax.Lit:
			found = found || changesTables.MatchString(n.Value)
		}
		return !found
	})
	return found
}

func isPrinting(program string) bool { return program == "echo" || program == "printf" }

// skip passes over a statement that only running could decide, and forgets the variables that it may set.
func (s *script) skip(statement *syntax.Stmt) error {
	if s.matters(statement) {
		return errors.New("whether this changes flows, and how, shows only when it runs; write plain ovs-ofctl commands, or run it in a lab and use \"cutover export\"")
	}
	s.walk(statement, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Assign:
			if n.Name != nil {
				s.variables.forget(n.Name.Value)
			}
		case *syntax.WordIter:
			s.variables.forget(n.Name.Value)
		case *syntax.CallExpr:
			s.forgetArguments(n)
		case *syntax.ArithmCmd, *syntax.LetClause, *syntax.ArithmExp, *syntax.CStyleLoop:
			for _, name := range names.FindAllString(s.source(n), -1) {
				s.variables.forget(name)
			}
		}
		return true
	})
	return nil
}

var names = regexp.MustCompile(`[A-Za-z_]\w*`)

// forgetArguments allows for the commands that set a variable by its name.
func (s *script) forgetArguments(c *syntax.CallExpr) {
	if len(c.Args) == 0 {
		return
	}
	switch program := c.Args[0].Lit(); {
	case program == "shift":
		s.variables.setArguments(nil)
	case program == "read", program == "unset", program == "printf" && len(c.Args) > 1 && c.Args[1].Lit() == "-v":
		for _, argument := range c.Args[1:] {
			s.variables.forget(argument.Lit())
		}
	}
}

func (s *script) callFunction(body *syntax.Stmt, arguments []string) error {
	if s.depth == maxCallDepth {
		s.exited = true
		return fmt.Errorf("functions call each other deeper than the limit of %d; write the commands out", maxCallDepth)
	}
	outer := s.variables["@"].List
	s.variables.setArguments(arguments)
	s.depth++
	s.block([]*syntax.Stmt{body})
	s.depth--
	s.returned = false
	s.variables.setArguments(outer)
	return nil
}
