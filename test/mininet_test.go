package test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/test/internal/lab"
	"github.com/cutover-sdn/cutover/test/internal/proc"
	"github.com/cutover-sdn/cutover/topology"
)

// writtenByMininet runs mn with the helper, and loads what its config command writes.
func writtenByMininet(t *testing.T, args ...string) *configs.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "written.toml")
	mn := lab.NewSandbox(t).Contained("mn", append([]string{"--custom", lab.Helper, "--controller", "remote,port=6653"}, args...)...)
	mn.Stdin = strings.NewReader("config " + path + "\n")
	if status := proc.Start(t, mn).Wait(t); status != 0 {
		t.Fatalf("mn exits with %d", status)
	}
	config, err := configs.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// cabling describes a network by its dpids, ports and addresses, without any names.
func cabling(n *topology.Network) (lines []string) {
	at := func(p topology.Port) string { return fmt.Sprintf("%x:%d", n.Switches[p.Switch].DPID, p.Number) }
	for _, link := range n.Links {
		lines = append(lines, min(at(link.A), at(link.B))+" - "+max(at(link.A), at(link.B)))
	}
	for _, host := range n.Hosts {
		lines = append(lines, fmt.Sprint(at(host.At), " ", host.IP, " ", host.MAC))
	}
	slices.Sort(lines)
	return lines
}

func TestHelperWritesAnyTopology(t *testing.T) {
	t.Parallel()
	config := writtenByMininet(t, "--topo", "linear,2", "--switch", "cutover", "--mac")
	want := []string{"1:1 10.0.0.1 00:00:00:00:00:01", "1:2 - 2:2", "2:1 10.0.0.2 00:00:00:00:00:02"}
	if got := cabling(config.Network); !slices.Equal(got, want) || len(config.Tables) != 2 || config.Network.Switches[1].Ports["s2-eth2"] != 2 {
		t.Errorf("got %q with %v, want %q", got, config.Network.Switches, want)
	}
}

func TestHelperBuildsAnyConfiguration(t *testing.T) {
	t.Parallel()
	// Names that Linux or a shell cannot take, two cables side by side, and every kind of host.
	path := filepath.Join(t.TempDir(), "odd.toml")
	err := os.WriteFile(path, []byte(`
links = ["São Paulo; $(exit):7 - a-name-too-long-for-linux:40000", "n1:1 - fifteen-letters:1", "n1:2 - fifteen-letters:2"]
[switches]
"São Paulo; $(exit)" = { dpid = "fedcba9876543210" }
a-name-too-long-for-linux = { dpid = 2 }
n1 = { dpid = 3, ports = { uplink0 = 1, "$(exit)" = 2 } }
fifteen-letters = { dpid = 4, ports = { uplink0 = 1 } }
[hosts]
lo = { at = "n1:3", ip = "192.168.1.1", mac = "02:00:00:00:00:07" }
six = { at = "n1:4", ip = "fd00::6" }
silent = { at = "n1:5" }
`), 0o644)
	if err != nil {
		t.Fatal(err)
	}
	source, err := configs.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	built := writtenByMininet(t, "--topo", "cutover,"+path).Network
	if got, want := cabling(built), cabling(source.Network); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if port := built.Switches[built.SwitchIndex()["n1"]].Ports["uplink0"]; port != 1 {
		t.Errorf("the port named uplink0 is %d", port)
	}
}

func TestHelperPassesOnErrors(t *testing.T) {
	t.Parallel()
	mn := proc.Start(t, lab.NewSandbox(t).Contained("mn", "--custom", lab.Helper, "--topo", "cutover,missing.toml"))
	if mn.Wait(t) == 0 || !strings.Contains(mn.Log(), "missing.toml") || strings.Contains(mn.Log(), "Cleaning up") {
		t.Error("mn should fail with Cutover's message, and leave other networks alone")
	}
}
