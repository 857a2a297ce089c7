package tree

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/BurntSushi/toml"
)

// strip keeps a decoded value's strings and shape, which is what the outline could get wrong.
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
	case []map[string]any:
		list := []any{}
		for _, table := range v {
			list = append(list, strip(table))
		}
		return list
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

func parse(text string) (*Document, error) {
	allowance := 10_000
	doc, err := Parse("test", text, &allowance)
	if err == nil && len(doc.Repeats) > 0 {
		return nil, doc.Repeats[0]
	}
	return doc, err
}

// compare checks that what loads is what the library alone would read. It returns why the text does not load.
func compare(t *testing.T, text string) error {
	doc, err := parse(text)
	if err != nil || !utf8.ValidString(text) {
		return err
	}
	want := map[string]any{}
	if _, err := toml.Decode(text, &want); err != nil {
		if !strings.Contains(err.Error(), "out of range for int64") {
			t.Errorf("%q loads, but the library says: %v", text, err)
		}
	} else if got := doc.Root.plain(); !reflect.DeepEqual(got, strip(want)) {
		t.Errorf("%q: got %q, want %q", text, got, want)
	}
	return nil
}

// The library's module holds toml-test, the language's own suite.
func TestTheLanguagesOwnSuite(t *testing.T) {
	dir, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/BurntSushi/toml").Output()
	if err != nil {
		t.Fatal(err)
	}
	suite := os.DirFS(filepath.Join(strings.TrimSpace(string(dir)), "internal", "toml-test", "tests"))
	valid, _ := fs.Glob(suite, "valid/*/*.toml")
	invalid, _ := fs.Glob(suite, "invalid/*/*.toml")
	if len(valid) < 100 || len(invalid) < 100 {
		t.Fatalf("the suite has only %d valid and %d invalid files", len(valid), len(invalid))
	}
	for _, name := range valid {
		text, _ := fs.ReadFile(suite, name)
		if err := compare(t, string(text)); err != nil && !strings.Contains(err.Error(), "limit of") {
			t.Errorf("%s: %v", name, err)
		}
	}
	// All but the last are valid since TOML 1.1. No key of a configuration takes a date.
	allowed := regexp.MustCompile(`no-secs|linebreak|trailing-comma|byte-escapes|offset-overflow-minute`)
	for _, name := range invalid {
		text, _ := fs.ReadFile(suite, name)
		if compare(t, string(text)) == nil && utf8.Valid(text) && !allowed.MatchString(name) {
			t.Errorf("%s loads", name)
		}
	}
}

func TestErrorsHaveTheirLine(t *testing.T) {
	const before = "long = '''\none\ntwo'''\n"
	for text, want := range map[string]string{
		"a = { b = 1 }\na.c = 2":    `"a" is defined twice, first on line 4`,
		"a.b = 1\n[a]":              `"a" is defined twice, first on line 4`,
		"a = [1]\nb = [01]\n":       "leading zeroes",
		"\na = 01":                  "leading zeroes",
		"\na = 1 b = 2\nc = 3":      "not TOML",
		"a = [1,\n2 3,\n4]":         "not TOML",
		"\na =\nb = 1":              "not TOML",
		"\n[a\nb = 1":               "not TOML",
		"a = \"\"\"\nx\x1b\n\"\"\"": "control characters",
		"a = \"\"\"\n\\d\n\"\"\"":   "single quotes",
		"\n" + strings.Repeat("k", maxKeyBytes+1) + " = 1": "limit of 400",
	} {
		_, err := parse(before + text)
		if e, ok := errors.AsType[*Error](err); !ok || e.Line != 5 || !strings.Contains(e.Message, want) {
			t.Errorf("%q: got %#v, want %q on line 5", text, err, want)
		}
	}
}

func TestIntegersOfSixtyFourBits(t *testing.T) {
	doc, err := parse("a = 0xffffffffffffffff\nb = 18446744073709551615")
	if err != nil || doc.Root.Get("a").Kind != Integer || doc.Root.Get("b").Text != "18446744073709551615" {
		t.Errorf("got %v, %v", doc, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{
		"a = \"\"\"\nx\n\"q\"\n\"\"\"\nb = '''\r\nx''' # \"'[[\nc = \"x\"\n\"x\" = 'x'",
		`a = """x"""""` + "\n" + `b = ''''x'''''` + "\n" + `c = """x\"""\\"""` + "\n" + `d = "x\\"` + "\n" + `e = 'x\'`,
		"a = [\"x\", { b.c = \"x\", d = 1.5 }, []]\n[[t]]\nx = \"\"\n[t.u]\ny = \"\"\"\"\"\"\n[[t]]\n[v.w]\n[v]\nz = 1979-05-27",
		"a = { b = 1 }\nc = { d = 0x2 }\ne = { f = 03 }\ng = { h = 4 } i = { j = 5 }\n",
		"a = \"\"\"x\\\n  b\"\"\"\nb = \"\\u00e9\"",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { _ = compare(t, text) })
}
