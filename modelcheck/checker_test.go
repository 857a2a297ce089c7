package modelcheck_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/internal/testsupport/plain"
	"github.com/cutover-sdn/cutover/internal/testsupport/testenv"
	"github.com/cutover-sdn/cutover/internal/update"
	"github.com/cutover-sdn/cutover/internal/workload"
	"github.com/cutover-sdn/cutover/modelcheck"
	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/synth"
)

// withEachProgram skips even in CI, because Debian packages neither program.
func withEachProgram(t *testing.T, test func(t *testing.T, checker string)) {
	for checker, program := range map[string]string{"nusmv": "NuSMV", "netplumber": "net_plumber"} {
		t.Run(checker, func(t *testing.T) {
			if _, err := exec.LookPath(program); err != nil {
				t.Skipf("skipped: %s is not on PATH; docs/performance.md says how to get it", program)
			}
			t.Parallel()
			test(t, checker)
		})
	}
}

// wander puts the same random questions to a checker and to the incremental one, and counts the verdicts.
func wander(t *testing.T, r *rand.Rand, part *modelcheck.Part, checker string, safe map[bool]int) error {
	ours, theirs := must(part.Checker(t.Context(), 0, "incremental")), must(part.Checker(t.Context(), 0, checker))
	defer theirs.Close()
	var done [][]guard.Var
	for range 2 * len(part.Vars) {
		vars := slices.Compact([]guard.Var{r.Int32N(int32(len(part.Vars))), r.Int32N(int32(len(part.Vars)))})
		if vars = vars[:1+r.IntN(len(vars))]; slices.ContainsFunc(slices.Concat(done...), func(v guard.Var) bool { return slices.Contains(vars, v) }) {
			ours.Set(done[len(done)-1], guard.Old)
			theirs.Set(done[len(done)-1], guard.Old)
			done = done[:len(done)-1]
			continue
		}
		want := must(ours.Try(t.Context(), vars)) == nil
		if found, err := theirs.Try(t.Context(), vars); err != nil || (found == nil) != want {
			return errors.Join(err, fmt.Errorf("changing %v after %v finds %v; want safe: %t", vars, done, found, want))
		}
		if safe[want]++; want {
			done = append(done, vars)
		}
	}
	return nil
}

func TestProgramsAgreeOnRandomProblems(t *testing.T) {
	withEachProgram(t, func(t *testing.T, checker string) {
		safe, refused := map[bool]int{}, 0
		for seed := range plain.Seeds(300) {
			c, r := plain.Random(seed), rand.New(rand.NewPCG(seed, 4))
			u := update.Update{Network: c.Network, Tables: c.From}
			for sw := range c.From {
				u.Steps = append(u.Steps, update.Step{Switch: sw, Change: flow.Diff(c.From[sw], c.To[sw])})
			}
			m := must(modelcheck.NewModel(t.Context(), u, c.Properties, c.Preserve))
			if err := m.Usable(checker); err != nil {
				if refused++; !slices.ContainsFunc(c.Properties, func(p modelcheck.Property) bool { return strings.Contains(p.LTL, "X") }) {
					t.Fatalf("seed %d: %v\n%s", seed, err, c)
				}
				continue
			}
			for _, part := range m.Parts(nil) {
				if err := wander(t, r, part, checker, safe); err != nil {
					t.Fatalf("seed %d: %v\n%s", seed, err, c)
				}
			}
		}
		if t.Logf("%d verdicts of safe and %d of unsafe agree; %d problems refused", safe[true], safe[false], refused); min(safe[true], safe[false]) < 100 {
			t.Error("the cases are too one-sided")
		}
	})
}

func TestProgramsGiveTheSamePlans(t *testing.T) {
	withEachProgram(t, func(t *testing.T, checker string) {
		for _, spec := range []workload.Spec{
			{Kind: workload.Diamond, Property: workload.Chain, Waypoints: 5, Changing: 60},
			{Kind: workload.Opposed, Property: workload.Waypoint, Prefixes: 2},
			{Kind: workload.Swap, Changing: 12},
			{Kind: workload.Dense},
		} {
			for _, method := range []synth.Method{synth.Switch, synth.Rule} {
				from, to, err := workload.Generate(spec)
				if err != nil {
					t.Fatal(err)
				}
				to.Update.Preserve = modelcheck.PreserveNone // so that the properties alone decide
				var plans [2]strings.Builder
				for i, name := range []string{"", checker} {
					plan, err := synth.Synthesize(t.Context(), to.Problem(from.Tables), synth.Options{Method: method, Checker: name})
					if err != nil || plan.WriteJSON(&plans[i]) != nil {
						t.Fatalf("%+v by %s: %v", spec, method, err)
					}
				}
				if plans[0].String() != plans[1].String() {
					t.Errorf("%+v by %s: got %s, want %s", spec, method, &plans[1], &plans[0])
				}
			}
		}
	})
}

func redToGreen(t *testing.T, ltl string) *synth.Problem {
	t.Helper()
	problem := must(configs.Load("../configs/examples/green.toml")).Problem(must(configs.Load("../configs/examples/red.toml")).Tables)
	problem.Properties[0].LTL = ltl
	return problem
}

// standIn makes a script the only program on PATH.
func standIn(t *testing.T, program, script string) {
	t.Helper()
	shell, dir := testenv.Path(t, "sh"), t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, program), []byte("#!"+shell+"\n"+script+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
}

func TestAMissingProgramIsNamedEvenIfNothingChanges(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	problem := redToGreen(t, "")
	problem.From = problem.To
	for checker, want := range map[string]string{
		"nusmv": "NuSMV, which is not on PATH", "netplumber": "net_plumber, which is not on PATH", "spin": `no checker "spin"`,
	} {
		if _, err := synth.Synthesize(t.Context(), problem, synth.Options{Checker: checker}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", checker, err, want)
		}
	}
}

func TestWhatGoesWrongWithAProgramIsAnError(t *testing.T) {
	const path = "switch = T1 | switch = A1 | switch = C1 | switch = C2 | switch = A3 | switch = T3"
	for _, c := range []struct{ checker, program, script, ltl, want string }{
		{"nusmv", "NuSMV", "echo '-- specification x is false'; echo answered", "", "finds a step unsafe that Cutover's own finds safe"},
		{"nusmv", "NuSMV", "echo out of memory; exit 1", "", "out of memory"},
		{"nusmv", "NuSMV", "echo answered", "", "no single verdict"},
		{"nusmv", "NuSMV", "true", strings.Repeat("(switch = A2 W ", 30) + "true W switch = T1" + strings.Repeat(")", 30), `cannot express property "H1 reaches H3"`},
		{"netplumber", "net_plumber", "echo no liblog4cxx; exit 1", "", "no liblog4cxx"},
		{"netplumber", "net_plumber", "echo 'bind(0.0.0.0:1) failed.'; exit 1", "", "no free port"},
		{"netplumber", "net_plumber", "true", "X switch = A1", `cannot express property "H1 reaches H3": its probes`},
		{"netplumber", "net_plumber", "true", strings.Repeat("F (!dropped & G (("+path+") -> ", 40) + "F host = H3" + strings.Repeat("))", 40), `cannot express property "H1 reaches H3": its probe would`},
	} {
		t.Run(c.want, func(t *testing.T) {
			standIn(t, c.program, c.script)
			if _, err := synth.Synthesize(t.Context(), redToGreen(t, c.ltl), synth.Options{Checker: c.checker}); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAProgramIsStoppedWithItsContext(t *testing.T) {
	hang := "exec " + testenv.Path(t, "sleep") + " 600"
	for checker, program := range map[string]string{"nusmv": "NuSMV", "netplumber": "net_plumber"} {
		t.Run(checker, func(t *testing.T) {
			standIn(t, program, hang)
			ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
			defer cancel()
			if plan, err := synth.Synthesize(ctx, redToGreen(t, ""), synth.Options{Checker: checker}); err != nil || plan.Result != synth.Unknown {
				t.Errorf("got %+v, %v; want unknown", plan, err)
			}
		})
	}
}
