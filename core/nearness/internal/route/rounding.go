package route

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/nearness/internal/rounding"
)

// Rounding solves the problem without its precision, and then finds a valid matrix of that precision nearby.
type Rounding struct{}

// Name implements Route.
func (Rounding) Name() string { return "rounding" }

// Accepts implements Route.
func (Rounding) Accepts(j *Job) bool { return j.Problem.Precision.Rounds() }

// Memory implements Route. The route reserves its own, once the first solve has released what it took.
func (Rounding) Memory(*Job) float64 { return 0 }

// Solve implements Route. The answer keeps the route of the first solve.
func (Rounding) Solve(j *Job) (driver.Outcome, error) {
	exact := j.Run.Child()
	if err := j.Plan.Solve(exact, j.Problem.Unrounded(), j.Warm, j.Answer); err != nil {
		return driver.Declined, err
	}
	values := j.Squares(9)
	if j.Problem.Boxed { // the room may have to be shaped
		values = j.Squares(24)
	}
	release, err := memory.Reserve(values)
	if err != nil {
		return driver.Declined, err
	}
	defer release()
	inTime, err := rounding.Round(j.Run, j.Plan, j.Problem, j.Answer, exact.Outcome() == driver.Converged)
	if !inTime {
		return driver.Halted, err
	}
	return exact.Outcome(), err
}
