package splitting

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

const (
	// boundaryShare of the allowance is all that a result may gain by lying outside the limits.
	boundaryShare = 10
	// floorTries is how often a result is passed over for the default floor, which must never
	// make a problem hard. The residual halves between tries.
	floorTries = 6
)

// certifier turns an iterate into an answer, and has it checked.
type certifier struct {
	run         *driver.Run
	scaled      *scaling.Problem
	check       *certify.Checker
	multipliers *scaling.Multipliers
	out         *instance.Candidate
	floorTries  int
}

// certify writes x as the answer, with the multipliers of an iterate that was found under the given margin.
func (c *certifier) certify(x []float64, it *iterate, m *margin) (optimal bool) {
	out, going := c.out, c.run.Outcome() == driver.Declined
	c.scaled.Restore(out.X, x)
	feasible, wait := false, false
	if going {
		feasible, wait = c.tryDefaultFloor(it, m)
	}
	if wait {
		return false
	}
	feasible = feasible || c.check.Feasible(out)
	onBoundary := !feasible && m.value == 0 && c.gainsLittleOutside(it) && c.check.IsOnBoundary(out)
	if !feasible && !onBoundary && going {
		return false // the solve goes on, and has no use for a bound yet
	}
	return c.writeBound(it) && (feasible || onBoundary)
}

// tryDefaultFloor looks for a default floor that a margin within the allowance would hold. It
// reports whether the answer clears that, or should wait for it.
func (c *certifier) tryDefaultFloor(it *iterate, m *margin) (cleared, wait bool) {
	v := c.scaled.Original
	if !v.Limits.Soft || c.floorTries == floorTries || v.Violation(c.out.X) > instance.Tolerance(c.run) {
		return false, false
	}
	for _, least := range v.DefaultFloors(c.out.X) {
		if !m.want(least, it) {
			continue
		}
		if c.check.Clears(c.out, least) {
			return true, false
		}
		c.floorTries++
		return false, true
	}
	return false, false
}

// gainsLittleOutside serves a result on the boundary of the spectral set, where there is no room
// for a margin. What it gains by lying outside, to first order, must be small: where the
// multipliers diverge, it is not.
func (c *certifier) gainsLittleOutside(it *iterate) bool {
	s, v := c.scaled, c.scaled.Original
	if c.run.Paper() && v.Limits.Soft && s.Cone.Kernel.Rows == 0 {
		return false
	}
	distance, gain := v.DistanceOf(c.out.X), it.multiplierNorm()*it.residual
	if !v.MaxNorm {
		gain = min(linalg.Ratio(gain, distance/s.Unit), math.Sqrt(gain))
	}
	return gain*s.Unit <= v.Allowance(c.run, distance)/boundaryShare
}

// writeBound writes the better of two sets of multipliers, and reports whether they prove the
// answer. The spectral set's own Z errs only to second order, but says nothing where a weight is
// zero. The region's multipliers serve everywhere.
func (c *certifier) writeBound(it *iterate) (optimal bool) {
	m := c.multipliers
	offer := func(valid bool) certify.Verdict {
		if !valid {
			return certify.Verdict{}
		}
		m.Write(c.out, 1)
		return c.check.Check(c.out)
	}
	it.explain(m)
	first := offer(c.adoptZ(it))
	if first.Optimal {
		return true
	}
	it.explain(m)
	second := offer(m.Balance(true))
	if !second.Optimal && first.Lower > second.Lower {
		it.explain(m)
		offer(c.adoptZ(it))
	}
	if !second.Optimal && max(first.Lower, second.Lower) == 0 {
		c.out.ClearDual()
		return c.check.Check(c.out).Optimal
	}
	return second.Optimal
}

// adoptZ takes z from the spectral set and y as the sum, and reports whether that may be valid.
func (c *certifier) adoptZ(it *iterate) bool {
	s, m := c.scaled, c.multipliers
	floats.SubTo(m.Z, it.v, it.y)
	floats.Scale(it.rho, m.Z)
	copy(m.Y, m.Z)
	m.AddRegion(m.Y, 1)
	for k, y := range m.Y {
		if s.Region.Weighted(k) {
			continue
		}
		lo, hi := s.Region.Box(k)
		if lo != hi {
			return false
		}
		m.Y[k] = 0
		m.Box[k] -= y
	}
	return it.native && s.Cone.Exact() && !s.Original.Limits.Capped() || m.Balance(true)
}
