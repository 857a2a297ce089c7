package main

import (
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"mvdan.cc/sh/v3/syntax"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
)

// manualPages reads the README and every page of docs/, by their paths in the checkout.
func manualPages(t *testing.T) map[string]doctest.Page {
	t.Helper()
	root := doctest.Root(t)
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no pages in docs/: %v", err)
	}
	pages := map[string]doctest.Page{}
	for _, p := range append(paths, filepath.Join(root, "README.md")) {
		pages[filepath.ToSlash(p[len(root)+1:])] = doctest.Read(t, p)
	}
	return pages
}

// TestManualRuns types each page into a fresh copy of the checkout, top to bottom.
func TestManualRuns(t *testing.T) {
	bin := doctest.Install(t, doctest.Root(t))
	for name, page := range manualPages(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := doctest.Clone(t)
			env := doctest.Environment("GOBIN="+t.TempDir(), "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"))
			for _, block := range page.Blocks {
				block.Save(t, dir)
				if block.Is("manual") {
					continue
				}
				for _, step := range block.Steps() {
					if err := step.Run(t.Context(), dir, env); err != nil {
						t.Fatalf("%s:%d: %v", name, block.Line, err)
					}
				}
			}
		})
	}
}

// TestManualNamesRealCommands covers what no test can run: blocks that need
// root or a controller, commands in running text, and the examples in the help.
func TestManualNamesRealCommands(t *testing.T) {
	inline := regexp.MustCompile("`cutover ([a-z][^`]*)`")
	flag := regexp.MustCompile(`--[a-z][a-z-]*`)
	for name, page := range manualPages(t) {
		for _, block := range page.Blocks {
			for _, step := range block.Steps() {
				if err := checkScript(step.Command); step.Prompt == "$" && err != nil {
					t.Errorf("%s:%d: %v", name, block.Line, err)
				}
			}
		}
		for _, m := range inline.FindAllStringSubmatch(page.Prose, -1) {
			cmd, _, err := findCommand(strings.Fields(m[1]))
			if err != nil {
				t.Errorf("%s: %s: %v", name, m[0], err)
				continue
			}
			for _, f := range flag.FindAllString(m[1], -1) {
				if cmd.Flags().Lookup(f[2:]) == nil {
					t.Errorf("%s: %s: there is no flag %s", name, m[0], f)
				}
			}
		}
	}
	commands := manualPages(t)["docs/commands.md"].Prose
	for _, cmd := range ownCommands() {
		if err := checkScript(cmd.Example); err != nil {
			t.Errorf("the examples of %s: %v", cmd.CommandPath(), err)
		}
		if !cmd.Hidden && !cmd.Parent().HasParent() && !strings.Contains(commands, "`"+cmd.CommandPath()) {
			t.Errorf("docs/commands.md leaves out %s", cmd.CommandPath())
		}
	}
}

func findCommand(args []string) (*cobra.Command, []string, error) {
	root := newRootCommand()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	cmd, rest, err := root.Find(args)
	cmd.InitDefaultHelpFlag()
	return cmd, rest, err
}

// checkScript parses every call of cutover in a script as the program would.
func checkScript(script string) error {
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return err
	}
	var errs []error
	for node := range syntax.Preorder(file) {
		call, ok := node.(*syntax.CallExpr)
		if !ok {
			continue
		}
		var words []string
		for _, word := range call.Args {
			words = append(words, strings.Trim(script[word.Pos().Offset():word.End().Offset()], `"'`))
		}
		for len(words) > 0 && (slices.Contains([]string{"sudo", "go", "run"}, words[0]) || strings.Contains(words[0], "=")) {
			words = words[1:]
		}
		if len(words) == 0 || path.Base(words[0]) != "cutover" {
			continue
		}
		if err := checkCall(words[1:]); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", strings.Join(words, " "), err))
		}
	}
	return errors.Join(errs...)
}

func checkCall(args []string) error {
	cmd, rest, err := findCommand(args)
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(rest); err != nil && !strings.Contains(err.Error(), `invalid argument "$`) {
		return err // but a shell variable may hold anything
	} else if err != nil || cmd.Flags().Changed("help") {
		return nil
	}
	return cmd.ValidateArgs(cmd.Flags().Args())
}

func TestCheckScriptFindsMistakes(t *testing.T) {
	for script, ok := range map[string]bool{
		"cutover plan a b --json | jq . > x":   true,
		"cutover plan a b --method $m":         true,
		"cutover plan --help":                  true,
		"sudo CUTOVER=./cutover mn":            true,
		"true && cutover plan a":               false,
		"sudo ./cutover plan a b --fast":       false,
		"go run ./cmd/cutover plna a b":        false,
		"x=$(cutover plan a b --method wrong)": false,
	} {
		if err := checkScript(script); (err == nil) != ok {
			t.Errorf("%s: %v", script, err)
		}
	}
}

func TestManualLinksLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading := regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation := regexp.MustCompile(`[^\w -]`)
	root, pages := doctest.Root(t), manualPages(t)
	for name, page := range pages {
		for _, m := range link.FindAllStringSubmatch(page.Prose, -1) {
			target := name
			if m[1] != "" {
				target = path.Join(path.Dir(name), m[1])
			}
			if _, err := os.Stat(filepath.Join(root, target)); err != nil {
				t.Errorf("%s: %v", name, err)
			}
			isAnchor := func(h []string) bool {
				return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == m[2]
			}
			if m[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(pages[target].Prose, -1), isAnchor) {
				t.Errorf("%s: %s has no heading #%s", name, target, m[2])
			}
		}
	}
}
