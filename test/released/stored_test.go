package released

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"
	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/openflow/softswitch"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

// Both journals are of a controller that applied red, rejected a broken file,
// applied green, and was killed in the first round of blue, which in the state
// folder is a two-phase update. In switches.toml is what the switches then held.

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func copyOf(t *testing.T, folder string) string {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/"+folder)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestAStateFolderOpens(t *testing.T) {
	t.Parallel()
	dir := copyOf(t, "folder")
	journal := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(read(t, "folder/state/journal.db.gz"))))))
	if err := os.WriteFile(filepath.Join(dir, "state", "journal.db"), journal, 0o600); err != nil {
		t.Fatal(err)
	}
	goesOn(t, dir, controller.Etcd{})
}

func TestEtcdKeysOpen(t *testing.T) {
	t.Parallel()
	url, peer := freeURL(), freeURL()
	proc.Start(t, exec.Command(testenv.Path(t, "etcd"), "--data-dir", t.TempDir(), "--listen-client-urls", url, "--advertise-client-urls", url,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer))
	var keys map[string][]byte
	if err := json.Unmarshal(read(t, "etcd/keys.json"), &keys); err != nil {
		t.Fatal(err)
	}
	client := must(etcd.New(etcd.Config{Endpoints: []string{url}, Logger: zap.NewNop()}))
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), proc.Patience)
	defer cancel()
	for key, value := range keys {
		proc.Eventually(t, "etcd to take "+key, func() bool {
			_, err := client.Put(ctx, key, string(value))
			return err == nil
		})
	}
	goesOn(t, copyOf(t, "etcd"), controller.Etcd{URLs: []string{url}})
}

func freeURL() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return "http://" + listener.Addr().String()
}

// goesOn checks that a controller ends the half-run update, has the whole history, and can go back to its start.
func goesOn(t *testing.T, dir string, group controller.Etcd) {
	log := logrus.New()
	log.SetOutput(t.Output())
	c, err := controller.New(controller.Options{
		Inbox: filepath.Join(dir, "inbox"), State: filepath.Join(dir, "state"), Listen: "127.0.0.1:0", HTTP: "127.0.0.1:0", Etcd: group, Log: log,
	})
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() { ended <- c.Run(t.Context()) }()
	held := must(configs.Load(filepath.Join(dir, "switches.toml")))
	switches := softswitch.New(held.Network, softswitch.Options{Tables: held.Tables})
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
		switches.Close()
	})
	switches.Connect(c.Addr().String())
	client := must(api.NewClient(c.HTTPAddr().String(), "", nil))
	applies := func(id, name string) {
		t.Helper()
		proc.Eventually(t, "the end of update "+id, func() bool {
			report, err := client.Update(t.Context(), id)
			return err == nil && report.State.Final()
		})
		want := must(configs.Load(filepath.Join(dir, "targets", name+".toml")))
		if !slices.EqualFunc(switches.Tables(), want.Tables, flow.Table.Equal) {
			t.Fatalf("the switches do not hold %s: %v", name, switches.Tables())
		}
	}
	applies("4", "blue")
	applies(must(client.Rollback(t.Context(), api.Rollback{To: "1"})).ID, "red")

	var history []string
	for _, u := range must(client.History(t.Context(), 10)).Updates {
		history = append(history, fmt.Sprint(u.ID, " ", u.Name, " ", u.State))
	}
	if got := strings.Join(history, ", "); got != "5 red applied, 4 blue applied, 3 green applied, 2 broken rejected, 1 red applied" {
		t.Errorf("the history is %s", got)
	}
	if green := must(client.Update(t.Context(), "3")); green.Plan == nil || len(green.Plan.Rounds) != 3 {
		t.Errorf("update 3 has lost its plan: %+v", green)
	}
	hasMetrics(t, c.HTTPAddr().String())
}

func hasMetrics(t *testing.T, address string) {
	answer, err := http.Get("http://" + address + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	text := string(must(io.ReadAll(answer.Body)))
	for _, metric := range recorded(t, "metrics.txt") {
		if !strings.Contains(text, "# TYPE "+metric+"\n") {
			t.Errorf("the metric %s is gone", metric)
		}
	}
}

func TestPlansVerify(t *testing.T) {
	t.Parallel()
	plans := must(filepath.Glob("testdata/plans/*.json"))
	if len(plans) == 0 {
		t.Fatal("there are no plans")
	}
	for _, plan := range plans {
		example, _, _ := strings.Cut(plan, "-")
		proc.Output(t, exec.Command(lab.Binary(t), "verify", example+"-before.toml", example+"-after.toml", plan))
	}
}
