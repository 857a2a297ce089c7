package flow

import (
	"iter"
	"slices"
)

// List is a sequence that never changes and that == compares item by item,
// which a slice is not. The zero List is empty.
type List[T comparable] struct {
	first any // a cell[T], or nil; == compares what an interface holds, not where
}

type cell[T comparable] struct {
	item T
	rest any
}

// NewList returns the list of the items.
func NewList[T comparable](items ...T) List[T] {
	var first any
	for _, item := range slices.Backward(items) {
		first = cell[T]{item, first}
	}
	return List[T]{first}
}

// All yields the items in order.
func (l List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for c, ok := l.first.(cell[T]); ok; c, ok = c.rest.(cell[T]) {
			if !yield(c.item) {
				return
			}
		}
	}
}

// Slice returns a copy of the items.
func (l List[T]) Slice() []T { return slices.Collect(l.All()) }
