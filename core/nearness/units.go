package nearness

import (
	"cmp"
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// These are decisions of the product: see docs/nearness.md.
const (
	// A variance is small below this share of the largest, and inflated once it has grown so many times.
	smallVariance, inflation = 1e-2, 2
	// Past this spread of the variances, even a refined decomposition errs by 1e-3 of the least. Measured.
	widestResolved = 1e25
)

// unitsOf returns the variance that each variable of c is measured in, which follows its units
// and is positive. It is the size of the variable's own variance. If that is zero, it is the
// least that its covariances call for. A variable with neither takes the least of the others'.
func unitsOf(c linalg.Dense) []float64 {
	units := linalg.Diagonal(c)
	for i, variance := range units {
		units[i] = math.Abs(variance)
	}
	least := math.Inf(1)
	for i := range units {
		if units[i] == 0 {
			units[i] = impliedVariance(c, i)
		}
		if units[i] > 0 {
			least = min(least, units[i])
		}
	}
	if math.IsInf(least, 1) {
		least = 1
	}
	for i, unit := range units {
		units[i] = max(cmp.Or(unit, least), tiny)
	}
	return units
}

// impliedVariance is the least variance at which no correlation of variable i is beyond ±1.
func impliedVariance(c linalg.Dense, i int) float64 {
	implied := 0.0
	for j, covariance := range c.Row(i) {
		if variance := math.Abs(c.At(j, j)); variance > 0 {
			implied = max(implied, covariance/variance*covariance)
		}
	}
	if implied == 0 || !linalg.Finite(implied) {
		return linalg.MaxAbs(c.Row(i))
	}
	return implied
}

// readUnits sets the units of a covariance, within what the bounds and the floor allow.
func (v *validated) readUnits(p *Problem) {
	if p.Kind == Correlation {
		return
	}
	v.units = unitsOf(v.c)
	for i, unit := range v.units {
		lo, hi := v.bounds(i, i)
		if allowed := linalg.Clip(max(unit, v.limits.floor), lo, hi); allowed > 0 {
			v.units[i] = allowed
		}
	}
}

// spread is the largest variance over the least, each under its weight.
func (v *validated) spread() float64 {
	least, most := math.Inf(1), 0.0
	for i, unit := range v.units {
		weighted := unit * v.root[i] * v.root[i]
		least, most = min(least, weighted), max(most, weighted)
	}
	return max(most/least, 1)
}

// mixed reports whether the tolerance on the largest entry is too coarse for some variable.
func (v *validated) mixed() bool { return v.spread() > driver.OwnUnits }

// notices returns what the caller should know of single variables of an optimal result.
func (v *validated) notices(out *output) (notices []*solve.InputError) {
	if unresolved := v.unresolved(out); unresolved != nil {
		notices = append(notices, driver.Naming(unresolved, "the variances span a factor of %.0[2]e, and double precision cannot resolve "+
			`%[1]s beside the largest, so those entries may be far from the nearest: pass weights="correlation"`, v.spread()))
	}
	if inflated, growth := v.inflated(out.x); inflated != nil {
		notices = append(notices, driver.Naming(inflated, "the nearest matrix multiplies a small variance by %.3[2]g, since large entries count for most in "+
			`the distance. It inflates %[1]s: pass weights="correlation" to measure each variable in its own units`, growth))
	}
	return notices
}

// unresolved lists the variables that a route gave up on, and those that no decomposition
// can see.
func (v *validated) unresolved(out *output) (at []int) {
	if out.unresolved == nil && v.spread() < widestResolved {
		return nil
	}
	for i, unit := range v.units {
		unseen := unit*v.root[i]*v.root[i] < v.scale/widestResolved && out.distance > 0
		if unseen || slices.Contains(out.unresolved, i) {
			at = append(at, i)
		}
	}
	return at
}

// inflated lists the small variances that x makes much larger, the worst first, and its growth.
func (v *validated) inflated(x linalg.Dense) (at []int, worst float64) {
	largest := 0.0
	for i, unit := range v.units {
		largest = max(largest, v.weight(i, i)*unit)
	}
	growth := func(i int) float64 { return x.At(i, i) / v.units[i] }
	for i, unit := range v.units {
		small := v.c.At(i, i) > 0 && v.weight(i, i) > 0 && v.weight(i, i)*unit < smallVariance*largest
		if small && growth(i) > inflation {
			at, worst = append(at, i), max(worst, growth(i))
		}
	}
	slices.SortStableFunc(at, func(i, j int) int { return cmp.Compare(growth(j), growth(i)) })
	return at, worst
}
