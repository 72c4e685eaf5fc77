package route

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Where a positive definite matrix has the known entries and meets the constraints, it is nearest,
// and the bounds alone prove that. These routes find the one of maximum determinant.

const (
	// directSteps is where Newton's method for the completion gives way to splitting. Tuned.
	directSteps = 60
	// From this order, that method is far slower to find no completion than ADMM is. Tuned.
	directBelow = 40
)

// mayComplete reports whether entries are unknown, and no row has settled their completion.
func (j *Job) mayComplete() bool {
	return j.Problem.Unknown != nil && j.Problem.Structure.Columns == 0 && !j.Answer.Incompletable && !j.Answer.Completed
}

// exactProblem returns the one whose feasible set is the completions, or nil if there is surely none.
func (j *Job) exactProblem() *instance.Instance {
	exact := j.Problem.Completions()
	j.Answer.Incompletable = exact == nil
	return exact
}

// takeCompletion makes x the answer, if it meets everything.
func (j *Job) takeCompletion(exact *instance.Instance, x linalg.Dense) bool {
	v, trial := j.Problem, &instance.Candidate{X: x}
	if v.Violation(x) > instance.StrictTolerance(j.Run) || !j.Check.Feasible(trial) || exact.Limits.Soft != v.Limits.Soft && !exact.Limits.ClearedBy(x) {
		return false
	}
	linalg.Convert(j.Answer.X, x)
	j.Answer.Reset()
	certify.BoundsAlone(v, j.Answer)
	j.Answer.Method, j.Answer.Completed = methods.Newton{}.Name(), true
	return true
}

// Chordal completes in closed form, where the known entries are chordal.
type Chordal struct{}

// Name implements Route.
func (Chordal) Name() string { return "chordal completion" }

// Accepts implements Route.
func (Chordal) Accepts(j *Job) bool { return j.ByDefault() && j.mayComplete() }

// Memory implements Route.
func (Chordal) Memory(j *Job) float64 { return j.squares(1) }

// Solve implements Route.
func (Chordal) Solve(j *Job) (driver.Outcome, error) {
	v, exact := j.Problem, j.exactProblem()
	if exact == nil {
		return driver.Declined, nil
	}
	pattern := chordal.Extend(v.N, v.Known)
	if pattern.Fill > 0 {
		return driver.Declined, nil
	}
	linalg.Convert(j.Answer.X, exact.C)
	if !pattern.Complete(j.Answer.X, j.Run.Halted) {
		j.Answer.Incompletable = !j.Run.Halted()
		return driver.Declined, j.Run.Err()
	}
	if j.takeCompletion(exact, j.Answer.X) {
		return driver.Converged, nil
	}
	return driver.Declined, nil
}

// Completion completes a small matrix by Newton's method, within the bounds.
type Completion struct{}

// Name implements Route.
func (Completion) Name() string { return "completion" }

// Accepts implements Route.
func (Completion) Accepts(j *Job) bool {
	return j.ByDefault() && j.mayComplete() && j.Problem.N < directBelow
}

// Memory implements Route.
func (Completion) Memory(j *Job) float64 { return maxdet.Values(j.Problem.N) }

// Solve implements Route.
func (Completion) Solve(j *Job) (driver.Outcome, error) {
	return j.completeByNewton(j.exactProblem(), j.Answer.X)
}

// completeByNewton works in x. It declines if it finds no completion.
func (j *Job) completeByNewton(exact *instance.Instance, x linalg.Dense) (driver.Outcome, error) {
	r, v := j.Run.Child(), j.Problem
	root := linalg.Diagonal(exact.C)
	for i, variance := range root {
		root[i] = math.Sqrt(variance)
	}
	solver := maxdet.New(v.N, func(i, k int) (float64, float64) {
		lo, hi := exact.Bounds(i, k)
		return lo / (root[i] * root[k]), hi / (root[i] * root[k])
	}, instance.Tolerance(r)/diagonalShare, r.Halted)
	state := maxdet.Going
	err := r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, state = solver.Step()
		p.Objective, p.Stalled = math.NaN(), state != maxdet.Going || r.Iterations >= directSteps
		return p, nil
	})
	if err != nil {
		return driver.Declined, err
	}
	v.Space.Each(func(_, i, k int) {
		lo, hi := exact.Bounds(i, k)
		x.Set(i, k, linalg.Clip(solver.X.At(i, k)*root[i]*root[k], lo, hi))
	})
	linalg.FillLower(x)
	if state == maxdet.Found && j.takeCompletion(exact, x) {
		return driver.Converged, nil
	}
	j.Answer.Incompletable = state == maxdet.Impossible
	if r.Outcome() == driver.Stalled {
		return driver.Declined, nil
	}
	if j.SoFar == driver.Declined { // its iterate is all the answer that there is
		certify.BoundsAlone(v, j.Answer)
		j.Answer.Method = methods.Newton{}.Name()
	}
	return driver.Halted, nil
}
