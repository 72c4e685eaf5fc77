// Package rounding finds a valid matrix of a given precision near the nearest one.
//
// The nearest matrix has no room for the errors of rounding. So the problem is solved again for X ⪰ R, where
// R is the room, and that solution is rounded so that its error E has −R ⪯ E.
//
// Read rounding.go first. In even.go R is a multiple of the identity, which serves most problems. In
// shaped.go it follows the spectrum of what is held, which serves nearly singular fixed blocks.
package rounding

import (
	"errors"
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// These constants were chosen on the rounding cases of the benchmarks, for five plain solves in all.
const (
	// Each solve with room takes at most roomSteps iterations.
	roomSteps = 2000
	// Up to the order luckyUpTo, the best matrix is improved entry by entry, at most descentSteps times
	// for each variable.
	luckyUpTo, descentSteps = 100, 4
)

// rounder turns the nearest matrix into one of the precision asked for.
type rounder struct {
	run     *driver.Run
	solver  instance.Planner
	problem *instance.Instance
	exact   *instance.Candidate
	// floor is what the least eigenvalue must clear, whatever the limits.
	floor float64
	// singleFloor is the share of each variance that it must clear in single precision.
	singleFloor float64

	// tight and roomy are the ends of a path: the nearest matrix, and one with room for the rounding.
	tight, roomy linalg.Dense
	// long says that the path ends far from the nearest matrix.
	long bool
	// blend is a point of that path, and trial a rounded matrix.
	blend, trial linalg.Dense
	// best is the nearest valid matrix so far, and distance its distance, or +Inf if there is none.
	best     linalg.Dense
	distance float64
}

// Round replaces an answer that the plan has settled. Its multipliers still hold, since the grid only
// adds a constraint. If the answer is not proved, there is no time to search, or nothing valid to
// start from, so it is only rounded. The result is false if the time ran out in the search.
func Round(r *driver.Run, plan instance.Planner, v *instance.Instance, out *instance.Candidate, proved bool) (inTime bool, err error) {
	square := func() linalg.Dense { return linalg.New[float64](v.N, v.N) }
	f := &rounder{run: r, solver: plan, problem: v, exact: out, tight: out.X, distance: math.Inf(1)}
	f.singleFloor = instance.SingleFloor(v.N)
	if proved {
		f.blend, f.trial, f.best = square(), square(), square()
		if err = f.search(); err != nil {
			return false, err
		}
	}
	if f.found() {
		linalg.Convert(out.X, f.best)
		return true, nil
	}
	if proved && !r.Halted() {
		return false, instance.BadItem(nil, "no valid matrix %v was found near the nearest one, though one may exist: allow more "+
			"digits, repair the fixed blocks under a min_eigenvalue such as 0.01 before you fix them, or loosen the equalities and "+
			"bounds that leave no room for rounding", v.Precision)
	}
	v.Grid(out.X).Round(out.X, out.X)
	return !proved, r.Err()
}

func (f *rounder) search() error {
	v, out := f.problem, f.exact
	if v.Limits.Soft && out.Distance > 0 && v.Precision.Scale > 0 {
		floor := slices.Min(v.DefaultFloors(out.X)[0])
		if v.Precision.Scale*floor < 1 {
			f.floor = floor
		}
	}
	if f.try(0, false) && (v.N > luckyUpTo || out.Distance == 0 || v.Precision.Scale == 0) {
		return nil
	}
	if err := f.findRoom(); err != nil {
		return err
	}
	if f.roomy.Data != nil && v.Precision.Scale > 0 {
		f.searchPath()
	}
	return nil
}

func (f *rounder) found() bool { return !math.IsInf(f.distance, 1) }

// solve runs the plan on a problem with room. It returns nil if that problem has no answer.
func (f *rounder) solve(v *instance.Instance, warm *instance.Start, tol float64) (*instance.Candidate, error) {
	aside, out := f.run.Aside(roomSteps).WithTol(tol), instance.NewCandidate(v)
	err := f.solver.Solve(aside, v, warm, out)
	var conflict *instance.Conflict
	if errors.As(err, &conflict) {
		return nil, nil
	}
	if err != nil || aside.Outcome() != driver.Converged {
		return nil, err
	}
	return out, nil
}

// descend moves single entries of the best matrix toward the input, for as long as it stays valid.
func (f *rounder) descend() {
	v := f.problem
	if f.found() && !v.MaxNorm {
		least := v.Limits.Floor + floor.Spare*f.floor
		if v.Precision.Single {
			least += 2 * f.singleFloor * slices.Max(linalg.Diagonal(f.best))
		}
		linalg.Convert(f.trial, f.best)
		v.Grid(f.best).Descend(f.trial, v.C, v.Weight, least, descentSteps*v.N)
		f.offer()
	}
}

// offer keeps the trial if it is the best so far. It reports whether the trial is valid, or no nearer than the best.
func (f *rounder) offer() bool {
	distance := f.problem.DistanceOf(f.trial)
	if distance >= f.distance {
		return true
	}
	if !f.valid(f.trial) {
		return false
	}
	f.best, f.trial, f.distance = f.trial, f.best, distance
	return true
}

// valid checks everything that was asked of a rounded matrix, but its box.
func (f *rounder) valid(x linalg.Dense) bool {
	v := f.problem
	if v.Limits.Floor >= 0 && !floor.Clears(x, linalg.Filled(v.N, f.floor)) || (!v.Limits.Soft || v.Limits.Capped()) && !v.Limits.ClearedBy(x) {
		return false
	}
	share := f.singleFloor
	if v.Precision.Single && v.Limits.Floor >= 0 &&
		!(linalg.Definite(x, 1, func(i int) float64 { return -share * x.At(i, i) }) && linalg.DefiniteInSingle(x)) {
		return false
	}
	return v.Violation(x) <= instance.Tolerance(f.run)
}
