package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestDemo(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	var got demoResult
	runJSON(t, "demo --json", 0, &got)
	if got.Naive.Lost == 0 || got.Planned.Lost != 0 || got.Planned.Sent == 0 {
		t.Errorf("the naive update lost %d probes, and the planned one %d of %d", got.Naive.Lost, got.Planned.Lost, got.Planned.Sent)
	}
	if want := []string{"T1", "A1", "C2", "A3", "T3"}; !slices.Equal(got.Planned.Path, want) || got.Planned.Report.Rounds != 3 {
		t.Errorf("it ended on %v after %d rounds", got.Planned.Path, got.Planned.Report.Rounds)
	}
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("it left %v behind", left)
	}
}

func TestDemoStaysOnLoopback(t *testing.T) {
	transcript{"demo --serve --http :0", 1, "", "... needs a loopback address ..."}.check(t)
}

func TestDemoServes(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	screen, stdout := io.Pipe()
	defer screen.Close()
	status := make(chan int, 1)
	go func() {
		defer stdout.Close()
		status <- execute(ctx, strings.Fields("demo --serve --http 127.0.0.1:0"), nil, stdout, stdout)
	}()
	lines := bufio.NewScanner(screen)
	await := func(pattern string) string {
		var seen []string
		for lines.Scan() {
			if m := regexp.MustCompile(pattern).FindStringSubmatch(lines.Text()); m != nil {
				return m[1]
			}
			seen = append(seen, lines.Text())
		}
		t.Fatalf("the demo ended without %s:\n%s", pattern, strings.Join(seen, "\n"))
		return ""
	}

	server := await(`dashboard is at (http://\S+)/,`)
	await(`(Ctrl-C)`)
	if got := run(t, "approve", "--yes", "--server", server); got.status != 0 {
		t.Fatalf("approve: %+v", got)
	}
	if outcome := await(`(lost .*)`); !regexp.MustCompile(`^lost 0 of .* T1 > A2 > C1 > A4 > T3$`).MatchString(outcome) {
		t.Errorf("after blue: %s", outcome)
	}
	interrupt()
	if got := <-status; got != 0 {
		t.Errorf("Ctrl-C gave status %d", got)
	}
}
