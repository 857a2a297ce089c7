package configs

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/cutover-sdn/cutover/configs/examples"
)

// schemaCheck returns what an editor would say of a file.
func schemaCheck(t *testing.T) func(text string) error {
	t.Helper()
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(Schema()))
	must(err)
	compiler := jsonschema.NewCompiler()
	must(compiler.AddResource("schema.json", document))
	compiled, err := compiler.Compile("schema.json")
	must(err)
	return func(text string) error {
		var value map[string]any
		must(toml.Unmarshal([]byte(text), &value))
		data, err := json.Marshal(value)
		must(err)
		instance, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
		must(err)
		return compiled.Validate(instance)
	}
}

func TestSchemaHasTheLoadersKeys(t *testing.T) {
	var root any
	if err := json.Unmarshal([]byte(Schema()), &root); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string][]string{
		"":                                topKeys,
		"properties/update":               updateKeys,
		"properties/own":                  ownKeys,
		"properties/property/items":       propertyKeys,
		"properties/demand/items/anyOf/0": demandKeys,
		"properties/demand/items/anyOf/1": matrixKeys,
		"properties/switches/additionalProperties":     switchKeys,
		"properties/hosts/additionalProperties":        hostKeys,
		"properties/tunnel_ports/additionalProperties": tunnelKeys,
		"properties/vlans/additionalProperties":        vlanKeys,
	} {
		at := root
		for step := range strings.FieldsFuncSeq(path+"/properties", func(r rune) bool { return r == '/' }) {
			if list, ok := at.([]any); ok {
				at = list[step[0]-'0']
			} else {
				at = at.(map[string]any)[step]
			}
		}
		if got := slices.Sorted(maps.Keys(at.(map[string]any))); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Errorf("%q: the schema has %v, and the loader %v", path, got, want)
		}
	}
}

func TestSchemaTakesTheExamples(t *testing.T) {
	check := schemaCheck(t)
	top, _ := fs.Glob(examples.FS, "*.toml")
	nested, _ := fs.Glob(examples.FS, "*/*.toml")
	for _, name := range append(top, nested...) {
		text, _ := fs.ReadFile(examples.FS, name)
		if err := check(string(text)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSchemaAgreesWithTheLoader(t *testing.T) {
	const network = `
switches = { A = { dpid = 1 }, B = { dpid = "0b", ports = { up = 9 }, capacity = 5 } }
hosts = { H1 = { at = "A:1", ip = "10.0.0.1" }, H2 = { at = "B:1", ip = "10.0.0.2" } }
flows = { A = "", B = "" }
`
	check := schemaCheck(t)
	for line, valid := range map[string]bool{
		`version = 1`: true, `version = 2`: false,
		`links = ["A:2-B:up"]`: true, `links = "A:2 - B:2"`: false,
		`patches = ["A:2 - B:2"]`: true, `tunnels = ["A - B"]`: false,
		`segments = [["A:2", "B:2"]]`: true, `bonds = [["A:2"]]`: false,
		`add_flows.A = "actions=drop"`: true, `add_flows.A = ["actions=drop"]`: false,
		`own = { cookie = 7, groups = [1, "5-9"], tables = 3 }`: true, `own = { cookies = 7 }`: false,
		`bandwidth = { default = 1e9, "A:1" = "2.5G" }`: true, `bandwidth.all = 5`: false,
		`demand = [{ from = "H1", to = "H2", rate = 5 }]`: true, `demand = [{ from = "H1", to = "H2" }]`: false,
		`demand = [{ from = "H1", to = "H2", match = "ip", rate = 5 }]`: false,
		`vlans."A:1" = { mode = "native-tagged", tag = 5, trunks = 6 }`: true, `vlans."A:1".tag = 4096`: false,
		`tunnel_ports."A:7" = { type = "gre", local = "192.0.2.1", remote = "flow", key = "flow" }`: true,
		`tunnel_ports."A:7" = { type = "ipip", local = "192.0.2.1" }`:                               false,
		`update = { settle = "1m 30s", hop_delay = "0", method = "helper", ecmp = "worst" }`:        true, `update.settle = "5"`: false,
		`update.max_utilization = "90%"`: true, `update.max_utilization = "least"`: true, `update.max_utilization = 90`: false,
		`update.link_failures = 2`: true, `update.link_failures = 3`: false, `update.lose_copies = "true"`: false,
		`property = [{ reach = "H2", via = ["A", ["A", "B"]], except = "udp", connection = "any" }]`: true,
		`property = [{ reach = ["H2"] }]`: false, `property = [{ from = [], reach = "H2" }]`: false,
	} {
		_, loadErr := Parse("test.toml", []byte(line+network))
		if schemaErr := check(line + network); (loadErr == nil) != valid || (schemaErr == nil) != valid {
			t.Errorf("%s\nthe loader says %v\nthe schema says %v", line, loadErr, schemaErr)
		}
	}
}
