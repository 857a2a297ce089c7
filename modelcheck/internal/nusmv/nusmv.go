// Package nusmv has the symbolic model checker NuSMV judge the mixtures of a
// Kripke structure, in batch mode as the paper does: each question is one
// model with one LTL specification.
package nusmv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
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

type oracle struct {
	*kripke.Structure
	program string
}

// New returns an oracle that runs the program for each question.
func New(_ context.Context, program string, k *kripke.Structure) (kripke.Oracle, error) {
	return &oracle{k, program}, nil
}

func (o *oracle) Safe(ctx context.Context, phase []guard.Phase) (bool, error) {
	// No start-up file, no banner and no counterexample.
	cmd := exec.CommandContext(ctx, o.program, "-s", "-quiet", "-dcx")
	cmd.Stdin = bytes.NewReader(writeModel(o.Structure, phase))
	output, err := cmd.CombinedOutput()
	if err != nil {
		return false, fmt.Errorf("NuSMV failed (%w): %q", err, tail(output))
	}
	return verdict(output)
}

func (o *oracle) Close() {}

var verdictLine = regexp.MustCompile(`(?m)^-- specification .* is (true|false)\s*$`)

func verdict(output []byte) (bool, error) {
	found := verdictLine.FindAllSubmatch(output, 2)
	if len(found) != 1 {
		return false, fmt.Errorf("NuSMV gave no single verdict: %q", tail(output))
	}
	return string(found[0][1]) == "true", nil
}

func tail(output []byte) []byte { return bytes.TrimSpace(output[max(0, len(output)-300):]) }
