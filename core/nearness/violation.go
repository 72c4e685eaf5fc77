package nearness

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
)

const (
	// leastSize stands in, in scaled units, for the size of a result that is nearly zero.
	leastSize = 1e-3
	// halfOfLargest makes Lowered.Violation, which measures against a hundredth of the size
	// it is given, measure against half the largest entry.
	halfOfLargest = 50
)

// constraintCheck measures how far a matrix breaks the constraints. It looks in the
// caller's proportions too, since scaling shrinks a variable of small weight from sight.
type constraintCheck struct {
	scaled *scaled
	// even is the constraints again, with the one scale evenD for every variable.
	even  *lowering.Lowered
	evenD float64
}

func newConstraintCheck(s *scaled) *constraintCheck { return &constraintCheck{scaled: s} }

// violation is the largest relative amount by which x breaks a constraint.
func (c *constraintCheck) violation(x linalg.Dense) float64 {
	s, v := c.scaled, c.scaled.problem
	if !s.region.Constrained() {
		return 0
	}
	vector := s.vector(x)
	worst := s.lowered.Violation(vector, max(v.space.MaxAbs(vector), leastSize))
	if slices.Min(s.d) == slices.Max(s.d) {
		return worst
	}
	if c.even == nil {
		c.evenD = min(slices.Max(s.d), math.Sqrt(linalg.Unit(v.largest)))
		c.even = lowering.Lower(&prox.Region{}, v.space, linalg.Filled(v.n, c.evenD), v.parts)
	}
	vector = v.space.Vector(func(i, j int) float64 { return x.At(i, j) / (c.evenD * c.evenD) })
	return max(worst, c.even.Violation(vector, halfOfLargest*max(v.space.MaxAbs(vector), leastSize)))
}

// report notes what a result that is not optimal breaks.
func (c *constraintCheck) report(r *driver.Run, x linalg.Dense) {
	c.scaled.problem.limits.report(r, x, c.scaled.cone.Eigenvalues)
	if amount := c.violation(x); amount > tolerance(r) {
		r.Violate("constraints", amount)
	}
}
