package ltl

// State is what the rest of a trace owes: a Boolean function of which formulas
// hold from the next position on. It is a reduced decision diagram, so equal
// debts are equal states and there are finitely many.
type State int32

// The states that no trace can change.
const (
	Broken    State = 0
	Satisfied State = 1
)

type decision struct {
	on     Formula // higher formulas are nearer the root
	lo, hi State
}

type move struct {
	from   int32
	letter Letter
}

// Automaton builds states as they are asked for. It is not safe for concurrent use.
type Automaton struct {
	pool  *Pool
	truth Truth

	nodes   []decision
	blank   []State // Step on Blank, plus one; 0 until known
	ids     map[decision]State
	choices map[[3]State]State
	steps   map[move]State
	unfolds map[move]State
	ends    map[move]bool
}

// NewAutomaton returns an automaton for the pool's formulas.
func NewAutomaton(p *Pool, truth Truth) *Automaton {
	return &Automaton{
		pool: p, truth: truth,
		nodes: []decision{{on: -1}, {on: -1}}, blank: []State{Broken + 1, Satisfied + 1},
		ids: map[decision]State{}, choices: map[[3]State]State{},
		steps: map[move]State{}, unfolds: map[move]State{}, ends: map[move]bool{},
	}
}

// Size counts the states made so far.
func (a *Automaton) Size() int { return len(a.nodes) }

// Start is the state before a trace that must satisfy all the formulas.
func (a *Automaton) Start(formulas ...Formula) State {
	s := Satisfied
	for _, f := range formulas {
		s = a.choose(a.owes(f), s, Broken)
	}
	return s
}

func (a *Automaton) owes(f Formula) State { return a.decide(decision{f, Broken, Satisfied}) }

func (a *Automaton) decide(d decision) State {
	if d.lo == d.hi {
		return d.lo
	}
	s, ok := a.ids[d]
	if !ok {
		s = State(len(a.nodes))
		a.nodes, a.blank, a.ids[d] = append(a.nodes, d), append(a.blank, 0), s
	}
	return s
}

// choose is "if c then t else e".
func (a *Automaton) choose(c, t, e State) State {
	switch {
	case c == Satisfied || t == e:
		return t
	case c == Broken:
		return e
	case t == Satisfied && e == Broken:
		return c
	}
	key := [3]State{c, t, e}
	s, ok := a.choices[key]
	if !ok {
		on := max(a.nodes[c].on, a.nodes[t].on, a.nodes[e].on)
		lo, hi := key, key
		for i, part := range key {
			if d := a.nodes[part]; d.on == on {
				lo[i], hi[i] = d.lo, d.hi
			}
		}
		s = a.decide(decision{on, a.choose(lo[0], lo[1], lo[2]), a.choose(hi[0], hi[1], hi[2])})
		a.choices[key] = s
	}
	return s
}

// Step reads one position that is not the last.
func (a *Automaton) Step(s State, l Letter) State {
	if known := a.blank[s]; known != 0 && (l == Blank || s <= Satisfied) {
		return known - 1
	}
	next, ok := a.steps[move{int32(s), l}]
	if !ok {
		d := a.nodes[s]
		next = a.choose(a.unfold(d.on, l), a.Step(d.hi, l), a.Step(d.lo, l))
		if a.steps[move{int32(s), l}] = next; l == Blank {
			a.blank[s] = next + 1
		}
	}
	return next
}

// unfold says what f demands of the next position, given this one.
func (a *Automaton) unfold(f Formula, l Letter) State {
	s, ok := a.unfolds[move{int32(f), l}]
	if ok {
		return s
	}
	switch n := a.pool.nodes[f]; n.op {
	case opTrue:
		s = Satisfied
	case opAtom:
		if l != Blank && a.truth(l, int(n.a)) {
			s = Satisfied
		}
	case opNot:
		s = a.choose(a.unfold(n.a, l), Broken, Satisfied)
	case opAnd:
		if s = a.unfold(n.a, l); s != Broken {
			s = a.choose(s, a.unfold(n.b, l), Broken)
		}
	case opNext:
		s = a.owes(n.a)
	case opUntil:
		s = a.choose(a.unfold(n.b, l), Satisfied, a.choose(a.unfold(n.a, l), a.owes(f), Broken))
	}
	a.unfolds[move{int32(f), l}] = s
	return s
}

// Accepts reads the last position, which repeats for ever.
func (a *Automaton) Accepts(s State, l Letter) bool {
	for s > Satisfied {
		if d := a.nodes[s]; a.atEnd(d.on, l) {
			s = d.hi
		} else {
			s = d.lo
		}
	}
	return s == Satisfied
}

func (a *Automaton) atEnd(f Formula, l Letter) bool {
	holds, ok := a.ends[move{int32(f), l}]
	if ok {
		return holds
	}
	switch n := a.pool.nodes[f]; n.op {
	case opTrue:
		holds = true
	case opAtom:
		holds = l != Blank && a.truth(l, int(n.a))
	case opNot:
		holds = !a.atEnd(n.a, l)
	case opAnd:
		holds = a.atEnd(n.a, l) && a.atEnd(n.b, l)
	case opNext:
		holds = a.atEnd(n.a, l)
	case opUntil:
		holds = a.atEnd(n.b, l)
	}
	a.ends[move{int32(f), l}] = holds
	return holds
}
