package netplumber

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// Lines of a real server's log.
const (
	probe   = "3 [0x7f] WARN DefaultProbeLogger null - Universal Probe 1 Activated after event "
	started = probe + "Start Source Probe: Started in True State\n"
	failed  = probe + "Add Rule: Failed Probe Condition\n"
	fewer   = probe + "Remove Rule: Fewer Flows Failed Probe Condition\n"
	mended  = probe + "Remove Rule: Met Probe Condition\n"
	looped  = "4 [0x7f] FATAL DefaultLoopDetectionLogger null - Loop Detected: after event Add Rule (ID1: 4294967298)\n"
)

// serve reads as the real server does, each message in one bounded read.
func serve(t *testing.T, log *bytes.Buffer, answer func([]request) string) *client {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { ours.Close() })
	go func() {
		defer theirs.Close()
		for message := make([]byte, maxMessage); ; {
			var batch []request
			n, err := theirs.Read(message)
			if err != nil || json.Unmarshal(message[:n], &batch) != nil {
				return
			}
			fmt.Fprintln(theirs, answer(batch))
		}
	}()
	return newClient(ours, log)
}

// counting numbers the requests from 1, and lists them.
func counting(seen *[]request) func([]request) string {
	return func(batch []request) string {
		var answers []string
		for _, r := range batch {
			*seen = append(*seen, r)
			answers = append(answers, fmt.Sprintf(`{"id":1,"jsonrpc":"2.0","result":%d}`, len(*seen)))
		}
		return "[" + strings.Join(answers, ",") + "]"
	}
}

func TestRequestsAreSplitToFitOneRead(t *testing.T) {
	var seen []request
	messages, count := 0, counting(&seen)
	c := serve(t, bytes.NewBufferString(started), func(batch []request) string { messages++; return count(batch) })
	results, _, err := c.send(t.Context(), slices.Repeat([]request{rule(1, 2, 3)}, 100))
	if err != nil || len(results) != 100 || results[99] != 100 || messages < 2 || messages > 20 {
		t.Errorf("got %v, %v in %d messages", results, err, messages)
	}
}

func TestAnswersAndLogs(t *testing.T) {
	const ok = `[{"id":1,"jsonrpc":"2.0","result":null}]`
	for _, c := range []struct {
		answer, log string
		complained  bool
		err         string
	}{
		{ok, started, false, ""},
		{ok, started + fewer + mended, false, ""},
		{ok, started + mended + failed, true, ""},
		{ok, started + looped, true, ""},
		{ok, "Recv: {}\n", false, "logs nothing of its probes"},
		{`[{"error":{"code":-32601,"message":"Method not found."}}]`, started, false, "Method not found."},
		{`{"error":{"code":-32700,"message":"Parse error."}}`, started, false, "reading net_plumber's answer"},
		{`[]`, started, false, "answered 0 of 1"},
	} {
		client := serve(t, bytes.NewBufferString(c.log), func([]request) string { return c.answer })
		_, complained, err := client.send(t.Context(), []request{link(1, 2)})
		if complained != c.complained || (err != nil) != (c.err != "") || err != nil && !strings.Contains(err.Error(), c.err) {
			t.Errorf("%s with log %q: got %t, %v", c.answer, c.log, complained, err)
		}
	}
}

func TestOnlyTheDifferenceIsSent(t *testing.T) {
	// State 0 leads to the end while variable 0 is old, and to itself once it is new.
	k := &kripke.Structure{
		Graph: guard.Graph{First: []int32{0, 2, 2}, Edges: []guard.Edge{{To: 1, Hi: 1}, {Lo: 1, Hi: 2}}, Lits: []guard.Lit{guard.Is(0, false), guard.Is(0, true)}},
		Vars:  1, Sources: []int32{0}, States: make([]kripke.State, 2), Tasks: make([]kripke.Task, 1), Pool: ltl.NewPool(),
	}
	o, err := New(t.Context(), "", k)
	if err != nil {
		t.Fatal(err)
	}
	var seen []request
	log := bytes.NewBufferString(started)
	o.(*oracle).server = &server{client: serve(t, log, counting(&seen))}
	for _, step := range []struct {
		phase     guard.Phase
		log, want string
	}{
		{guard.Old, "", "add_rule [5]"},
		{guard.Old, "", ""},
		{guard.Changing, looped, "add_rule [1]"},
		{guard.Changing, looped, "remove_rule 2, add_rule [1]"}, // or the loop would go unsaid
		{guard.Old, "", "remove_rule 4"},
	} {
		known := len(seen)
		log.WriteString(step.log)
		safe, err := o.Safe(t.Context(), []guard.Phase{step.phase})
		var sent []string
		for _, r := range seen[known:] {
			sent = append(sent, fmt.Sprint(r.Method, " ", map[string]any{"add_rule": r.Params["out"], "remove_rule": r.Params["node"]}[r.Method]))
		}
		if got := strings.Join(sent, ", "); err != nil || safe != (step.log == "") || got != step.want {
			t.Fatalf("%+v: got %t, %v after sending %q", step, safe, err, got)
		}
	}
}
