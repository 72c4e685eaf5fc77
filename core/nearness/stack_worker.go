package nearness

import (
	"errors"
	"math"
	"strings"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/solve"
)

// worker has the storage that one goroutine uses for item after item.
type worker struct {
	*stackJob
	solver *solver
	// batch, if not nil, takes the items that wait. It is the one row of batched.
	batch   *route.Batch
	batched *plan
	slots   [route.BatchSize]slot
	waiting []*instance.Instance
}

// slot holds one item while it is solved.
type slot struct {
	item     int
	run      driver.Run
	problem  Problem
	matrix   mat.Dense
	instance instance.Instance
	answer   instance.Candidate
	read     bool // whether the instance has been read for an item, so that only its matrix need be for the next
	stopped  bool // whether the stack had been stopped when it began
}

func newWorker(j *stackJob) *worker {
	w := &worker{stackJob: j, solver: newSolver()}
	w.solver.terse = true
	if j.Starts != nil || j.Kind >= Spearman || j.boxed() || len(j.Constraints) > 0 || j.Decimals != nil || j.Single || !route.Batched(j.whole, j.Order) {
		return w
	}
	w.batch = route.NewBatch(j.Order)
	w.batched = planOf("stack", []row{{route: w.batch, trusted: true}})
	return w
}

// solveAll solves the items from first up to end.
func (w *worker) solveAll(first, end int) error {
	for i := first; i < end && w.fault.Load() == nil; i++ {
		if err := w.take(i); err != nil {
			return err
		}
	}
	return w.flush()
}

// take solves an item, or sets it to wait for a batch.
func (w *worker) take(i int) error {
	s := &w.slots[len(w.waiting)]
	w.bind(s, i)
	if w.isTooLate() {
		w.blank(s, Item{Status: solve.TimeLimit})
		return nil
	}
	if !w.suitsBatch(s) {
		return w.keep(s, w.solver.solve(&s.run, &s.problem, &s.answer))
	}
	if s.instance.Limits.ClearedBy(s.instance.C) { // it is valid, but perhaps for its diagonal
		return w.keep(s, w.solveBy(wholePlan, s))
	}
	w.waiting = append(w.waiting, &s.instance)
	if len(w.waiting) < route.BatchSize {
		return nil
	}
	return w.flush()
}

// suitsBatch reads a slot's problem, and reports whether a lane can take it.
func (w *worker) suitsBatch(s *slot) bool {
	if w.batch == nil || s.stopped || w.late.Load() > 0 {
		return false
	}
	if s.read {
		s.read = reread(&s.instance, &s.problem) == nil
	} else {
		s.instance = instance.Instance{}
		s.read = read(&s.instance, &s.problem, w.Order, false) == nil
	}
	return s.read && w.batch.Takes(&s.instance)
}

// solveBy follows a plan.
func (w *worker) solveBy(p *plan, s *slot) error {
	w.solver.plan = p
	variables, proof, err := w.solver.solveValidated(&s.run, &s.instance, nil, &s.answer)
	w.solver.plan = wholePlan
	if proof != nil {
		return infeasible(&s.instance, variables, proof)
	}
	return err
}

// flush solves the items that wait.
func (w *worker) flush() error {
	count := len(w.waiting)
	if count > 0 {
		w.batch.Run(w.waiting)
	}
	w.waiting = w.waiting[:0]
	for k := range count {
		w.batch.Item = k
		s := &w.slots[k]
		err := w.solveBy(w.batched, s)
		if err == driver.ErrNoAnswer || err == nil && s.run.Status() != solve.Optimal {
			w.bind(s, s.item)
			err = w.solveBy(wholePlan, s)
		}
		if err = w.keep(s, err); err != nil {
			return err
		}
	}
	return nil
}

// bind gives a slot an item, its place in the result, and a run.
func (j *stackJob) bind(s *slot, i int) {
	n, dst := j.Order, j.dst
	part := func(all []float64) []float64 {
		size := len(all) / len(dst.Items)
		return all[i*size : (i+1)*size]
	}
	p, out, r := &s.problem, &s.answer, &s.run
	if p.Matrix == nil {
		*p = j.Problem
	}
	p.WarmStart = nil
	if j.Weigh != nil {
		p.Weights, p.VariableWeights = j.Weigh(i)
	}
	s.matrix.SetRawMatrix(blas64.General{Rows: n, Cols: n, Stride: n, Data: part(j.Matrices)})
	p.Matrix = &s.matrix
	if j.Starts != nil && linalg.AllFinite(part(j.Starts)) {
		p.WarmStart = &Result{Matrix: mat.NewDense(n, n, part(j.Starts))}
	}
	out.X, out.Spectral = linalg.View(n, n, part(dst.Matrices)), linalg.View(n, n, part(dst.Spectral))
	out.Diagonal, out.Rows = part(dst.Diagonal), part(dst.Constraints)
	if j.boxed() {
		out.Entries = linalg.View(n, n, part(dst.Entries))
	}
	j.whole.Item(r)
	s.item, s.stopped = i, j.stopped.Load()
	if s.stopped {
		r.Stop()
	}
}

// keep records how a slot's solve has ended. It returns the error if that is not the item's alone.
func (j *stackJob) keep(s *slot, err error) error {
	i, info, out, dst := s.item, s.run.Account(), &s.answer, j.dst
	dst.Items[i] = Item{
		Status: info.Status, Doubt: info.Doubt, Method: info.Method, Iterations: info.Iterations, Distance: out.Distance, LowerBound: out.Lower,
		Singular: out.Singular, Stalled: info.Stalled, Kernel: linalg.Gonum(out.Kernel), Face: faceOf(out),
		Loadings: linalg.Gonum(out.Loadings), Route: out.Route, Reductions: strings.Join(out.Reductions, ", "),
	}
	if err == nil {
		j.note(i, &info)
		return nil
	}
	failed := Item{Status: solve.Invalid, Err: err}
	var item instance.ItemError
	var infeasible *solve.InfeasibleError
	switch {
	case errors.As(err, &item):
		failed.Err = item.Unwrap()
	case errors.As(err, &infeasible):
		failed.Status, infeasible.Certificate = solve.Infeasible, nil
	case !errors.Is(err, linalg.ErrBreakdown):
		return err
	}
	j.blank(s, failed)
	return nil
}

// blank records an item that has no result.
func (j *stackJob) blank(s *slot, item Item) {
	item.Distance, item.LowerBound = math.NaN(), math.NaN()
	j.dst.Items[s.item] = item
	out := &s.answer
	for _, values := range [][]float64{out.X.Data, out.Spectral.Data, out.Entries.Data, out.Diagonal, out.Rows} {
		for k := range values {
			values[k] = math.NaN()
		}
	}
}
