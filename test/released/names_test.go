package released

import (
	"encoding/json"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

func TestFlagsRemain(t *testing.T) {
	t.Parallel()
	for _, line := range recorded(t, "flags.txt") {
		words := strings.Fields(line)
		help := proc.Output(t, exec.Command(lab.Binary(t), words[0], "--help"))
		for _, flag := range words[1:] {
			if !regexp.MustCompile(`(?m)^ +(-\w, )?` + flag + `[, ]`).MatchString(help) {
				t.Errorf("cutover %s has lost %s", words[0], flag)
			}
		}
	}
}

// The server's own tests hold it to its OpenAPI document.
func TestRoutesRemain(t *testing.T) {
	var document struct {
		Paths map[string]map[string]any `json:"paths"`
	}
	if err := json.Unmarshal(must(os.ReadFile("../../controller/internal/server/openapi.json")), &document); err != nil {
		t.Fatal(err)
	}
	for _, route := range recorded(t, "routes.txt") {
		if method, path, _ := strings.Cut(route, " "); document.Paths[path][method] == nil {
			t.Errorf("the route %s is gone", route)
		}
	}
}
