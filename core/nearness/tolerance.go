package nearness

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// What "optimal" promises: see docs/nearness.md. These are decisions of the product.
const (
	defaultTol = 1e-6
	// maxNormTol is looser because the max norm is not strongly convex, so that each
	// digit costs far more.
	maxNormTol = 1e-3
	// strictShare of the tolerance is all that a matrix may miss a constraint by, if it is
	// accepted with no multiplier to price the miss. Tuned: it trades solves against risk.
	strictShare = 100
)

func tolerance(r *driver.Run) float64 { return r.Accuracy(defaultTol) }

func strictTolerance(r *driver.Run) float64 { return tolerance(r) / strictShare }

// allowance is the largest gap between distance and lower bound that is Optimal.
func (v *validated) allowance(r *driver.Run, distance float64) float64 {
	if v.maxNorm {
		return r.Accuracy(maxNormTol)*distance + min(tolerance(r), defaultTol)*v.scale
	}
	return tolerance(r) * max(distance, v.scale)
}

// rounding bounds the relative error of a sum whose terms each come of a few operations.
const rounding = 8 * linalg.Eps
