package nearness

import (
	"errors"
	"math"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	// directSteps is where Newton's method for the completion gives way to splitting. Tuned.
	directSteps = 60
	// A lower bound above the distance of the clipped input, by more than these shares of
	// that and of the scale, which allow for rounding, proves that there is no completion.
	boundNoise, scaleNoise = 1e-9, 1e-12
)

// completion looks for the completion of maximum determinant: in closed form if the known
// entries are chordal, then by Newton's method within the bounds, and last by splitting.
type completion struct {
	run     *driver.Run
	problem *validated
	exact   *validated // whose feasible set is the completions, or nil once there is surely none
	newton  bool       // whether Newton's method has been tried
}

func newCompletion(r *driver.Run, v *validated) *completion {
	return &completion{run: r, problem: v, exact: v.completions()}
}

// tryFirst reports whether it has ended the solve, before any search for the nearest matrix.
func (c *completion) tryFirst(out *output) (done bool, err error) {
	r, v := c.run, c.problem
	if c.exact == nil || r.Settings.Method != nil {
		return false, nil
	}
	if pattern := chordal.Extend(v.n, v.known); pattern.Fill == 0 {
		linalg.Convert(out.x, c.exact.c)
		if !pattern.Complete(out.x, r.Halted) {
			if !r.Halted() {
				c.exact = nil
			}
			return false, r.Err()
		}
		if c.accept(out) {
			return true, nil
		}
	}
	if v.n >= structureFrom { // Newton's method is far slower to find no completion than ADMM is
		return false, nil
	}
	return c.byNewton(out, out)
}

// refutedBy reports whether a result's lower bound proves that there is no completion.
func (c *completion) refutedBy(out *output) bool {
	return out.lower > c.problem.distanceOf(c.exact.c)*(1+boundNoise)+scaleNoise*c.problem.scale
}

// accept takes out.x as the result, if it meets everything.
func (c *completion) accept(out *output) bool {
	r, v, inside := c.run, c.problem, true
	for i := 0; i < v.n && v.boxed; i++ {
		for j, entry := range out.x.Upper(i) {
			lo, hi := v.bounds(i, i+j)
			inside = inside && lo <= entry && entry <= hi
		}
	}
	if !inside || !c.exact.limits.met(out.x, false) || v.violation(out.x) > strictTolerance(r) {
		return false
	}
	v.certifyClipped(out)
	r.Status, r.Stalled, r.Info.Method, out.completed = solve.Optimal, false, methods.Newton{}.Name(), true
	r.Violations, r.Obstacle, out.singular = nil, nil, false
	return true
}

// byNewton works in trial, and leaves its result in out if it reports that the solve has ended.
func (c *completion) byNewton(trial, out *output) (done bool, err error) {
	r, v, first := c.run, c.problem, c.run.Iterations
	release, err := memory.Reserve(maxdet.Values(v.n))
	if err != nil {
		return false, err
	}
	defer release()
	root := linalg.Diagonal(c.exact.c)
	for i, variance := range root {
		root[i] = math.Sqrt(variance)
	}
	solver := maxdet.New(v.n, func(i, j int) (float64, float64) {
		lo, hi := c.exact.bounds(i, j)
		return lo / (root[i] * root[j]), hi / (root[i] * root[j])
	}, tolerance(r)/diagonalShare, r.Halted)
	outcome := maxdet.Going
	err = r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, outcome = solver.Step()
		p.Objective, p.Stalled = math.NaN(), outcome != maxdet.Going || r.Iterations-first >= directSteps
		return p, nil
	})
	if c.newton = true; err != nil || outcome == maxdet.Impossible && r.Stalled {
		c.exact = nil
		return false, err
	}
	v.space.Each(func(_, i, j int) {
		lo, hi := c.exact.bounds(i, j)
		trial.x.Set(i, j, linalg.Clip(solver.X.At(i, j)*root[i]*root[j], lo, hi))
	})
	linalg.FillLower(trial.x)
	if outcome == maxdet.Found && c.accept(trial) {
		out.copyFrom(trial)
		out.completed = true
		return true, nil
	}
	if !r.Stalled && trial == out { // a limit or the callback has ended the solve
		out.clearDual()
		out.distance, r.Info.Method = v.distanceOf(out.x), methods.Newton{}.Name()
		v.report(r, out.x)
	}
	return !r.Stalled, r.Err()
}

// tryLast replaces a result that is optimal or stalled by the completion, if a positive definite
// one meets every constraint.
func (c *completion) tryLast(out *output) error {
	r, v := c.run, c.problem
	if c.exact == nil || c.refutedBy(out) {
		return nil
	}
	if r.Iterations >= r.MaxIter {
		r.Status = solve.MaxIter
		return nil
	}
	status, stalled := r.Status, r.Stalled
	if !c.newton && r.Settings.Method == nil {
		if done, err := c.byNewton(scratchOutput(v), out); done || err != nil {
			return err
		}
	}
	if r.Status, r.Stalled = status, stalled; c.exact == nil || stalled {
		return nil
	}
	method, name := r.Settings.Method, r.Info.Method
	r.Settings.Method = nil
	x, err := maxDeterminant(r, c.exact)
	r.Settings.Method, r.Info.Method = method, name
	if conflict := (*conflict)(nil); errors.Is(err, errNoCompletion) || errors.As(err, &conflict) {
		r.Status = solve.Optimal
		return nil
	}
	if err == nil && r.Status == solve.Optimal {
		linalg.Convert(out.x, x)
		out.distance, out.singular, out.completed = v.distanceOf(x), false, true
		out.lower = min(out.lower, out.distance)
	} else if err == nil && r.Stalled {
		r.Obstacle = &solve.InputError{Text: "the completions that meet the constraints are all nearly singular. The result is a " +
			"nearest matrix, but not that of maximum determinant: loosen the constraints, or set min_eigenvalue"}
	}
	return err
}

// completions returns the problem whose feasible set is the completions of C, or nil
// if nothing is unknown, or the box shows that there is none.
func (v *validated) completions() *validated {
	if v.unknown == nil {
		return nil
	}
	exact := *v
	exact.boxed, exact.maxNorm, exact.weights, exact.units = true, false, nil, nil
	if exact.limits.floor <= 0 {
		exact.limits.floor, exact.limits.soft = 0, true
	}
	exact.c, exact.root = linalg.New[float64](v.n, v.n), linalg.Filled(v.n, 1)
	v.clip(exact.c)
	exact.bounds = func(i, j int) (float64, float64) {
		if v.known(i, j) {
			return exact.c.At(i, j), exact.c.At(i, j)
		}
		return v.bounds(i, j)
	}
	possible := true
	v.space.Each(func(_, i, j int) {
		lo, hi := v.bounds(i, j)
		unit := i == j && lo == 1 && hi == 1 // a correlation's diagonal is set, not completed
		possible = possible && (!v.known(i, j) || unit || exact.c.At(i, j) == v.c.At(i, j)) && (i != j || exact.c.At(i, i) > 0)
		if i == j && exact.limits.soft {
			exact.root[i] = 1 / math.Sqrt(exact.c.At(i, i))
		}
	})
	if !possible {
		return nil
	}
	return &exact
}
