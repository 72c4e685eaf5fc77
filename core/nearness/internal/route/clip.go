package route

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
)

// Clip returns the input, clipped to its bounds, if that is valid.
type Clip struct{}

// Name implements Route.
func (Clip) Name() string { return "clip" }

// Accepts implements Route.
func (Clip) Accepts(j *Job) bool { return j.ByDefault() || j.takesNewton() }

// Memory implements Route.
func (Clip) Memory(*Job) float64 { return 0 }

// Solve implements Route.
func (Clip) Solve(j *Job) (driver.Outcome, error) {
	if !certify.ClipSuffices(j.Run, j.Problem, j.Answer, j.Check, false) {
		return driver.Declined, nil
	}
	// The result names the method that would have run, had the input not been valid.
	j.Answer.Method = methods.ADMM{}.Name()
	if j.takesNewton() {
		j.Answer.Method = methods.Newton{}.Name()
	}
	return driver.Converged, nil
}
