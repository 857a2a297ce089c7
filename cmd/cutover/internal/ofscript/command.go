package ofscript

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// prefixes run the command that follows them. The last three are prompts and Mininet's way to the shell.
var prefixes = []string{"sudo", "exec", "command", "env", "$", "mininet", "sh"}

// valueOptions are the options of ovs-ofctl that take the next word.
var valueOptions = []string{"-O", "--protocols", "-F", "--flow-format", "-P", "--packet-in-format", "-t", "--timeout", "-p", "--private-key", "-c", "--certificate", "-C", "--ca-cert"}

// unread are commands of ovs-ofctl that change a switch in a way that no configuration says.
var unread = []string{"mod-port", "mod-table", "set-frags", "add-tlv-map", "bundle"}

func (s *script) call(statement *syntax.Stmt, c *syntax.CallExpr) error {
	if len(c.Args) == 0 {
		if s.matters(statement) && strings.ContainsAny(s.source(c), "`(") { // the command may be inside
			return s.skip(statement)
		}
		s.assign(c.Assigns)
		return nil
	}
	words, err := s.fields(c.Args)
	for len(words) > 1 && (slices.Contains(prefixes, words[0]) || strings.HasPrefix(words[0], "-")) {
		words = words[1:]
	}
	if err != nil || len(words) == 0 {
		if s.exited || s.matters(statement) {
			return err
		}
		return s.skip(statement)
	}
	if body := s.functions[words[0]]; body != nil {
		return s.callFunction(body, words[1:])
	}
	switch program := filepath.Base(words[0]); program {
	case "ovs-ofctl":
		return s.ofctl(statement, words[1:])
	case "ovs-vsctl":
		s.vsctl(words[1:])
	case "exit":
		s.exited = true
	case "return":
		s.returned = true
	default:
		if words[0] == "." || program == "source" || strings.HasSuffix(program, ".sh") {
			s.note(&s.warnings, statement, errors.New("the script that this line runs is not read; if it adds flows, paste it in"))
		}
		return s.skip(statement)
	}
	return nil
}

func (s *script) ofctl(statement *syntax.Stmt, arguments []string) error {
	var words []string
	for i := 0; i < len(arguments); i++ {
		if slices.Contains(valueOptions, arguments[i]) {
			i++
		} else if arguments[i] == "-" || !strings.HasPrefix(arguments[i], "-") {
			words = append(words, arguments[i])
		}
	}
	switch {
	case len(words) > 0 && slices.Contains(unread, words[0]):
		s.note(&s.warnings, statement, fmt.Errorf("%s is left out; do it on the switch yourself", words[0]))
		return nil
	case len(words) == 0 || !changesTables.MatchString(words[0]):
		return nil
	case len(words) == 1 || len(words) == 2 && !strings.HasPrefix(words[0], "del-"):
		return fmt.Errorf("%.40s needs a bridge and what to put there", words[0])
	case len(words) > 3:
		return fmt.Errorf("%.40s takes one argument after the bridge, and has %d; put text with spaces in quotes", words[0], len(words)-2)
	}
	b, err := s.bridge(words[1])
	if err != nil {
		return err
	}
	argument := ""
	if len(words) == 3 {
		argument = words[2]
	}
	if strings.HasSuffix(argument, "-") && len(argument) > 1 && len(statement.Redirs) > 0 {
		return errors.New(`the shell takes the ">" of "->" as a redirection; put the flow in quotes`)
	}
	return s.change(statement, b, words[0], argument, slices.Contains(arguments, "--strict"))
}

func (s *script) change(statement *syntax.Stmt, b *bridge, command, argument string, strict bool) error {
	switch command {
	case "add-flow":
		return b.addFlow(argument)
	case "replace-flows":
		b.flows = nil
		fallthrough
	case "add-flows":
		return s.eachLine(statement, argument, b.addFlow)
	case "del-flows":
		s.work += stepWork * len(b.flows)
		return b.deleteFlows(argument, strict)
	case "add-group", "mod-group":
		return b.addGroup(argument)
	case "add-groups":
		return s.eachLine(statement, argument, b.addGroup)
	case "add-meter", "mod-meter":
		return b.addMeter(argument)
	case "del-groups", "del-meters":
		if argument == "" {
			b.deleteAll(command)
			return nil
		}
	}
	return fmt.Errorf("import does not follow this use of %.40s; add each flow, group and meter as it should end up", command)
}

// eachLine reads a file of flows or groups, or for "-" the statement's input.
func (s *script) eachLine(statement *syntax.Stmt, name string, add func(string) error) error {
	text, err := s.input(statement, name)
	if err != nil {
		return err
	}
	for i, line := range strings.Split(text, "\n") {
		if err := s.spend(len(line)); err != nil {
			return err
		}
		if flow.IsBlank(line) {
			continue
		}
		if err := add(line); err != nil {
			return fmt.Errorf("line %d of %.100q: %w", i+1, name, err)
		}
	}
	return nil
}

func (s *script) input(statement *syntax.Stmt, name string) (string, error) {
	for _, r := range statement.Redirs {
		switch {
		case name != "-":
		case r.Op == syntax.RdrIn && r.Word.Lit() != "":
			name = r.Word.Lit()
		case r.Op == syntax.Hdoc || r.Op == syntax.DashHdoc:
			if r.Hdoc == nil {
				return "", nil
			}
			if err := s.checkWord(r.Hdoc); err != nil {
				return "", err
			}
			return expand.Document(s.expansion, r.Hdoc)
		}
	}
	if name == "-" {
		return "", errors.New("this command's input shows only when it runs; name a file, or use <<EOF")
	}
	if !filepath.IsAbs(name) {
		name = filepath.Join(filepath.Dir(s.path), name)
	}
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() { // opening a pipe could wait for ever
		return "", fmt.Errorf("%.300q is not a file; put it beside the script", name)
	}
	return readFile(name)
}
