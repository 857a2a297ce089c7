// Package nusmv has the symbolic model checker NuSMV judge the mixtures of a
// Kripke structure. As in the paper, each question is a new model with one LTL
// specification. One process takes them all, since its start costs more than a small model.
package nusmv

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// maxOperators bounds a formula's text, which doubles with each nested W.
const maxOperators = 100_000

// Find returns the program's path.
func Find() (string, error) {
	path, err := exec.LookPath("NuSMV")
	if err != nil {
		return "", errors.New("the nusmv checker needs the program NuSMV, which is not on PATH; " +
			"get it from https://nusmv.fbk.eu and add its folder to PATH, or use the incremental checker")
	}
	return path, nil
}

// Refusals says, for each formula of a pool, why it cannot be put to NuSMV, or nothing.
func Refusals(pool *ltl.Pool) []string {
	longer := pool.Longer(maxOperators)
	reasons := make([]string, len(longer))
	for f := range reasons {
		if longer[f] {
			reasons[f] = fmt.Sprintf("written out, it has more than %d operators", maxOperators)
		}
	}
	return reasons
}

// The shell's commands for one question, and the last line of its answer.
const (
	commands = "reset\nread_model -i model.smv\ngo\ncheck_ltlspec\necho " + answered + "\n"
	answered = "answered"
)

type oracle struct {
	*kripke.Structure
	program string

	// Set at the first question.
	dir    string
	shell  *exec.Cmd
	input  io.Writer
	output *bufio.Reader
}

// New returns an oracle that starts the program at its first question.
func New(_ context.Context, program string, k *kripke.Structure) (kripke.Oracle, error) {
	return &oracle{Structure: k, program: program}, nil
}

func (o *oracle) start() (err error) {
	if o.dir, err = os.MkdirTemp("", "cutover-nusmv"); err != nil {
		return err
	}
	// No start-up file, no banner and no counterexample.
	shell := exec.Command(o.program, "-int", "-s", "-quiet", "-dcx")
	if o.input, err = shell.StdinPipe(); err != nil {
		return err
	}
	output, err := shell.StdoutPipe()
	if err != nil {
		return err
	}
	shell.Dir, shell.Stderr = o.dir, shell.Stdout
	if err = shell.Start(); err == nil {
		o.shell, o.output = shell, bufio.NewReader(output)
	}
	return err
}

func (o *oracle) Safe(ctx context.Context, phase []guard.Phase) (bool, error) {
	if o.shell == nil {
		if err := o.start(); err != nil {
			return false, err
		}
	}
	defer context.AfterFunc(ctx, o.kill)()
	if err := os.WriteFile(filepath.Join(o.dir, "model.smv"), writeModel(o.Structure, phase), 0o600); err != nil {
		return false, err
	}
	_, _ = io.WriteString(o.input, commands) // if the program has ended, its output says why
	return readVerdict(o.output)
}

func (o *oracle) kill() { _ = o.shell.Process.Kill() } // it may have ended already

func (o *oracle) Close() {
	if o.shell != nil {
		o.kill()
		_ = o.shell.Wait()
	}
	_ = os.RemoveAll(o.dir) // a leftover model harms no plan
}

var verdictLine = regexp.MustCompile(`(?m)-- specification .* is (true|false)\s*$`)

func readVerdict(output *bufio.Reader) (bool, error) {
	var text []byte
	for !bytes.HasSuffix(bytes.TrimSpace(text), []byte(answered)) {
		line, err := output.ReadBytes('\n')
		if text = append(text, line...); err != nil {
			return false, fmt.Errorf("NuSMV ended without an answer: %q", tail(text))
		}
	}
	found := verdictLine.FindAllSubmatch(text, 2)
	if len(found) != 1 {
		return false, fmt.Errorf("NuSMV gave no single verdict: %q", tail(text))
	}
	return string(found[0][1]) == "true", nil
}

func tail(text []byte) []byte { return bytes.TrimSpace(text[max(0, len(text)-300):]) }
