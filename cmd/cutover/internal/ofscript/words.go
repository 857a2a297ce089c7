package ofscript

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"
)

// Together these bound what one word can expand to.
const (
	maxValue      = 16 << 10
	maxParameters = 256
)

// variables are those that the script has set to known values. The importer's own environment is never read.
type variables map[string]expand.Variable

func (v variables) Get(name string) expand.Variable { return v[name] }

func (v variables) Each(func(string, expand.Variable) bool) {}

func (v variables) Set(name string, value expand.Variable) error {
	v[name] = value
	return nil
}

func (v variables) put(name, value string) {
	if len(value) > maxValue {
		v.forget(name)
		return
	}
	v[name] = expand.Variable{Set: true, Kind: expand.String, Str: value}
}

func (v variables) forget(name string) { v[name] = expand.Variable{} }

func (v variables) setArguments(arguments []string) {
	for i := range v["@"].List {
		v.forget(strconv.Itoa(i + 1))
	}
	for i, argument := range arguments {
		v.put(strconv.Itoa(i+1), argument)
	}
	v["@"] = expand.Variable{Set: arguments != nil, Kind: expand.Indexed, List: arguments}
	v["*"] = v["@"]
}

// assign forgets a variable whose value it cannot tell. That is an error only where it is used.
func (s *script) assign(assignments []*syntax.Assign) {
	for _, a := range assignments {
		if a.Name == nil || a.Naked {
			continue
		}
		value, err := "", error(nil)
		if a.Value != nil {
			if err = s.checkWord(a.Value); err == nil {
				value, err = expand.Literal(s.expansion, a.Value)
			}
		}
		old := s.variables[a.Name.Value]
		if a.Append {
			value = old.Str + value
		}
		if s.work += len(value); err != nil || a.Array != nil || a.Index != nil || a.Append && !old.Set {
			s.variables.forget(a.Name.Value)
		} else {
			s.variables.put(a.Name.Value, value)
		}
	}
}

// checkWord refuses the expansions that are not followed, and variables of unknown value.
func (s *script) checkWord(word *syntax.Word) (err error) {
	parameters := 0
	known := func(name string) {
		if !s.variables[name].Set && err == nil {
			err = fmt.Errorf("the value of $%.40s shows only when the script runs; set it to plain text in the script", name)
		}
	}
	syntax.Walk(word, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.ParamExp:
			parameters++
			_, seen := s.variables[paramName(n)]
			hasDefault := n.Exp != nil && (n.Exp.Op == syntax.DefaultUnset || n.Exp.Op == syntax.DefaultUnsetOrNull)
			switch {
			case n.Param == nil || n.Excl || n.Index != nil || n.Repl != nil || n.Exp != nil && !hasDefault || parameters > maxParameters:
				err = fmt.Errorf("%.40s is more than import follows; use plain variables", s.source(n))
			case seen || !hasDefault:
				known(n.Param.Value)
			}
		case *syntax.ArithmExp: // where a bare name is a variable, and an unknown one would be 0
			syntax.Walk(n, func(n syntax.Node) bool {
				if literal, ok := n.(*syntax.Lit); ok && syntax.ValidName(literal.Value) {
					known(literal.Value)
				}
				return true
			})
		case *syntax.ProcSubst:
			err = errors.New("the output of a command shows only when it runs; write it out")
		}
		return err == nil
	})
	return err
}

func paramName(p *syntax.ParamExp) string {
	if p.Param == nil {
		return ""
	}
	return p.Param.Value
}

// fields expands words as the shell does, but for file names.
func (s *script) fields(words []*syntax.Word) (fields []string, err error) {
	for _, word := range words {
		if err := s.checkWord(word); err != nil {
			return fields, err
		}
		for field, err := range expand.FieldsSeq(s.expansion, word) {
			if err == nil {
				err = s.spend(len(field))
			}
			if err != nil {
				return fields, err
			}
			fields = append(fields, field)
		}
	}
	return fields, nil
}

// substitute gives the output of seq, the one command that it knows.
func (s *script) substitute(out io.Writer, c *syntax.CmdSubst) error {
	unknown := fmt.Errorf("the output of %.40s shows only when it runs; write it out", s.source(c))
	if len(c.Stmts) != 1 {
		return unknown
	}
	call, ok := c.Stmts[0].Cmd.(*syntax.CallExpr)
	if !ok || len(call.Args) < 2 || len(call.Args) > 4 || call.Args[0].Lit() != "seq" {
		return unknown
	}
	var numbers []int64
	for _, word := range call.Args[1:] {
		text, err := expand.Literal(&expand.Config{Env: s.variables}, word)
		n, notNumber := strconv.ParseInt(text, 10, 32)
		if err != nil || notNumber != nil {
			return unknown
		}
		numbers = append(numbers, n)
	}
	first, step, last := int64(1), int64(1), numbers[len(numbers)-1]
	if len(numbers) > 1 {
		first = numbers[0]
	}
	if len(numbers) > 2 {
		step = numbers[1]
	}
	for n := first; step > 0 && n <= last || step < 0 && n >= last; n += step {
		if err := s.spend(0); err != nil {
			return err
		}
		fmt.Fprintln(out, n)
	}
	return nil
}
