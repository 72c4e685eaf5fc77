package route

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// mostPatience is the iteration by which a second-order method takes over, however dear. Tuned.
const mostPatience = 10000

// iterationWork estimates the operations that an iteration of ADMM is worth. Measured.
func iterationWork(v *instance.Instance) float64 {
	perRow := 1000.0
	if v.MaxNorm { // the search for the rows' multipliers is far slower there
		perRow = 20 * float64(v.Space.Size())
	}
	rows := 0
	for _, part := range v.Parts {
		rows += min(part.Multipliers(v.N*v.N), v.Space.Size())
	}
	return interior.SplittingWork(v.N) + perRow*float64(rows)
}

// patienceFor is the iteration at which ADMM has cost what the interior-point method will, so that the
// two together cost at most twice the better. It is 0 if that method cannot take the problem.
func patienceFor(v *instance.Instance) int {
	work := interiorWork(v)
	if !linalg.Finite(work) {
		return 0
	}
	if v.Mixed() { // ADMM holds the small variables to their own units, and that method may not
		return mostPatience
	}
	return int(linalg.Clip(work/iterationWork(v), 1, mostPatience))
}

// Splitting runs ADMM, or the method that the caller chose. It takes any convex problem.
type Splitting struct{}

// Name implements Route.
func (Splitting) Name() string { return "splitting" }

// Accepts implements Route.
func (Splitting) Accepts(j *Job) bool { return !j.waited }

// Memory implements Route.
func (Splitting) Memory(j *Job) float64 { return splitting.Values(j.Run, j.Problem) }

// Solve implements Route.
func (Splitting) Solve(j *Job) (driver.Outcome, error) {
	r := j.Run
	if j.ByDefault() {
		r = r.Child().WithPatience(patienceFor(j.Problem))
	}
	return splitting.Solve(r, j.Problem, cmp.Or(j.Hint, j.Warm), j.Answer, &j.Check)
}

// Restart runs ADMM again from where it stalled, which usually comes of steps that adapted badly.
type Restart struct{}

// Name implements Route.
func (Restart) Name() string { return "restart" }

// Accepts implements Route.
func (Restart) Accepts(j *Job) bool { return j.ByDefault() }

// Memory implements Route.
func (Restart) Memory(j *Job) float64 { return splitting.Values(j.Run, j.Problem) }

// Solve implements Route.
func (Restart) Solve(j *Job) (driver.Outcome, error) {
	return splitting.Solve(j.Run, j.Problem, j.Stall, j.Answer, &j.Check)
}
