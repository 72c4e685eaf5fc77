package route

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/nearness/internal/cost"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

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
		r = r.Child().WithPatience(cost.Patience(j.Problem))
	}
	return splitting.Solve(r, j.Problem, cmp.Or(j.Hint, j.Warm), j.Answer, j.Check)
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
	return splitting.Solve(j.Run, j.Problem, j.Stall, j.Answer, j.Check)
}
