package route

import (
	"cmp"
	"errors"
	"math"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

const (
	// Splitting is not tried where the interior-point method costs less than so many of its iterations. Tuned.
	leastPatience = 400
	// Newton's method on the dual is taken to cost so many operations, times n³. Tuned.
	dualWork = 8000
	// The interior-point method closes its gap to this share of the tolerance.
	centreGap = 1e-4
	// A lower bound above the distance of the clipped input, by more than these shares of
	// that and of the scale, which allow for rounding, proves that there is no completion.
	boundNoise, scaleNoise = 1e-9, 1e-12
)

// Determinant replaces a nearest matrix by the completion of maximum determinant, if there is one.
type Determinant struct{}

// Name implements Route.
func (Determinant) Name() string { return "completion" }

// Accepts implements Route.
func (Determinant) Accepts(j *Job) bool {
	unproved := j.SoFar == driver.Halted || j.SoFar == driver.Stalled && (Custom{}).Accepts(j)
	return j.mayComplete() && !unproved
}

// Memory implements Route.
func (Determinant) Memory(j *Job) float64 {
	return max(maxdet.Values(j.Problem.N), splitting.Values(j.Run, j.Problem))
}

// Solve implements Route.
func (Determinant) Solve(j *Job) (driver.Outcome, error) {
	v, exact := j.Problem, j.exactProblem()
	if exact == nil || j.Answer.Lower > v.DistanceOf(exact.C)*(1+boundNoise)+scaleNoise*v.Scale {
		j.Answer.Incompletable = true
		return driver.Declined, nil
	}
	if j.Run.Spent() {
		return driver.Halted, nil
	}
	if j.ByDefault() {
		outcome, err := j.completeDirectly(exact)
		if outcome != driver.Declined || err != nil {
			return outcome, err
		}
	}
	if j.Answer.Incompletable {
		return driver.Declined, nil
	}
	work := interiorWork(exact)
	if j.SoFar != driver.Stalled && work > leastPatience*iterationWork(exact) {
		outcome, err := j.completeBySplitting(exact, patienceFor(exact))
		if outcome != driver.Stalled || err != nil {
			return outcome, err
		}
	}
	if linalg.Finite(work) {
		return j.completeByInterior(exact)
	}
	j.Answer.Uncentred = true
	return driver.Declined, nil
}

// completeDirectly tries Newton's method on the primal and on the dual, the cheaper first.
func (j *Job) completeDirectly(exact *instance.Instance) (outcome driver.Outcome, err error) {
	v, n := j.Problem, float64(j.Problem.N)
	pattern := chordal.Extend(v.N, v.Known)
	work, values := maxdet.FillWork(pattern)
	early := work <= dualWork*n*n*n
	if early {
		outcome, err = j.completeByFill(exact, pattern, values)
	}
	if outcome == driver.Declined && err == nil && v.N >= directBelow {
		outcome, err = j.completeByNewton(exact, linalg.New[float64](v.N, v.N))
	}
	if outcome == driver.Declined && err == nil && !early && !j.Answer.Incompletable && pattern.Fill <= mostUnknowns {
		return j.completeByFill(exact, pattern, values)
	}
	return outcome, err
}

// completeByFill leaves out the bounds and the constraints, and declines if it then breaks them.
func (j *Job) completeByFill(exact *instance.Instance, pattern *chordal.Pattern, values float64) (driver.Outcome, error) {
	release, err := memory.Reserve(values)
	if err != nil || pattern.Fill == 0 {
		return driver.Declined, nil
	}
	defer release()
	r, state := j.Run.Child(), maxdet.Going
	solver := maxdet.NewFill(pattern, exact.C, j.Problem.Known, instance.Tolerance(r))
	err = r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, state = solver.Step()
		p.Objective, p.Stalled = math.NaN(), state != maxdet.Going || r.Iterations >= 2*directSteps
		return p, nil
	})
	if err == nil && state == maxdet.Found && pattern.Complete(solver.X, r.Halted) && j.takeCompletion(exact, solver.X) {
		return driver.Converged, nil
	}
	if r.Outcome() == driver.Halted {
		return driver.Halted, err
	}
	return driver.Declined, err
}

// completeByInterior declines if the method stalls, as it does where no completion is definite.
func (j *Job) completeByInterior(exact *instance.Instance) (driver.Outcome, error) {
	r, v := j.Run.Child().WithDefaultMethod(), j.Problem
	release, err := reserveInterior(exact)
	if err != nil {
		j.Answer.Uncentred = true
		return driver.Declined, nil
	}
	defer release()
	s := scaling.Scale(r, exact)
	if scaling.ReduceToFace(s) != nil || s.Cone.Kernel.Rows > 0 && exact.Limits.Soft {
		j.Answer.Incompletable = true
		return driver.Declined, r.Err()
	}
	s.Cone.Barrier = true
	if s.Cone.Kernel.Rows == 0 && (!exact.Limits.Soft || exact.Limits.Capped()) {
		s.DrawLimitsIn(2 * floor.Least(v.N))
	}
	posed := interior.Pose(s.Cone, s.Region, interior.Level{})
	method, tol := interior.New(&posed.Program), instance.Tolerance(r)
	method.LeastGap = centreGap * tol
	trial := &instance.Candidate{X: linalg.New[float64](v.N, v.N)}
	trial.OnBoundary = s.Cone.Kernel.Rows > 0
	err = r.Loop(func() (driver.Progress, error) {
		going := method.Step()
		s.Restore(trial.X, posed.Point(method.V))
		near := method.Moved <= tol || !going && method.Moved <= math.Sqrt(tol)
		done := near && method.Gap <= tol && j.Check.Feasible(trial)
		return driver.Progress{Residual: method.Moved, Objective: math.NaN(), Done: done, Stalled: !going}, nil
	})
	switch {
	case err != nil || r.Outcome() == driver.Stalled:
		return driver.Declined, err
	case r.Outcome() == driver.Converged:
		linalg.Convert(j.Answer.X, trial.X)
		certify.BoundsAlone(v, j.Answer)
		j.Answer.Completed, j.Answer.OnBoundary, j.Answer.Semidefinite = true, trial.OnBoundary, false
	}
	return r.Outcome(), nil
}

func (j *Job) completeBySplitting(exact *instance.Instance, patience int) (driver.Outcome, error) {
	r := j.Run.Child().WithDefaultMethod().WithPatience(cmp.Or(patience, mostPatience))
	x, err := splitting.MaxDeterminant(r, exact)
	var found *instance.Conflict
	if errors.Is(err, splitting.ErrNoCompletion) || errors.As(err, &found) {
		j.Answer.Incompletable = true
		return driver.Declined, nil
	}
	if err != nil {
		return driver.Declined, err
	}
	if r.Outcome() == driver.Converged {
		linalg.Convert(j.Answer.X, x)
		j.Answer.Completed, j.Answer.OnBoundary = true, false
		j.Answer.OnBoundary = !j.Check.Feasible(j.Answer)
	}
	return r.Outcome(), nil
}
