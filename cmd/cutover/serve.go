package main

import (
	"context"
	"io"
	"os"
	"os/exec"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/cutover-sdn/cutover/cmd/cutover/internal/rehearsal"
	"github.com/cutover-sdn/cutover/internal/terminal"
)

// serving is the flags that keep embedded switches running, with a dashboard.
type serving struct {
	on   bool
	http string
}

func serveFlags(cmd *cobra.Command) *serving {
	s := new(serving)
	cmd.Flags().BoolVar(&s.on, "serve", false, "stay running, with the dashboard, until Ctrl-C")
	cmd.Flags().StringVar(&s.http, "http", "127.0.0.1:9653", "the dashboard's loopback `address`, with --serve")
	return s
}

func (s *serving) address() string {
	if s.on {
		return s.http
	}
	return rehearsal.AnyPort
}

// watchLab opens the dashboard, and prints each update's probes until the context ends.
func watchLab(ctx context.Context, w io.Writer, lab *rehearsal.Lab, print func(*terminal.Printer, *rehearsal.Trial)) error {
	if terminal.Is(w) {
		openBrowser(lab.URL())
	}
	out := newPrinter(w)
	for out.Err() == nil {
		trial, err := lab.Watch(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		out.Printf("\n%s was %s.\n", trial.Report.Name, trial.Report.State)
		print(out, trial)
	}
	return out.Err()
}

// openBrowser does nothing on a machine without a desktop: the address is printed anyway.
func openBrowser(url string) {
	opener := "xdg-open"
	switch {
	case os.Getenv("BROWSER") == "none":
		return
	case runtime.GOOS == "darwin":
		opener = "open"
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "":
		return // xdg-open would start a text browser in this terminal
	}
	go func() { _ = exec.Command(opener, url).Run() }()
}
