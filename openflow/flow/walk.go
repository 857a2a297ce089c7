package flow

import "iter"

// Nested returns the actions inside a Clone or a Conntrack.
func (a Action) Nested() List[Action] {
	switch args := a.Args.(type) {
	case List[Action]:
		return args
	case ConntrackArgs:
		return args.Exec
	}
	return List[Action]{}
}

// Walk yields each action, and after it those nested in it.
func Walk(actions []Action) iter.Seq[Action] {
	return func(yield func(Action) bool) {
		for i := range actions {
			if !actions[i].walk(yield) {
				return
			}
		}
	}
}

func (a Action) walk(yield func(Action) bool) bool {
	if !yield(a) {
		return false
	}
	for inner := range a.Nested().All() {
		if !inner.walk(yield) {
			return false
		}
	}
	return true
}

func appendGroups(ids []uint32, actions []Action) []uint32 {
	for a := range Walk(actions) {
		if a.Kind == ToGroup {
			ids = append(ids, a.Arg)
		}
	}
	return ids
}

func appendMeters(ids []uint32, actions []Action) []uint32 {
	for a := range Walk(actions) {
		if args, ok := a.Args.(ControllerArgs); ok && args.Meter != 0 {
			ids = append(ids, args.Meter)
		}
	}
	return ids
}
