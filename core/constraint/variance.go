package constraint

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/lowering"
)

// Variance is Lower ≤ WᵀXW ≤ Upper. Its multiplier is one number.
type Variance struct {
	W            []float64
	Lower, Upper float64
}

// NewVariance returns the Variance of a portfolio, with no bound yet.
func NewVariance(w []float64) Variance { return Variance{w, math.Inf(-1), math.Inf(1)} }

// AtLeast returns c with the given lower bound.
func (c Variance) AtLeast(lower float64) Variance { c.Lower = lower; return c }

// AtMost returns c with the given upper bound.
func (c Variance) AtMost(upper float64) Variance { c.Upper = upper; return c }

func (c Variance) constraint() lowering.Part {
	return lowering.Form{Interval: lowering.Interval{Lower: c.Lower, Upper: c.Upper}, W: c.W}
}
