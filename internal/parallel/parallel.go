// Package parallel spreads numbered jobs over the processors.
package parallel

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Workers is the most goroutines that Each uses.
func Workers() int { return runtime.GOMAXPROCS(0) }

// Each calls do for every job below n, with a worker number below workers that
// no concurrent call shares. After an error it starts no more jobs, and returns
// the error of the lowest job, so that the result does not depend on timing.
// A panic in a job comes out of Each, where the caller can recover from it.
func Each(workers, n int, do func(worker, job int) error) error {
	var (
		next     atomic.Int64
		panicked atomic.Pointer[string]
		mu       sync.Mutex
		first    error
		firstJob = n
		wg       sync.WaitGroup
	)
	work := func(worker int) {
		defer func() {
			if cause := recover(); cause != nil {
				next.Store(int64(n))
				text := fmt.Sprintf("%v\n%s", cause, debug.Stack())
				panicked.Store(&text)
			}
		}()
		for job := int(next.Add(1)) - 1; job < n; job = int(next.Add(1)) - 1 {
			if err := do(worker, job); err != nil {
				next.Store(int64(n))
				mu.Lock()
				if job < firstJob {
					first, firstJob = err, job
				}
				mu.Unlock()
			}
		}
	}
	for worker := 1; worker < min(workers, n); worker++ {
		wg.Go(func() { work(worker) })
	}
	work(0)
	wg.Wait()
	if text := panicked.Load(); text != nil {
		panic(*text)
	}
	return first
}
