package route

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// A solve that has been told to stop may not go on for long. These are decisions of the product.
const (
	// The search for a valid point may take havenWork operations, which is about a fifth of a second.
	havenWork = 6e9
	// The way to it is halved so many times, in logarithm, from a least share of leastRetreat.
	retreatHalvings, leastRetreat = 9, 1e-12
)

// Retreat makes an answer that is not proved valid, by moving it toward a point that is.
type Retreat struct{}

// Name implements Route.
func (Retreat) Name() string { return "retreat" }

// Accepts implements Route. Under a paper's rule the iterate is what is wanted, as it is of the caller's own method.
func (Retreat) Accepts(j *Job) bool {
	return j.SoFar != driver.Converged && !j.Run.Paper() && !(Custom{}).Accepts(j) && j.Problem.Structure.Columns == 0
}

// Memory implements Route.
func (Retreat) Memory(j *Job) float64 { return j.squares(3) }

// Solve implements Route.
func (Retreat) Solve(j *Job) (driver.Outcome, error) {
	out := j.Answer
	if !linalg.AllFinite(out.X.Data) || j.Check.Feasible(out) {
		return driver.Declined, nil
	}
	haven := &instance.Candidate{X: linalg.New[float64](j.Problem.N, j.Problem.N)}
	for _, find := range []func(linalg.Dense) bool{j.diagonalHaven, j.warmHaven, j.chordalHaven, j.centralHaven} {
		if !find(haven.X) {
			continue
		}
		j.Problem.Confine(haven.X)
		if j.Check.Feasible(haven) {
			j.retreatTo(haven.X)
			return j.SoFar, nil
		}
	}
	return driver.Declined, nil
}

// retreatTo moves the answer by about the least share of the way to a valid point that makes it valid.
func (j *Job) retreatTo(haven linalg.Dense) {
	v, out := j.Problem, j.Answer
	trial := &instance.Candidate{X: haven.Clone()}
	valid := func(share float64) bool {
		floats.ScaleTo(trial.X.Data, 1-share, out.X.Data)
		floats.AddScaled(trial.X.Data, share, haven.Data)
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
		trial.X = haven
	}
	linalg.Convert(out.X, trial.X)
	out.OnBoundary = false
}

// diagonalHaven writes the answer's variances, made alike where the eigenvalues are capped.
func (j *Job) diagonalHaven(x linalg.Dense) bool {
	v, variances := j.Problem, linalg.Diagonal(j.Answer.X)
	if v.Limits.Capped() {
		variances = linalg.Filled(v.N, floats.Sum(variances)/float64(v.N))
	}
	clear(x.Data)
	for i, variance := range variances {
		least := v.Limits.FloorAt(i)
		if v.Units != nil {
			variance = max(variance, least+min(v.Units[i], (v.Limits.Ceiling-least)/2))
		}
		x.Set(i, i, min(variance, v.Limits.Ceiling))
	}
	return true
}

func (j *Job) warmHaven(x linalg.Dense) bool {
	if j.Warm != nil {
		linalg.Convert(x, j.Warm.X)
	}
	return j.Warm != nil
}

// chordalHaven completes the fixed entries, if their pattern is chordal.
func (j *Job) chordalHaven(x linalg.Dense) bool {
	v := j.Problem
	pattern := chordal.Extend(v.N, func(i, k int) bool {
		lo, hi := v.Bounds(i, k)
		return i == k || lo == hi
	})
	j.diagonalHaven(x)
	v.Confine(x)
	return pattern.Fill == 0 && pattern.Complete(x, j.workLimit(1))
}

// centralHaven looks for the matrix of largest determinant within the bounds, and stops at the
// first iterate that is valid.
func (j *Job) centralHaven(x linalg.Dense) bool {
	v, n := j.Problem, float64(j.Problem.N)
	const perProduct = 8 // times n³, for a step of conjugate gradients
	if perProduct*n*n*n*directSteps > havenWork {
		return false
	}
	j.diagonalHaven(x)
	v.Confine(x)
	root := linalg.Diagonal(x)
	for i, variance := range root {
		root[i] = math.Sqrt(linalg.Unit(variance))
	}
	spent := j.workLimit(perProduct * n * n * n)
	solver := maxdet.New(v.N, func(i, k int) (float64, float64) {
		if i == k {
			return 1, 1
		}
		lo, hi := v.Bounds(i, k)
		return lo / (root[i] * root[k]), hi / (root[i] * root[k])
	}, instance.DefaultTol, spent)
	for range directSteps {
		_, state := solver.Step()
		v.Space.Each(func(_, i, k int) { x.Set(i, k, solver.X.At(i, k)*root[i]*root[k]) })
		v.Confine(x)
		if state != maxdet.Going || spent() || v.Limits.ClearedBy(x) {
			break
		}
	}
	return true
}

// workLimit returns a function that charges so much for each call, and reports whether havenWork is spent.
func (j *Job) workLimit(each float64) func() bool {
	spent := 0.0
	return func() bool {
		spent += each
		return spent > havenWork || j.Run.Err() != nil
	}
}
