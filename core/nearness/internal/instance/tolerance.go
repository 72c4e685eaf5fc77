package instance

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// What "optimal" promises: see docs/nearness.md. These are decisions of the product.
const (
	DefaultTol = 1e-6
	// maxNormTol is looser because the max norm is not strongly convex, so that each
	// digit costs far more.
	maxNormTol = 1e-3
	// StrictShare of the tolerance is all that a matrix may miss a constraint by, if it is accepted with no multiplier to
	// price the miss. It trades solves against risk.
	StrictShare = 100
)

func Tolerance(r *driver.Run) float64 { return r.Accuracy(DefaultTol) }

func StrictTolerance(r *driver.Run) float64 { return Tolerance(r) / StrictShare }

// Allowance is the largest gap between distance and lower bound that is Optimal.
func (v *Instance) Allowance(r *driver.Run, distance float64) float64 {
	if v.MaxNorm {
		return r.Accuracy(maxNormTol)*distance + min(Tolerance(r), DefaultTol)*v.Scale
	}
	return Tolerance(r) * max(distance, v.Scale)
}

// Rounding bounds the relative error of a sum whose terms each come of a few operations.
const Rounding = 8 * linalg.Eps

// EntryShare of the entries' tolerance is all that a lift off the floor may take. The value was chosen by trial, and
// the benchmarks cliffs and crossed show its effect.
const EntryShare = 0.15
