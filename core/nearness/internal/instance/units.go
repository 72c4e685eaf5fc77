package instance

import (
	"cmp"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// UnitsOf returns the variance that each variable of c is measured in, which follows its units
// and is positive. It is the size of the variable's own variance. If that is zero, it is the
// least that its covariances call for. A variable with neither takes the least of the others'.
func UnitsOf(c linalg.Dense) []float64 {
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
		units[i] = max(cmp.Or(unit, least), Tiny)
	}
	return units
}

// impliedVariance is the least variance at which no correlation of variable i is beyond ±1.
func impliedVariance(c linalg.Dense, i int) float64 {
	implied := 0.0
	for j, covariance := range c.Row(i) {
		variance := math.Abs(c.At(j, j))
		if variance > 0 {
			implied = max(implied, covariance/variance*covariance)
		}
	}
	if implied == 0 || !linalg.Finite(implied) {
		return linalg.MaxAbs(c.Row(i))
	}
	return implied
}

// Spread is the largest variance over the least, each under its weight.
func (v *Instance) Spread() float64 {
	least, most := math.Inf(1), 0.0
	for i, unit := range v.Units {
		weighted := unit * v.Root[i] * v.Root[i]
		least, most = min(least, weighted), max(most, weighted)
	}
	return max(most/least, 1)
}

// Mixed reports whether the tolerance on the largest entry is too coarse for some variable.
func (v *Instance) Mixed() bool { return v.Spread() > driver.OwnUnits }
