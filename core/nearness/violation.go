package nearness

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// violation is the largest amount by which x breaks a constraint, in that constraint's own units.
func (v *validated) violation(x linalg.Dense) (worst float64) {
	if len(v.parts) == 0 {
		return 0
	}
	deviations := linalg.Diagonal(x)
	for i, variance := range deviations {
		if v.units != nil {
			variance = max(variance, v.units[i])
		}
		deviations[i] = math.Sqrt(math.Abs(variance))
	}
	for _, part := range v.parts {
		worst = max(worst, part.Violation(x, deviations))
	}
	return worst
}

// report notes what a result that is not optimal breaks.
func (v *validated) report(r *driver.Run, x linalg.Dense) {
	v.limits.report(r, x, freshEigenvalues(v.n))
	if amount := v.violation(x); amount > tolerance(r) {
		r.Violate("constraints", amount)
	}
}
