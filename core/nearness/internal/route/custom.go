package route

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// Custom runs a method of the caller's own.
type Custom struct{}

// Name implements Route.
func (Custom) Name() string { return "custom" }

// Accepts implements Route.
func (Custom) Accepts(j *Job) bool {
	_, own := j.Run.Method().(methods.Custom)
	return own
}

// Memory implements Route.
func (Custom) Memory(j *Job) float64 {
	return j.Squares(20) + 2*lowering.Values(j.Problem.Space, j.Problem.Parts)
}

// Solve implements Route.
func (Custom) Solve(j *Job) (driver.Outcome, error) {
	return splitting.Solve(j.Run, j.Problem, j.Warm, j.Answer, j.Check)
}
