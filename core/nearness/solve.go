package nearness

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/solve"
)

// Solve returns the nearest valid matrix. Its error is a *solve.InputError, a
// *solve.InfeasibleError, a *solve.MemoryError, the context's, or a numerical breakdown.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	result := new(Result)
	if err := SolveInto(ctx, result, p, s); err != nil {
		return nil, err
	}
	return result, nil
}

// SolveInto is Solve, writing into the storage that dst already has for Matrix and
// Dual, and allocating the rest. That storage must have the right size, be contiguous,
// and not overlap the problem's. After an error its content is undefined.
func SolveInto(ctx context.Context, dst *Result, p Problem, s solve.Settings) error {
	r, err := driver.New(ctx, s)
	if err != nil {
		return err
	}
	n, err := order(&p)
	if err != nil {
		return err
	}
	release, err := reserve(n, 1)
	if err != nil {
		return err
	}
	defer release()
	out, err := newOutput(dst, &p, n)
	if err != nil {
		return err
	}
	solver := takeSolver(n)
	defer solver.release(n)
	if err = solver.solve(r, &p, out); err != nil {
		if item := (itemError{}); errors.As(err, &item) {
			return item.error
		}
		return err
	}
	out.finish(dst, r.Finish())
	return nil
}

// reserve checks that the outputs and the workspaces of Newton's method fit, for
// workers solves at once. A splitting method checks its own when it is needed.
func reserve(n, workers int) (release func(), err error) {
	release, err = memory.Reserve(float64(workers) * (newton.Values(n) + 2*float64(n)*float64(n)))
	if err == nil {
		if err = linalg.CheckOrder(n); err != nil {
			release()
		}
	}
	return release, err
}

// solver holds what may be used again from one matrix of a stack to the next.
type solver struct {
	newton newton.Solver
	// terse skips the search for a small set of conflicting variables.
	terse bool
}

// Up to pooledUpTo, allocating a workspace would be much of a solve, so they are kept.
const pooledUpTo = 128

var solvers = sync.Pool{New: func() any { return new(solver) }}

func takeSolver(n int) *solver {
	if n > pooledUpTo {
		return new(solver)
	}
	return solvers.Get().(*solver)
}

func (s *solver) release(n int) {
	if n <= pooledUpTo {
		s.newton.Forget()
		solvers.Put(s)
	} else {
		*s = solver{} // so that its workspace can be handed back
	}
}

// solve validates a problem, finds its nearest matrix, and explains a conflict or rounds the result.
func (s *solver) solve(r *driver.Run, p *Problem, out *output) error {
	if p.SkipAbsent {
		if at := present(p.Matrix); at != nil {
			return s.solvePresent(r, p, lowering.Subset{N: out.x.Rows, At: at}, out)
		}
	}
	v, err := validate(p, out.x.Rows)
	if err != nil {
		return err
	}
	return s.solveValidated(r, v, p.WarmStart, out)
}

func (s *solver) solveValidated(r *driver.Run, v *validated, warm *Result, out *output) error {
	err := s.nearest(r, v, warm, out)
	if c := (*conflict)(nil); errors.As(err, &c) {
		return explain(r, v, c, s.terse)
	}
	if err == nil && r.Status == solve.Optimal {
		r.Notices = v.notices(out)
	}
	if err == nil && v.precision.rounds() {
		return s.round(r, v, out)
	}
	return err
}

// nearest takes the cheapest route that suits the problem, and falls back on splitting,
// which takes any. Infeasibility is a *conflict.
func (s *solver) nearest(r *driver.Run, v *validated, warm *Result, out *output) error {
	if v.structure.columns > 0 {
		return byLoadings(r, v, out)
	}
	if done, err := s.withoutCaps(r, v, warm, out); done || err != nil {
		return err
	}
	structured := v.n >= structureFrom && v.mayUseStructure(r)
	if structured && warm == nil {
		if done, err := byGroups(r, v, out); done || err != nil {
			return err
		}
	}
	if chooseNewton(r, v) {
		if err := s.byEitherNewton(r, v, warm, out); err != nil || !stalledUnasked(r) {
			return err
		}
		warm, r.Violations = nil, nil
	}
	completion := newCompletion(r, v)
	if done, err := completion.tryFirst(out); done || err != nil {
		return err
	}
	release, err := memory.Reserve(splittingValues(r, v))
	if err != nil {
		return err
	}
	defer release()
	if structured && !clippingSuffices(r, v, nil, out) {
		for _, try := range []route{byRotation, byInteriorPoint} {
			if done, err := try(r, v, out); done || err != nil {
				return err
			}
			r.Violations = nil
		}
	}
	if v.mayUseStructure(r) && v.boxed && v.unknown == nil {
		r.Patience = r.Iterations + patience
	}
	if err = bySplitting(r, v, warm, out); err == nil && stalledUnasked(r) {
		err = rescue(r, v, out)
	}
	if r.Patience = 0; err == nil && (stalledUnasked(r) || r.Status == solve.MaxIter && r.Iterations >= slowSolve) {
		r.Obstacle = obstacle(v, out)
	}
	if err == nil && (r.Status == solve.Optimal || stalledUnasked(r)) {
		err = completion.tryLast(out)
	}
	return err
}

func (s *solver) byEitherNewton(r *driver.Run, v *validated, warm *Result, out *output) error {
	if v.limits.capped() {
		return byClippedNewton(r, v, out)
	}
	return s.byNewton(r, v, warm, out)
}

// bySplitting scales the problem, reduces it to its face, and runs the method under a
// judge, who writes the result and its certificate.
func bySplitting(r *driver.Run, v *validated, warm *Result, out *output) error {
	s := scale(r, v)
	j := newJudge(r, s, out)
	if r.Settings.Method != nil {
		if err := driver.Check(r, j.problem(warm)); err != nil {
			return err
		}
	}
	if err := reduceToFace(s); err != nil {
		return err
	}
	out.kernel, r.Info.Method = s.kernel(), driver.Method(r).Name()
	if !r.Paper() && clippingSuffices(r, v, s, out) {
		r.Status = solve.Optimal
		return r.Err()
	}
	err := driver.Solve(r, j.problem(warm), j)
	if err == nil && r.Status != solve.Optimal {
		v.report(r, out.x)
	}
	return cmp.Or(err, r.Err())
}

// stalledUnasked reports whether a method of our own choosing has stalled.
func stalledUnasked(r *driver.Run) bool {
	return r.Settings.Method == nil && r.Status == solve.Stopped && r.Stalled
}

// splittingValues estimates how many float64 values bySplitting allocates.
func splittingValues(r *driver.Run, v *validated) float64 {
	const ownVectors, squares = 8, 4 // the region and the multipliers; the spectral set
	size := v.space.Size()
	return (driver.Vectors(r, size)+ownVectors)*float64(size) + squares*float64(v.n*v.n) + lowering.Values(v.space, v.parts)
}
