package test

import (
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/openflow/channel"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/test/internal/ovs"
	"github.com/cutover-sdn/cutover/test/internal/proc"
	"github.com/cutover-sdn/cutover/test/internal/random"
)

// bridge is a real switch, with both ways to reach it.
type bridge struct {
	*ovs.Server
	t    *testing.T
	conn *channel.Conn
}

const bridgeName = "br"

func newBridge(t *testing.T) *bridge {
	t.Helper()
	b := &bridge{Server: ovs.Start(t), t: t}
	b.AddBridge(bridgeName, 1, 1, 2, 3, 4)
	b.conn = connect(t, b.Server, bridgeName)
	return b
}

func connect(t *testing.T, server *ovs.Server, bridge string) *channel.Conn {
	t.Helper()
	conn, err := channel.Accept(t.Context(), server.Dial(bridge), channel.Options{HandshakeTimeout: proc.Patience, Timeout: proc.Patience})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (b *bridge) dump() flow.Table {
	b.t.Helper()
	table, err := b.conn.Dump(b.t.Context())
	if err != nil {
		b.t.Fatal(err)
	}
	return table
}

// become commits whatever turns the switch's table into the given one.
func (b *bridge) become(table flow.Table) error {
	b.t.Helper()
	current := b.dump()
	return b.conn.Commit(b.t.Context(), flow.Diff(current, table), current)
}

func (b *bridge) mustBecome(table flow.Table) {
	b.t.Helper()
	if err := b.become(table); err != nil {
		b.t.Fatal(err)
	}
	sameTable(b.t, "after a commit", b.dump(), table)
}

// byHand feeds lines to a command of ovs-ofctl, such as add-flows.
func (b *bridge) byHand(command string, lines ...string) {
	b.t.Helper()
	cmd := b.Command("ovs-ofctl", "-O", "OpenFlow13", "--no-names", command, bridgeName, "-")
	cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	proc.Output(b.t, cmd)
}

func sameTable(t *testing.T, when string, got, want flow.Table) {
	t.Helper()
	if !got.Equal(want) {
		missing, extra := flow.Diff(got, want), flow.Diff(want, got)
		t.Fatalf("%s, the table lacks\n%.2000v %v\nand has\n%.2000v %v", when, missing.Add, missing.AddGroups, extra.Add, extra.AddGroups)
	}
}

// parseTable reads flows, and groups, which start with their id.
func parseTable(t *testing.T, lines ...string) flow.Table {
	t.Helper()
	var table flow.Table
	for _, line := range lines {
		if err := parseInto(&table, line); err != nil {
			t.Fatalf("%s: %v", line, err)
		}
	}
	return flow.NewTable(table.Flows, table.Groups)
}

// shownTable reads what ovs-ofctl says that a bridge holds.
func shownTable(t *testing.T, server *ovs.Server, bridge string) flow.Table {
	t.Helper()
	shown := server.Ofctl("dump-flows", bridge) + server.Ofctl("dump-groups", bridge)
	return parseTable(t, slices.DeleteFunc(strings.Split(shown, "\n"), flow.IsBlank)...)
}

func parseInto(table *flow.Table, line string) error {
	if strings.HasPrefix(strings.TrimSpace(line), "group_id") {
		g, err := flow.ParseGroup(line, nil)
		table.Groups = append(table.Groups, g)
		return err
	}
	f, err := flow.Parse(line, nil)
	table.Flows = append(table.Flows, f)
	return err
}

// randomPipeline returns the lines of a random pipeline that Cutover takes, which must be nearly all.
func randomPipeline(t *testing.T, source random.Source, size int) (flows, groups []string) {
	t.Helper()
	all, groups := source.Pipeline(size)
	var refusals []string
	for _, line := range all {
		if _, err := flow.Parse(line, nil); err != nil {
			refusals = append(refusals, line+": "+err.Error())
		} else {
			flows = append(flows, line)
		}
	}
	if len(refusals) > size/5 {
		t.Fatalf("too many flows are refused:\n%s", strings.Join(refusals, "\n"))
	}
	return flows, groups
}
