package examples_test

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/configs/examples"
	"github.com/cutover-sdn/cutover/modelcheck"
)

func TestEveryExampleLoadsCleanlyAndKeepsItsProperties(t *testing.T) {
	dir, targets := t.TempDir(), 0
	if err := os.CopyFS(dir, examples.FS); err != nil {
		t.Fatal(err)
	}
	top, _ := fs.Glob(examples.FS, "*.toml")
	nested, _ := fs.Glob(examples.FS, "*/*.toml")
	for _, name := range append(top, nested...) {
		c, err := configs.Load(filepath.Join(dir, name))
		if err != nil || len(c.Warnings) > 0 {
			t.Fatalf("%s: %v, %+v", name, err, c)
		}
		if path.Base(name) == "network.toml" {
			continue
		}
		targets++
		report, err := modelcheck.Check(t.Context(), c.Network, c.Tables, c.Properties)
		if err != nil || len(c.Properties) == 0 || len(report.Violations)+len(report.NotCovered) > 0 {
			t.Errorf("%s: %v, %+v", name, err, report)
		}
	}
	if targets != 25 {
		t.Errorf("%d targets are embedded, want 25", targets)
	}
}
