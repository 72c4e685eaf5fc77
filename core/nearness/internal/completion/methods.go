package completion

import (
	"cmp"
	"errors"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/cost"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// These were chosen on the completions of benchmarks/hard.py and combined.py.
const (
	// Newton's method on the dual gives up after directSteps, and that on the primal after twice as many.
	directSteps = 60
	// Newton's method on the dual is solved to the tolerance over dualShare.
	dualShare = 10
	// Newton's method on the dual is taken to cost so many operations, times n³.
	dualWork = 8000
	// Splitting is not tried where the interior-point method costs less than so many of its iterations.
	leastPatience = 400
	// The interior-point method closes its gap to this share of the tolerance.
	centreGap = 1e-4
)

// Dual completes by Newton's method on the dual, within the bounds.
type Dual struct{}

// Name implements route.Route.
func (Dual) Name() string { return "completion: dual" }

// Accepts implements route.Route.
func (Dual) Accepts(j *route.Job) bool {
	return j.ByDefault() && j.Problem.N >= directBelow && mayComplete(j)
}

// Memory implements route.Route.
func (Dual) Memory(j *route.Job) float64 { return maxdet.DualValues(j.Problem.N, false) }

// Solve implements route.Route. It declines if it finds no completion.
func (Dual) Solve(j *route.Job) (driver.Outcome, error) {
	r, v, exact := j.Run, j.Problem, j.Completions
	if r.Spent() && j.SoFar != driver.Declined {
		return driver.Halted, nil
	}
	deviations := linalg.Deviations(exact.C)
	spent := cost.ProductLimit(v, cmp.Or(j.Work, math.Inf(1)), r.Halted)
	solver := maxdet.NewDual(maxdet.Within(deviations, exact.Bounds), instance.Tolerance(r)/dualShare, spent)
	state := maxdet.Going
	err := r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, state = solver.Step()
		p.Objective = math.NaN()
		p.Stalled = state != maxdet.Going || r.Iterations() >= directSteps || spent()
		return p, nil
	})
	if err != nil {
		return driver.Declined, err
	}
	x := solver.X
	linalg.ScaleSides(x, deviations)
	exact.WithParts(nil).Confine(x)
	if state == maxdet.Found && takeCompletion(j, x) {
		return driver.Converged, nil
	}
	j.Answer.Incompletable = state == maxdet.Impossible
	if r.Outcome() == driver.Stalled {
		if j.Work > 0 && spent() {
			j.Work = instance.Tiny // nothing is left for the other methods
		}
		return driver.Declined, nil
	}
	if j.SoFar == driver.Declined { // its iterate is all the answer that there is
		linalg.Convert(j.Answer.X, x)
		certify.BoundsAlone(v, j.Answer)
		j.Answer.Method = methods.Newton{}.Name()
	}
	return driver.Halted, nil
}

// Fill completes by Newton's method on the primal. It leaves out the bounds and the constraints,
// and declines if it then breaks them.
type Fill struct {
	// Dear makes it take the problems on which it costs more than Dual, and not the others.
	Dear bool
}

// Name implements route.Route.
func (f Fill) Name() string {
	if f.Dear {
		return "completion: dear fill"
	}
	return "completion: fill"
}

// Accepts implements route.Route.
func (f Fill) Accepts(j *route.Job) bool {
	if !j.ByDefault() || !mayComplete(j) || patternOf(j).Fill == 0 {
		return false
	}
	work, _ := maxdet.FillWork(patternOf(j))
	if work <= dualWork*math.Pow(float64(j.Problem.N), 3) {
		return !f.Dear && affords(j, work)
	}
	return f.Dear && patternOf(j).Fill <= cost.MostUnknowns && affords(j, work)
}

// Memory implements route.Route. The route reserves its own, and declines if that is not to be had.
func (Fill) Memory(*route.Job) float64 { return 0 }

// Solve implements route.Route.
func (Fill) Solve(j *route.Job) (driver.Outcome, error) {
	r, pattern := j.Run, patternOf(j)
	if r.Spent() {
		return haltedCompletion(j), nil
	}
	_, values := maxdet.FillWork(pattern)
	release, err := memory.Reserve(values)
	if err != nil {
		return driver.Declined, nil
	}
	defer release()
	solver := maxdet.NewFill(pattern, j.Completions.C, j.Problem.Known, instance.Tolerance(r))
	state := maxdet.Going
	err = r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, state = solver.Step()
		p.Objective = math.NaN()
		p.Stalled = state != maxdet.Going || r.Iterations() >= 2*directSteps
		return p, nil
	})
	if err == nil && state == maxdet.Found && pattern.Complete(solver.X, r.Halted) && takeCompletion(j, solver.X) {
		return driver.Converged, nil
	}
	if r.Outcome() == driver.Halted {
		return haltedCompletion(j), err
	}
	return driver.Declined, err
}

// haltedCompletion is the outcome of a completion that a limit has cut off. The earlier answer stands, if
// there is one.
func haltedCompletion(j *route.Job) driver.Outcome {
	if j.SoFar == driver.Declined {
		return driver.Declined
	}
	return driver.Halted
}

// Splitting completes by ADMM, under any constraints.
type Splitting struct{}

// Name implements route.Route.
func (Splitting) Name() string { return "completion: splitting" }

// Accepts implements route.Route. Where splitting has stalled on the nearest matrix, it would on this too.
func (Splitting) Accepts(j *route.Job) bool {
	if j.SoFar == driver.Stalled || !mayComplete(j) {
		return false
	}
	work := cost.Interior(j.Completions)
	return work > leastPatience*cost.Iteration(j.Completions) || !affords(j, work)
}

// Memory implements route.Route.
func (Splitting) Memory(j *route.Job) float64 { return splitting.Values(j.Run, j.Problem) }

// Solve implements route.Route.
func (Splitting) Solve(j *route.Job) (driver.Outcome, error) {
	exact := j.Completions
	if j.Run.Spent() {
		return haltedCompletion(j), nil
	}
	patience := cmp.Or(cost.Patience(exact), cost.MostPatience)
	if j.Work > 0 {
		patience = min(patience, 1+int(j.Work/cost.Iteration(exact)))
	}
	r := j.Run.Child().WithMethod(nil).WithPatience(patience)
	x, err := splitting.MaxDeterminant(r, exact)
	var found *instance.Conflict
	switch {
	case errors.Is(err, splitting.ErrNoCompletion) || errors.As(err, &found):
		j.Answer.Incompletable = true
		return driver.Declined, nil
	case err != nil || r.Outcome() == driver.Stalled:
		return driver.Declined, err
	case r.Outcome() == driver.Halted:
		return haltedCompletion(j), nil
	}
	linalg.Convert(j.Answer.X, x)
	j.Answer.Completed, j.Answer.Route = true, ""
	return driver.Converged, nil
}

// Interior completes by the interior-point method, under any constraints. It declines if the method
// stalls, as it does where no completion is definite.
type Interior struct{}

// Name implements route.Route.
func (Interior) Name() string { return "completion: interior point" }

// Accepts implements route.Route.
func (Interior) Accepts(j *route.Job) bool {
	if !mayComplete(j) {
		return false
	}
	work := cost.Interior(j.Completions)
	return linalg.Finite(work) && affords(j, work)
}

// Memory implements route.Route. The route reserves its own, and declines if that is not to be had.
func (Interior) Memory(*route.Job) float64 { return 0 }

// Solve implements route.Route.
func (Interior) Solve(j *route.Job) (driver.Outcome, error) {
	v, exact := j.Problem, j.Completions
	if j.Run.Spent() {
		return haltedCompletion(j), nil
	}
	r := j.Run.Child().WithMethod(nil)
	release, err := cost.ReserveInterior(exact)
	if err != nil {
		return driver.Declined, nil
	}
	defer release()
	s := scaling.Scale(r, exact)
	if scaling.ReduceToFace(s) != nil || s.Cone.Kernel.Rows > 0 && exact.Limits.Soft {
		j.Answer.Incompletable = true
		return driver.Declined, r.Err()
	}
	s.Cone.Barrier = true
	onFace := s.Cone.Kernel.Rows > 0
	if !onFace && (!exact.Limits.Soft || exact.Limits.Capped()) {
		s.DrawLimitsIn(2 * floor.Least(v.N))
	}
	posed := interior.Pose(s.Cone, s.Region, interior.Level{})
	method, tol := interior.New(&posed.Program), instance.Tolerance(r)
	method.LeastGap = centreGap * tol
	trial := &instance.Candidate{X: linalg.New[float64](v.N, v.N)}
	err = r.Loop(func() (driver.Progress, error) {
		going := method.Step()
		s.Restore(trial.X, posed.Point(method.V))
		near := method.Moved <= tol || !going && method.Moved <= math.Sqrt(tol)
		done := near && method.Gap <= tol && (j.Check.Feasible(trial) || onFace && j.Check.IsOnBoundary(trial))
		return driver.Progress{Residual: method.Moved, Objective: math.NaN(), Done: done, Stalled: !going}, nil
	})
	switch {
	case err != nil || r.Outcome() == driver.Stalled:
		return driver.Declined, err
	case r.Outcome() == driver.Halted:
		return haltedCompletion(j), nil
	}
	linalg.Convert(j.Answer.X, trial.X)
	certify.BoundsAlone(v, j.Answer)
	j.Answer.Completed, j.Answer.Route = true, ""
	return driver.Converged, nil
}
