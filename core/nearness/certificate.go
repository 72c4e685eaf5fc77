package nearness

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// boundaryShare of the allowance is all that a result may gain by lying outside the limits.
	boundaryShare = 10
	// Z = rho·(v − y) has lost too many digits to be semidefinite by construction once it is
	// below this share of rho·y. Derived: the checker allows 1e-11·n of Z, and rounding is 1e-16.
	cancellation = 1e-3
	// floorTries is how often a result is passed over for the default floor, which must never
	// make a problem hard. The residual halves between tries.
	floorTries = 6
)

// certifier turns an iterate into the result, and decides whether that is optimal: it
// must be feasible, and within the allowance of a lower bound.
type certifier struct {
	run         *driver.Run
	scaled      *scaled
	multipliers *multipliers
	out         *output
	floorTries  int
}

// certify writes the result of an iterate that was found under the given margin.
func (c *certifier) certify(it *iterate, m *margin) (optimal bool) {
	v, out := c.scaled.problem, c.out
	c.scaled.restore(out.x, it.x)
	out.distance, out.singular = v.distanceOf(out.x), false
	allowance := v.allowance(c.run, out.distance)
	feasible := v.violation(out.x) <= tolerance(c.run)
	if feasible && v.limits.soft && !c.run.Paper() && c.run.Status == "" && c.floorTries < floorTries && c.holdsOutForFloor(it, m) {
		return false
	}
	if feasible && !v.limits.met(out.x, false) {
		feasible = m.value == 0 && c.acceptableOnBoundary(it, allowance)
		out.singular = feasible && v.limits.soft && v.limits.condition == 0
	}
	if !feasible && c.run.Status == "" {
		return false // the solve goes on, and has no use for a bound yet
	}
	c.writeBound(it, out.distance-allowance)
	closed := math.Abs(out.distance-out.lower) <= allowance
	out.lower = min(out.lower, out.distance)
	return feasible && closed
}

// holdsOutForFloor reports whether the result is below the default floor, which a margin
// that the allowance can pay for would hold.
func (c *certifier) holdsOutForFloor(it *iterate, m *margin) bool {
	for _, least := range c.scaled.problem.defaultFloors(c.out.x) {
		if !m.want(least, it) {
			continue
		}
		if floor.Clears(c.out.x, least) {
			return false
		}
		c.floorTries++
		return true
	}
	return false
}

// acceptableOnBoundary accepts a result on the boundary of the spectral set, where there
// is no room for a margin. What the result gains by lying outside, to first order, must be
// small: where the multipliers diverge, it is not.
func (c *certifier) acceptableOnBoundary(it *iterate, allowance float64) bool {
	s, v := c.scaled, c.scaled.problem
	if c.run.Paper() && v.limits.soft && s.cone.Kernel.Rows == 0 {
		return false
	}
	gain := it.multiplierNorm() * it.residual
	if !v.maxNorm {
		gain = min(linalg.Ratio(gain, c.out.distance/s.unit), math.Sqrt(gain))
	}
	excess, err := v.limits.excess(c.out.x, s.cone.Eigenvalues)
	for _, amount := range excess {
		if amount > strictTolerance(c.run)*math.Pow(floats.Max(s.d), 2) {
			return false
		}
	}
	return !c.run.Fault.Note(err) && gain*s.unit <= allowance/boundaryShare
}

// writeBound writes the best lower bound that the iterate gives, and its multipliers. It
// looks no further once it has one that is enough.
func (c *certifier) writeBound(it *iterate, enough float64) {
	s, m, best := c.scaled, c.multipliers, 0.0
	keep := func(valid bool) bool {
		if lower := s.unit * m.lowerBound(); valid && lower > best {
			best = lower
			m.write(c.out, s.unit/s.region.DualNorm(m.y))
		}
		return best > 0 && best >= enough
	}
	// The spectral set's own Z errs only to second order, but says nothing where a weight is zero.
	if m.takeFromRegion(it); !keep(c.adoptZ(it)) {
		m.takeFromRegion(it)
		keep(m.balance(true))
	}
	if best == 0 {
		c.out.clearDual()
	}
	c.out.lower = best
}

// adoptZ takes z from the spectral set and y as the sum, and reports whether that is valid.
func (c *certifier) adoptZ(it *iterate) bool {
	s, m := c.scaled, c.multipliers
	floats.Scale(it.rho, floats.SubTo(m.z, it.v, it.y))
	copy(m.y, m.z)
	m.addRegion(m.y, 1)
	for k, y := range m.y {
		if s.region.Weighted(k) {
			continue
		}
		if lo, hi := s.region.Box(k); lo != hi {
			return false
		}
		m.y[k], m.box[k] = 0, m.box[k]-y
	}
	semidefinite := it.native && s.cone.Exact() && s.region.Flat > 0 && !s.problem.limits.capped() &&
		linalg.Norm(m.z) > cancellation*it.rho*linalg.Norm(it.y)
	return semidefinite || m.balance(true)
}
