package route

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/nearness/internal/cost"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// A solve that has been told to stop may not go on for long. These are decisions of the product.
const (
	// The search for a valid point may take retreatWork operations, which is about a fifth of a second.
	retreatWork = 6e9
	// Newton's method may take so many steps toward that point.
	newtonRetreatSteps = 60
	// The share of the way to that point is found by so many bisections of its logarithm, and is at least leastRetreat.
	retreatHalvings, leastRetreat = 9, 1e-12
)

// Retreat makes an answer that is not proved valid, by moving it toward a point that is.
type Retreat struct{}

// Name implements Route.
func (Retreat) Name() string { return "retreat" }

// Accepts implements Route. Under a paper's rule the iterate is what is wanted, as it is of the caller's own method.
func (Retreat) Accepts(j *Job) bool {
	return j.SoFar != driver.Converged && !j.Run.Paper() && !(Custom{}).Accepts(j) && j.Problem.Structure.Columns == 0 && !j.Problem.Precision.Rounds()
}

// Memory implements Route.
func (Retreat) Memory(j *Job) float64 { return j.Squares(3) }

// Solve implements Route.
func (Retreat) Solve(j *Job) (driver.Outcome, error) {
	out := j.Answer
	if !linalg.AllFinite(out.X.Data) || j.Check.Feasible(out) {
		return driver.Declined, nil
	}
	inside := &instance.Candidate{X: linalg.New[float64](j.Problem.N, j.Problem.N)}
	for _, find := range []func(linalg.Dense) bool{j.insideByDiagonal, j.insideByWarmStart, j.insideByCompletion, j.insideByNewton} {
		if find(inside.X) && j.Check.Feasible(inside) {
			j.retreatTo(inside.X)
			return j.SoFar, nil
		}
	}
	j.clipCorrelations()
	return j.SoFar, nil
}

// clipCorrelations brings each correlation within ±1, where no valid matrix is at hand.
func (j *Job) clipCorrelations() {
	v, x := j.Problem, j.Answer.X
	if v.Limits.Floor < 0 {
		return
	}
	v.Space.Each(func(_, i, k int) {
		most := math.Sqrt(max(x.At(i, i), 0)) * math.Sqrt(max(x.At(k, k), 0))
		if i != k {
			x.Set(i, k, linalg.Clip(x.At(i, k), -most, most))
		}
	})
	v.Confine(x)
}

// retreatTo moves the answer by about the least share of the way to a valid point that makes it valid.
func (j *Job) retreatTo(inside linalg.Dense) {
	v, out := j.Problem, j.Answer
	trial := &instance.Candidate{X: inside.Clone()}
	valid := func(share float64) bool {
		floats.ScaleTo(trial.X.Data, 1-share, out.X.Data)
		floats.AddScaled(trial.X.Data, share, inside.Data)
		v.Confine(trial.X)
		return j.Check.Feasible(trial)
	}
	least, enough := leastRetreat, 1.0
	for range retreatHalvings {
		share := math.Sqrt(least * enough)
		if valid(share) {
			enough = share
		} else {
			least = share
		}
	}
	// A little more takes it clear of the boundary, so that it can be simulated from.
	if !valid(min(floor.Spare*enough+floor.Common(out.X)/linalg.Unit(linalg.MaxAbs(out.X.Data)), 1)) {
		trial.X = inside
	}
	linalg.Convert(out.X, trial.X)
}

func (j *Job) insideByDiagonal(x linalg.Dense) bool {
	j.Problem.InsideByDiagonal(x, j.Answer.X)
	return true
}

func (j *Job) insideByWarmStart(x linalg.Dense) bool {
	if j.Warm == nil {
		return false
	}
	linalg.Convert(x, j.Warm.X)
	j.Problem.Confine(x)
	return true
}

func (j *Job) insideByCompletion(x linalg.Dense) bool {
	return j.Problem.InsideByCompletion(x, j.Answer.X, func() bool { return j.Run.Err() != nil })
}

// insideByNewton looks for the matrix of largest determinant within the bounds, and stops at the first
// iterate that is valid.
func (j *Job) insideByNewton(x linalg.Dense) bool {
	v := j.Problem
	if cost.DualProduct(v)*newtonRetreatSteps > retreatWork {
		return false
	}
	v.InsideByDiagonal(x, j.Answer.X)
	deviations, variances := linalg.Deviations(x), linalg.Diagonal(x)
	problem := maxdet.Within(deviations, func(i, k int) (lo, hi float64) {
		if i == k {
			return linalg.Unit(variances[i]), linalg.Unit(variances[i])
		}
		return v.Bounds(i, k)
	})
	spent := cost.ProductLimit(v, retreatWork, func() bool { return j.Run.Err() != nil })
	solver := maxdet.NewDual(problem, instance.DefaultTol, spent)
	for range newtonRetreatSteps {
		_, state := solver.Step()
		linalg.Convert(x, solver.X)
		linalg.ScaleSides(x, deviations)
		v.Confine(x)
		if state != maxdet.Going || spent() || v.Limits.ClearedBy(x) {
			break
		}
	}
	return true
}
