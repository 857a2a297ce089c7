package synth

import (
	"bufio"
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cutover-sdn/cutover/openflow/flow"
)

// maxPlanBytes holds a plan that changes several million flows.
const maxPlanBytes = 1 << 30

// ReadPlan reads a plan's JSON form. Only "version" and "rounds" must be there.
func ReadPlan(r io.Reader) (*Plan, error) {
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), maxPlanBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxPlanBytes {
		return nil, errors.New("the plan is larger than 1 GB")
	}
	var stored struct {
		Plan
		Rounds []struct {
			Then    Then       `json:"then"`
			Fullest []LinkLoad `json:"fullest_links"`
			Updates []struct {
				Switch       string   `json:"switch"`
				Delete       []string `json:"delete"`
				Add          []string `json:"add"`
				AddGroups    []string `json:"add_groups"`
				DeleteGroups []string `json:"delete_groups"`
				AddMeters    []string `json:"add_meters"`
				DeleteMeters []string `json:"delete_meters"`
			} `json:"updates"`
		} `json:"rounds"`
	}
	err = json.Unmarshal(data, &stored)
	var syntax *json.SyntaxError
	var mistyped *json.UnmarshalTypeError
	switch {
	case errors.As(err, &syntax):
		return nil, fmt.Errorf("line %d: %w; a plan is what \"cutover plan --json\" prints", lineAt(data, int(syntax.Offset)), err)
	case stored.Version > PlanVersion:
		return nil, fmt.Errorf("the plan has version %d, and this Cutover reads up to %d; upgrade it", stored.Version, PlanVersion)
	case errors.As(err, &mistyped):
		return nil, fmt.Errorf("line %d: %q cannot be a JSON %s; a plan is what \"cutover plan --json\" prints", lineAt(data, int(mistyped.Offset)), strings.TrimPrefix(mistyped.Field, "Plan."), mistyped.Value)
	case err != nil:
		return nil, err
	case stored.Version < 1 || stored.Rounds == nil:
		return nil, fmt.Errorf(`a plan needs "version": %d and a list of "rounds"`, PlanVersion)
	}
	plan := &stored.Plan
	plan.Rounds = make([]Round, len(stored.Rounds))
	for i, round := range stored.Rounds {
		if plan.Rounds[i].Then = round.Then; round.Then != Barrier && round.Then != Wait {
			return nil, fmt.Errorf(`round %d: "then" is %q; write "barrier" or "wait"`, i+1, round.Then)
		}
		plan.Rounds[i].Fullest = round.Fullest
		for _, u := range round.Updates {
			var c flow.Change
			err := errors.Join(parseAll(data, u.Delete, &c.Delete), parseAll(data, u.Add, &c.Add),
				parseAll(data, u.AddGroups, &c.AddGroups), parseAll(data, u.DeleteGroups, &c.DeleteGroups),
				parseAll(data, u.AddMeters, &c.AddMeters), parseAll(data, u.DeleteMeters, &c.DeleteMeters))
			if err != nil {
				return nil, fmt.Errorf("round %d, switch %q, %w", i+1, u.Switch, err)
			}
			plan.Rounds[i].Updates = append(plan.Rounds[i].Updates, newUpdate(u.Switch, c))
		}
	}
	return plan, nil
}

func lineAt(data []byte, offset int) int {
	return 1 + bytes.Count(data[:min(max(offset, 0), len(data))], []byte("\n"))
}

func parseAll[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](data []byte, texts []string, items *[]T) error {
	for _, text := range texts {
		var item T
		if err := P(&item).UnmarshalText([]byte(text)); err != nil {
			return fmt.Errorf("line %d: %w", lineAt(data, bytes.Index(data, []byte(text))), err)
		}
		*items = append(*items, item)
	}
	return nil
}

// WriteJSON writes the plan's JSON form, one flow a line.
func (p *Plan) WriteJSON(w io.Writer) error {
	// The rounds can hold a million flows, so they are written without reflection.
	rest := *p
	rest.Rounds = []Round{}
	var frame bytes.Buffer
	encoder := json.NewEncoder(&frame)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(&rest); err != nil {
		return err
	}
	const opening = "\n  \"rounds\": ["
	head, tail, _ := bytes.Cut(frame.Bytes(), []byte(opening))
	out := bufio.NewWriterSize(w, 1<<16)
	b := append(append(out.AvailableBuffer(), head...), opening...)
	for i, round := range p.Rounds {
		b = append(comma(b, i), "\n    {\"updates\": ["...)
		for j := range round.Updates {
			if _, err := out.Write(appendUpdate(comma(b, j), &round.Updates[j])); err != nil {
				return err
			}
			b = out.AvailableBuffer()
		}
		b = appendString(append(b, "],\n     \"then\": "...), string(round.Then))
		if len(round.Fullest) > 0 {
			frame = bytes.Buffer{} // tail is in the old one
			encoder.SetIndent("", "")
			if err := encoder.Encode(round.Fullest); err != nil {
				return err
			}
			b = append(append(b, ",\n     \"fullest_links\": "...), bytes.TrimSpace(frame.Bytes())...)
		}
		b = append(b, '}')
	}
	if _, err := out.Write(append(b, tail...)); err != nil {
		return err
	}
	return out.Flush()
}

func comma(b []byte, index int) []byte {
	if index > 0 {
		return append(b, ',')
	}
	return b
}

func appendUpdate(b []byte, u *Update) []byte {
	b = appendString(append(b, "\n      {\"switch\": "...), u.Switch)
	b = appendList(appendList(b, "delete", u.Delete), "add", u.Add)
	if len(u.AddGroups) > 0 {
		b = appendList(b, "add_groups", u.AddGroups)
	}
	if len(u.DeleteGroups) > 0 {
		b = appendList(b, "delete_groups", u.DeleteGroups)
	}
	if len(u.AddMeters) > 0 {
		b = appendList(b, "add_meters", u.AddMeters)
	}
	if len(u.DeleteMeters) > 0 {
		b = appendList(b, "delete_meters", u.DeleteMeters)
	}
	return append(b, '}')
}

func appendList[T encoding.TextMarshaler](b []byte, key string, items []T) []byte {
	b = append(append(append(b, ", \""...), key...), "\": ["...)
	for i := range items {
		b = append(comma(b, i), "\n        \""...)
		// Neither can fail, and their text has nothing to escape.
		if f, ok := any(&items[i]).(*flow.Flow); ok {
			b, _ = f.AppendText(b)
		} else {
			text, _ := items[i].MarshalText()
			b = append(b, text...)
		}
		b = append(b, '"')
	}
	return append(b, ']')
}

func appendString(b []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always can be
	return append(b, quoted...)
}
