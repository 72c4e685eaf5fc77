package nearness

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/parallel"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/solve"
)

// Stack is many matrices of one order under the same arguments. Every slice holds its
// items end to end, and every matrix is in row-major order.
type Stack struct {
	// Problem has the shared arguments. Its Matrix and WarmStart are not used.
	Problem
	Order    int
	Matrices []float64
	// Starts, if not nil, has a matrix to start from for each item. One that is not
	// finite is passed over.
	Starts []float64
	// Weigh, if not nil, gives each item weights of its own: a matrix of the stack's order or a vector, as in
	// Problem, and nil for the other. It may be called concurrently.
	Weigh func(item int) (mat.Matrix, []float64)
	// Workers is the most items solved at once, or 0 for one on each core, which is
	// also its cap. Use 1 if the BLAS has threads of its own.
	Workers int
}

// StackResult holds the results of a stack, laid out as its matrices are. The arrays
// of an item that is solve.Infeasible or solve.Invalid are NaN, as are those of one that the time limit left unsolved.
type StackResult struct {
	Matrices []float64
	// The multipliers, as in Dual. Entries is nil if there are no bounds or fixed entries.
	Spectral, Diagonal, Entries, Constraints []float64
	Items                                    []Item
	Seconds                                  float64
	// Violations has those of each item that breaks anything, by the item's position.
	Violations map[int]map[string]float64
	// Warnings has each warning of any item, once.
	Warnings []string
	// Notices has those of each item that has any, by the item's position.
	Notices map[int][]*solve.InputError
}

// Item is the outcome for one matrix of a stack.
type Item struct {
	Status               solve.Status
	Method               string
	Iterations           int
	Distance, LowerBound float64
	Singular, Stalled    bool
	// Kernel and Face are as in Dual.
	Kernel *mat.Dense
	Face   *Dual
	// Loadings is as in Result.
	Loadings *mat.Dense
	// Route is as in Result, and so are the Reductions, but joined by ", ".
	Route, Reductions string
	// Doubt is as in solve.Info.
	Doubt string
	// Err says why the item is infeasible or invalid.
	Err error
}

// chunk is how many entries' worth of items a worker takes at a time.
const chunk = 4096

// itemsAtOnce is that in items, and in whole batches if there may be any.
func itemsAtOnce(r *driver.Run, n int) int {
	items := max(chunk/(n*n), 1)
	if route.Batched(r, n) {
		items += route.BatchSize - items%route.BatchSize
	}
	return items
}

// SolveStack solves each item as Solve would, into the slices that dst already has,
// allocating those that are nil. An item that is infeasible or invalid does not stop
// the others. The time limit is for the whole stack. The callback is called as items
// finish, never concurrently, with the count so far as Iteration. Once the callback has
// stopped the stack, each item that is left gets one iteration. After the time limit only
// a few do, and the others are NaN, with the status solve.TimeLimit.
func SolveStack(ctx context.Context, dst *StackResult, s Stack, settings solve.Settings) error {
	whole, err := driver.New(ctx, settings)
	if err != nil {
		return err
	}
	size := s.Order * s.Order
	if s.Order <= 0 || len(s.Matrices)%size != 0 || s.Starts != nil && len(s.Starts) != len(s.Matrices) {
		return fault.Invalid(nil, "a stack needs a positive order, and whole matrices of that order")
	}
	if _, ok := whole.Method().(methods.Custom); ok {
		return fault.Invalid(nil, "a method of your own takes one matrix at a time: loop over the stack")
	}
	count, workers := len(s.Matrices)/size, parallel.Workers(s.Workers)
	s.Matrix, s.WarmStart = mat.NewDense(s.Order, s.Order, nil), nil
	if _, err = order(&s.Problem); err != nil {
		return err
	}
	workers = max(min(workers, count, parallel.Workers(0)), 1)
	release, err := reserve(s.Order, workers)
	if err != nil {
		return err
	}
	defer release()
	if err = dst.allocate(&s, count); err != nil {
		return err
	}
	job := &stackJob{Stack: s, dst: dst, whole: whole}
	crew := make([]*worker, workers)
	step := itemsAtOnce(whole, s.Order)
	parallel.For((count+step-1)/step, workers, func(w, c int) {
		if crew[w] == nil {
			crew[w] = newWorker(job)
		}
		if err := crew[w].solveAll(c*step, min((c+1)*step, count)); err != nil {
			job.fault.Store(&err)
		}
		job.report(min(step, count-c*step))
	})
	if err := job.fault.Load(); err != nil {
		return *err
	}
	dst.Seconds = whole.Finish().Seconds
	return ctx.Err()
}

func (dst *StackResult) allocate(s *Stack, count int) error {
	size, entries := s.Order*s.Order, 0
	if s.boxed() {
		entries = size
	}
	sizes := [...]int{size, size, s.Order, entries, constraint.Multipliers(s.Constraints, size)}
	for k, slice := range [...]*[]float64{&dst.Matrices, &dst.Spectral, &dst.Diagonal, &dst.Entries, &dst.Constraints} {
		if *slice == nil && sizes[k] > 0 {
			*slice = make([]float64, count*sizes[k])
		}
		if len(*slice) != count*sizes[k] {
			return fault.Invalid(nil, "a slice given for the result has %d entries, and needs %d", len(*slice), count*sizes[k])
		}
	}
	dst.Items, dst.Violations, dst.Warnings, dst.Notices = make([]Item, count), nil, nil, nil
	return nil
}

type stackJob struct {
	Stack
	dst     *StackResult
	whole   *driver.Run
	fault   atomic.Pointer[error]
	stopped atomic.Bool
	mutex   sync.Mutex
	// late counts the items that were reached after the time limit.
	late atomic.Int64
}

// After the time limit, items still get one iteration each until they have had about graceOperations, which take
// some tens of milliseconds. So a small stack has a result under any limit. An item costs n³, and itemOperations.
const graceOperations, itemOperations = 1.5e6, 5e3

// isTooLate counts an item that is about to begin, and reports whether it must be left unsolved.
func (j *stackJob) isTooLate() bool {
	if !j.whole.Halted() {
		return false
	}
	n := float64(j.Order)
	return float64(j.late.Add(1))*(n*n*n+itemOperations) > graceOperations
}

func (j *stackJob) report(items int) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if j.whole.Tick(items) {
		j.stopped.Store(true)
	}
}

// note keeps the violations, warnings and notices of item i.
func (j *stackJob) note(i int, info *solve.Info) {
	if info.Violations == nil && info.Warnings == nil && info.Notices == nil {
		return
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if info.Violations != nil {
		if j.dst.Violations == nil {
			j.dst.Violations = map[int]map[string]float64{}
		}
		j.dst.Violations[i] = info.Violations
	}
	if info.Notices != nil {
		if j.dst.Notices == nil {
			j.dst.Notices = map[int][]*solve.InputError{}
		}
		j.dst.Notices[i] = info.Notices
	}
	for _, warning := range info.Warnings {
		if !slices.Contains(j.dst.Warnings, warning) {
			j.dst.Warnings = append(j.dst.Warnings, warning)
		}
	}
}
