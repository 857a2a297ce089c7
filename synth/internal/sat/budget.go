package sat

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
)

// ErrSpent says that a budget has run out.
var ErrSpent = errors.New("the search took too many steps")

// What work costs, as measured.
const (
	literalsPerStep  = 3
	stepsPerConflict = 20
)

type budgetKey struct{}

// WithBudget bounds the work under a context by steps, each about as much as
// writing a short clause. Unlike a deadline, it ends the same work on every machine.
func WithBudget(ctx context.Context, steps int64) context.Context {
	left := new(atomic.Int64)
	left.Store(steps)
	return context.WithValue(ctx, budgetKey{}, left)
}

// Spend counts steps. It returns ErrSpent if they pass the budget, or the error of a context that has ended.
func Spend(ctx context.Context, steps int) error {
	if left, ok := ctx.Value(budgetKey{}).(*atomic.Int64); ok && left.Add(-int64(steps)) < 0 {
		return ErrSpent
	}
	return ctx.Err()
}

// Left returns the steps that a budget still has.
func Left(ctx context.Context) int64 {
	if left, ok := ctx.Value(budgetKey{}).(*atomic.Int64); ok {
		return left.Load()
	}
	return math.MaxInt64
}
