// Package netplumber has NetPlumber judge the mixtures of a Kripke structure.
//
// Each state is a table and each edge a rule, which is installed while its
// guard holds, so a question costs only the rules that differ from the last.
// NetPlumber finds loops by itself. Probes behind the last states test each
// path against the formulas, as conditions on the order of its tables. No name
// from a configuration reaches the program.
package netplumber

import (
	"context"
	"errors"
	"os/exec"
	"slices"

	"github.com/cutover-sdn/cutover/internal/guard"
	"github.com/cutover-sdn/cutover/modelcheck/internal/kripke"
	"github.com/cutover-sdn/cutover/modelcheck/internal/ltl"
)

// Find returns the program's path.
func Find() (string, error) {
	path, err := exec.LookPath("net_plumber")
	if err != nil {
		return "", errors.New("the netplumber checker needs the program net_plumber, which is not on PATH; " +
			"build it from the Header Space Library (hassel) and add its folder to PATH, or use the incremental checker")
	}
	return path, nil
}

// Refusals says, for each formula of a pool, why NetPlumber cannot test it, or nothing.
func Refusals(pool *ltl.Pool) []string {
	next := pool.Uses(ltl.OpNext)
	reasons := make([]string, len(next))
	for f := range reasons {
		if next[f] {
			reasons[f] = "its probes test the order of hops, and X speaks of the very next one"
		}
	}
	return reasons
}

// TooLargeError reports a formula whose condition would pass maxTerms.
type TooLargeError struct{ Formula ltl.Formula }

func (*TooLargeError) Error() string {
	return "its probe would have to list too many paths on this network"
}

// A state has a table, a port that leads to it and a port for those that end
// there. Each of its rules reads a port of its own, so that none shadows
// another, and the table's own port, without which probes do not see the rule.
func table(state int32) int32     { return state + 1 }
func toState(state int32) int32   { return 4*state + 1 }
func tablePort(state int32) int32 { return 4*state + 2 }
func endPort(state int32) int32   { return 4*state + 3 }
func edgePort(edge int32) int32   { return 4*edge + 4 }

// anyHeader is all packets: the structure's states already tell classes apart.
const anyHeader = "xxxxxxxx"

// oracle keeps one server in step with the mixtures that it is asked about.
type oracle struct {
	*kripke.Structure
	program string
	policy  []request
	server  *server // nil until the first question

	rules   []uint64 // by edge: its rule, or 0
	suspect []int32  // edges whose rules made the last mixture unsafe
}

// New returns an oracle that starts the program at its first question.
func New(ctx context.Context, program string, k *kripke.Structure) (kripke.Oracle, error) {
	o := &oracle{Structure: k, program: program, rules: make([]uint64, len(k.Edges))}
	return o, o.writePolicy(ctx)
}

// writePolicy lists the probes and sources. They go into a file, since a probe may not fit a request.
func (o *oracle) writePolicy(ctx context.Context) error {
	t := newTranslator(ctx, o.Structure)
	for _, source := range slices.Compact(slices.Sorted(slices.Values(o.Sources))) {
		var tests []*condition
		for _, f := range o.Tasks[o.States[source].Task].Formulas {
			if tests = append(tests, t.holds(f, source)); ctx.Err() != nil {
				return ctx.Err()
			} else if t.gaveUp {
				return &TooLargeError{f}
			}
		}
		var ends []int32
		for _, n := range o.Reachable([]int32{source}, nil) {
			if len(o.Out(n)) > 0 {
				continue
			}
			if ends = append(ends, endPort(n)); o.States[n].Doomed {
				tests = append(tests, not(passes(n)))
			}
		}
		o.policy = append(o.policy,
			call("add_source_probe", params{"ports": ends, "mode": "universal", "filter": startsAt(source), "test": and(tests...)}),
			call("add_source", params{"hs": anyHeader, "ports": []int32{toState(source)}}))
	}
	for n := range int32(o.Len()) {
		if len(o.Out(n)) == 0 {
			o.policy = append(o.policy, link(toState(n), tablePort(n)), link(endPort(n), endPort(n)))
		}
		for edge := o.First[n]; edge < o.First[n+1]; edge++ {
			o.policy = append(o.policy, link(toState(n), edgePort(edge)))
		}
	}
	return nil
}

func link(from, to int32) request { return call("add_link", params{"from_port": from, "to_port": to}) }

func rule(state, out int32, in ...int32) request {
	return call("add_rule", params{"table": table(state), "index": -1, "in": append(in, tablePort(state)), "out": []int32{out}, "match": anyHeader})
}

// tables makes every state's table, and the rules of the states where traces end.
func (o *oracle) tables() (requests []request) {
	for n := range int32(o.Len()) {
		requests = append(requests, call("add_table", params{"id": table(n), "in": []int32{tablePort(n)}}))
		if len(o.Out(n)) == 0 {
			requests = append(requests, rule(n, endPort(n)))
		}
	}
	return requests
}

// Safe removes rules before it adds any. The server then never holds a path
// that the mixture lacks, so any complaint in its log is about this mixture.
func (o *oracle) Safe(ctx context.Context, phase []guard.Phase) (bool, error) {
	var requests []request
	if o.server == nil {
		var err error
		if o.server, err = start(ctx, o.program, o.policy); err != nil {
			return false, err
		}
		requests = o.tables()
	}
	remove := func(edge int32) {
		if o.rules[edge] != 0 {
			requests, o.rules[edge] = append(requests, call("remove_rule", params{"node": o.rules[edge]})), 0
		}
	}
	// NetPlumber complains of a loop only once, so the rules to blame must go, even to come straight back.
	for _, edge := range o.suspect {
		remove(edge)
	}
	var adds []request
	var added, fresh []int32
	for n := range int32(o.Len()) {
		for edge := o.First[n]; edge < o.First[n+1]; edge++ {
			lits := o.Guard(o.Edges[edge])
			if !guard.Allows(lits, phase) {
				remove(edge)
				continue
			}
			if o.rules[edge] == 0 {
				adds, added = append(adds, rule(n, toState(o.Edges[edge].To), edgePort(edge))), append(added, edge)
			}
			if slices.ContainsFunc(lits, func(l guard.Lit) bool { return l.IsNew() && phase[l.Var()] == guard.Changing }) {
				fresh = append(fresh, edge)
			}
		}
	}
	results, complained, err := o.server.send(ctx, append(requests, adds...))
	if err != nil {
		return false, err
	}
	for i, edge := range added {
		if o.rules[edge] = results[len(requests)+i]; o.rules[edge] == 0 {
			return false, errors.New("net_plumber refused a rule")
		}
	}
	if o.suspect = nil; complained {
		o.suspect = fresh
	}
	return !complained, nil
}

func (o *oracle) Close() {
	if o.server != nil {
		o.server.close()
	}
}
