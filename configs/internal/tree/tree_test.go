package tree

import (
	"reflect"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
)

// strip keeps a decoded value's strings and shape, which is what lifting could get wrong.
func strip(value any) any {
	switch v := value.(type) {
	case map[string]any:
		for key := range v {
			v[key] = strip(v[key])
		}
	case []any:
		for i := range v {
			v[i] = strip(v[i])
		}
	case string:
	default:
		return nil
	}
	return value
}

func (n *Node) plain() any {
	switch n.Kind {
	case Table:
		table := map[string]any{}
		for _, item := range n.Items {
			table[item.Key] = item.plain()
		}
		return table
	case List:
		list := []any{}
		for _, item := range n.Items {
			list = append(list, item.plain())
		}
		return list
	case String:
		return n.Text
	}
	return nil
}

// FuzzParse compares the tree with go-toml's own decoding. In the input, "~" stands for text long enough to be lifted.
func FuzzParse(f *testing.F) {
	for _, text := range []string{
		"a = \"\"\"\n~\n\"q\"\n\"\"\"\nb = '''\r\n~''' # \"'[[\nc = \"~\"\n\"~\" = '~'",
		`a = """~"""""` + "\n" + `b = ''''~'''''` + "\n" + `c = """~\"""\\"""` + "\n" + `d = "~\\"` + "\n" + `e = '~\'`,
		"a = [\"~\", { b.c = \"~\", d = 1.5 }, []]\n[[t]]\nx = \"\"\n[t.u]\ny = \"\"\"\"\"\"\n[[t]]\n[v.w]\n[v]\nz = 1979-05-27",
		"a = \"\"\"~\\\n  b\"\"\"\nb = \"\\u00e9\"",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text = strings.ReplaceAll(text, "~", strings.Repeat("x", liftFrom))
		allowance, want := 1000, map[string]any{}
		doc, err := Parse("fuzz", text, &allowance)
		wantErr := toml.Unmarshal([]byte(text), &want)
		switch {
		case wantErr != nil || !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }):
		case err != nil:
			if allowance >= 0 && !strings.Contains(err.Error(), "limit") {
				t.Errorf("valid TOML gives %v", err)
			}
		case len(doc.Repeats) > 0 || !reflect.DeepEqual(doc.Root.plain(), strip(want)):
			t.Errorf("got %q with %v, want %q", doc.Root.plain(), doc.Repeats, want)
		}
	})
}
