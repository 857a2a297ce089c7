package server_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testlab"
)

// A real controller's answer must not depend on the file that an upload names.
func TestAnUploadReadsNoFile(t *testing.T) {
	lab := testlab.Start(t, testlab.Example(t, "red"), controller.Options{})
	path := filepath.Join(t.TempDir(), "private")
	for _, form := range []string{"include = [%q]", "[flows]\nT1 = { file = %q }", "[flows]\nT1 = ''\n[groups]\nT1 = { file = %q }"} {
		config := fmt.Sprintf(form, path) + "\n[switches]\nT1 = { dpid = 0x11 }\n"
		refusal := func() string {
			report, err := lab.Client.Submit(t.Context(), api.Submission{Name: "upload", Config: config})
			if err != nil || report.State != api.Rejected || len(report.Errors) == 0 {
				t.Fatalf("%s\ngave %+v, %v", config, report, err)
			}
			return strings.Join(report.Errors, "\n")
		}
		absent := refusal()
		if err := os.WriteFile(path, []byte("marker\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if present := refusal(); present != absent {
			t.Errorf("with the file: %s\nwithout it: %s", present, absent)
		}
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
}
