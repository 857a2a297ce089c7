package server

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/controller/api"
)

var update = flag.Bool("update", false, "rewrite openapi.json and the dashboard's api.d.ts")

type object = map[string]any

func describeAPI(s *schemas) object {
	content := func(body any) object {
		if mediaType, ok := body.(string); ok {
			return object{mediaType: object{}}
		}
		return object{"application/json": object{"schema": s.of(reflect.TypeOf(body))}}
	}
	paths := map[string]object{}
	for _, rt := range (&Server{Metrics: newMetrics(nil, "")}).routes() {
		operation := object{"operationId": rt.name, "summary": rt.about, "responses": object{
			"200":     object{"description": "Done.", "content": content(rt.response)},
			"default": object{"$ref": "#/components/responses/Refusal"},
		}}
		var parameters []object
		for _, name := range regexp.MustCompile(`\{(\w+)\}`).FindAllStringSubmatch(rt.path, -1) {
			parameters = append(parameters, object{"in": "path", "name": name[1], "required": true, "schema": schema{Type: "string"}})
		}
		for _, p := range rt.query {
			parameters = append(parameters, object{"in": "query", "name": p.name, "description": p.about, "schema": schema{Type: p.kind}})
		}
		if parameters != nil {
			operation["parameters"] = parameters
		}
		if rt.request != nil {
			operation["requestBody"] = object{"required": true, "content": content(rt.request)}
		}
		if rt.open {
			operation["security"] = []object{}
		}
		if paths[rt.path] == nil {
			paths[rt.path] = object{}
		}
		paths[rt.path][strings.ToLower(rt.method)] = operation
	}
	return object{
		"openapi":  "3.0.3",
		"info":     object{"title": "Cutover", "version": strconv.Itoa(api.Version), "description": "Safe updates of an OpenFlow network. Within /v1, fields are only ever added."},
		"security": []object{{"token": []string{}}, {}},
		"paths":    paths,
		"components": object{
			"schemas":         s.named,
			"responses":       object{"Refusal": object{"description": "The cause and the remedy.", "content": content(api.Error{})}},
			"securitySchemes": object{"token": object{"type": "http", "scheme": "bearer", "description": "Needed if the controller has a token."}},
		},
	}
}

func TestOpenAPIFollowsRoutesAndTypes(t *testing.T) {
	s := newSchemas(t)
	description, err := json.MarshalIndent(describeAPI(s), "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string][]byte{"openapi.json": append(description, '\n'), "../../dashboard/api.d.ts": s.typeScript()} {
		if *update {
			if err := os.WriteFile(path, want, 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if have, err := os.ReadFile(path); err != nil || !bytes.Equal(have, want) {
			t.Errorf("%s is out of date (%v); run: go test ./controller/internal/server -run OpenAPI -update", path, err)
		}
	}
}
