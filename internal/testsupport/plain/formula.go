package plain

import (
	"fmt"
	"math/rand/v2"

	"github.com/cutover-sdn/cutover/openflow/flow"
	"github.com/cutover-sdn/cutover/topology"
)

// Formula is LTL as text, and as a function of a trace and a position in it.
type Formula struct {
	Text  string
	Holds func(t Trace, i int) bool
}

func atom(text string, holds func(Position) bool) Formula {
	return Formula{text, func(t Trace, i int) bool { return holds(t[i]) }}
}

func randomAtom(r *rand.Rand, net *topology.Network) Formula {
	switch r.IntN(9) {
	case 0:
		return atom("dropped", func(p Position) bool { return p.End == dropped })
	case 1:
		return atom("controller", func(p Position) bool { return p.End == controller })
	case 2, 3:
		name := net.Hosts[r.IntN(len(net.Hosts))].Name
		return atom("host = "+name, func(p Position) bool { return p.End == name })
	case 4:
		port := net.Links[r.IntN(len(net.Links))].B
		return atom("port = "+net.PortName(port), func(p Position) bool { return p.End == "" && p.At == port })
	case 5:
		low := uint64(r.IntN(2) * 2)
		return atom(fmt.Sprintf("nw_dst = 10.0.0.%d/31", low), func(p Position) bool {
			fields := p.Header.Value().Fields.Known
			return fields.Get(flow.EthType).Value.Lo == ethIP && fields.Get(flow.IPv4Dst).Value.Lo&^1 == subnet+low
		})
	case 6:
		sw := r.IntN(len(net.Switches))
		return atom("switch != "+net.Switches[sw].Name, func(p Position) bool { return p.End != "" || p.At.Switch != sw })
	}
	sw := r.IntN(len(net.Switches))
	return atom("switch = "+net.Switches[sw].Name, func(p Position) bool { return p.End == "" && p.At.Switch == sw })
}

// until is the definition of U. The last position repeats, so nothing new comes after it.
func until(a, b func(Trace, int) bool, t Trace, i int) bool {
	for ; i < len(t); i++ {
		if b(t, i) {
			return true
		}
		if !a(t, i) {
			return false
		}
	}
	return false
}

func always(a func(Trace, int) bool, t Trace, i int) bool {
	for ; i < len(t); i++ {
		if !a(t, i) {
			return false
		}
	}
	return true
}

func randomFormula(r *rand.Rand, net *topology.Network, depth int) Formula {
	if depth == 0 {
		return randomAtom(r, net)
	}
	fa, fb := randomFormula(r, net, depth-1), randomFormula(r, net, r.IntN(depth))
	a, b := fa.Holds, fb.Holds
	unary := func(op string, holds func(Trace, int) bool) Formula { return Formula{op + " (" + fa.Text + ")", holds} }
	binary := func(op string, holds func(Trace, int) bool) Formula {
		return Formula{"(" + fa.Text + ") " + op + " (" + fb.Text + ")", holds}
	}
	both := func(t Trace, i int) bool { return a(t, i) && b(t, i) }
	switch r.IntN(10) {
	case 0:
		return unary("!", func(t Trace, i int) bool { return !a(t, i) })
	case 1:
		return unary("X", func(t Trace, i int) bool { return a(t, min(i+1, len(t)-1)) })
	case 2:
		return unary("F", func(t Trace, i int) bool { return until(func(Trace, int) bool { return true }, a, t, i) })
	case 3:
		return unary("G", func(t Trace, i int) bool { return always(a, t, i) })
	case 4:
		return binary("&", both)
	case 5:
		return binary("|", func(t Trace, i int) bool { return a(t, i) || b(t, i) })
	case 6:
		return binary("->", func(t Trace, i int) bool { return !a(t, i) || b(t, i) })
	case 7:
		return binary("U", func(t Trace, i int) bool { return until(a, b, t, i) })
	case 8:
		return binary("W", func(t Trace, i int) bool { return until(a, b, t, i) || always(a, t, i) })
	}
	return binary("R", func(t Trace, i int) bool { return until(b, both, t, i) || always(b, t, i) })
}
