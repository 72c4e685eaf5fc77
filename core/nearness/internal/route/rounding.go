package route

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/nearness/internal/rounding"
)

// Rounding replaces the answer so far by one of the precision asked for.
type Rounding struct{}

// Name implements Route.
func (Rounding) Name() string { return "rounding" }

// Accepts implements Route.
func (Rounding) Accepts(j *Job) bool { return j.Problem.Precision.Rounds() }

// Memory implements Route.
func (Rounding) Memory(j *Job) float64 {
	if j.Problem.Boxed { // the room may have to be shaped
		return j.squares(24)
	}
	return j.squares(9)
}

// Solve implements Route.
func (Rounding) Solve(j *Job) (driver.Outcome, error) {
	inTime, err := rounding.Round(j.Run, j.Plan, j.Problem, j.Answer, j.SoFar == driver.Converged)
	if !inTime {
		return driver.Halted, err
	}
	return j.SoFar, err
}
