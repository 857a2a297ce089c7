package flow

import (
	"errors"
	"fmt"
)

// Selection is Open vSwitch's selection_method. The zero value is the switch's default.
type Selection struct {
	Method string // "hash" or "dp_hash"
	Param  uint64
	Fields Match // what "hash" reads: each term's value equals its mask
}

func (s *Selection) setOption(name, value string) error {
	switch name {
	case "selection_method":
		if value != "hash" && value != "dp_hash" {
			return fmt.Errorf("selection_method is hash or dp_hash, not %s", quote(value))
		}
		s.Method = value
		return nil
	case "selection_method_param":
		return parseInto(&s.Param, name, value)
	}
	return eachPair(value, s.addField)
}

// addField reads FIELD, or FIELD=MASK.
func (s *Selection) addField(name, text string) (err error) {
	field := spellings[name]
	if field == nil {
		return unknownField(name)
	}
	mask := ones(0, field.width)
	if text != "" {
		if mask, err = parseImmediate(text, name, field.format, field.width); err != nil {
			return err
		}
	}
	whole := Whole(field.field)
	if field.view != 0 {
		whole = Whole(field.view)
	}
	for _, t := range whole.Terms(mask) {
		s.Fields = s.Fields.With(Term{t.Field, t.Value, t.Value})
	}
	return nil
}

func (s Selection) check(kind GroupType) error {
	switch {
	case s == Selection{}:
	case kind != GroupSelect:
		return errors.New("only a select group has a selection_method; remove it, or use type=select")
	case s.Method == "":
		return errors.New("selection_method_param and fields need a selection_method; add selection_method=hash")
	case s.Method != "hash" && s.Fields != Match{}:
		return errors.New("only selection_method=hash takes fields; remove them")
	}
	return nil
}

func (s Selection) append(b []byte) []byte {
	b = appendIf(b, s.Method != "", "selection_method="+s.Method)
	b = appendUnlessZero(b, "selection_method_param=", s.Param)
	if s.Fields == (Match{}) {
		return b
	}
	b = append(b, "fields("...)
	for t := range s.Fields.Terms() {
		b = append(b, t.Field.String()...)
		if t.Mask != t.Field.FullMask() {
			b = t.Field.Info().format.append(append(b, '='), t.Mask)
		}
		b = append(b, ',')
	}
	return append(closeBracket(b), ',')
}
