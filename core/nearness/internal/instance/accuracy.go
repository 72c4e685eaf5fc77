package instance

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// The gap bounds the error of an entry of weight h only by √(distance² − bound²)/h, which says little of a
// light entry beside heavy ones. So each route also estimates the errors of the entries, and goes on
// until they are within the figures here, or else names the variables that it could not resolve.

const (
	// lightAccuracy is how near every known entry of positive weight is to the nearest matrix's, as a
	// correlation, at the default tolerance. It is a decision of the product: see docs/nearness.md.
	lightAccuracy = 0.01
	// A route aims this many times finer, since it has only an estimate of its error.
	lightCaution = 5
	// A barrier of weight μ hides an entry whose own term in the objective is below μ times this.
	barrierReach = 30
)

// LightAim is the error, as a correlation, that a route allows in an entry of any positive weight.
func LightAim(r *driver.Run) float64 {
	return lightAccuracy / lightCaution * max(Tolerance(r)/DefaultTol, 1)
}

// EntryAim is LightAim, or the finer figure that is promised of a covariance in its variables' own units.
func (v *Instance) EntryAim(r *driver.Run) float64 {
	if v.Units != nil && v.Weights == nil {
		return min(LightAim(r), driver.OwnUnits*Tolerance(r))
	}
	return LightAim(r)
}

// Sizes returns the standard deviations that the errors in a matrix near x are measured against.
func (v *Instance) Sizes(x linalg.Dense) []float64 {
	sizes := linalg.Filled(v.N, 1)
	for i, unit := range v.Units {
		sizes[i] = math.Sqrt(max(unit, x.At(i, i)))
	}
	return sizes
}

// Inaccurate lists the variables of the entries that are promised an accuracy and lack it. An entry is
// blamed on the variable of less weight in the distance, or on both if they are alike. The function
// gets the weight and the size of an entry, and reports whether it may be inaccurate.
func (v *Instance) Inaccurate(x linalg.Dense, lacks func(i, j int, weight, size float64) bool) (at []int) {
	if v.MaxNorm { // where many matrices are as near
		return nil
	}
	sizes, blamed := v.Sizes(x), make([]bool, v.N)
	v.Space.Each(func(_, i, j int) {
		weight := v.Weight(i, j)
		lo, hi := v.Bounds(i, j)
		if lo == hi || weight == 0 || !lacks(i, j, weight, sizes[i]*sizes[j]) {
			return
		}
		one, other := sizes[i]*v.Root[i], sizes[j]*v.Root[j]
		blamed[i] = blamed[i] || one <= other
		blamed[j] = blamed[j] || other <= one
	})
	for i, isBlamed := range blamed {
		if isBlamed {
			at = append(at, i)
		}
	}
	return at
}

// HiddenByBarrier reports whether a barrier of weight mu, added to half the squared distance over the
// squared scale, may hold an entry of some weight and size far from where it belongs. Such an entry does
// not move as mu falls, so it looks settled.
func (v *Instance) HiddenByBarrier(r *driver.Run, mu, weight, size float64) bool {
	own := weight * size / v.Scale
	return barrierReach*mu > own*own*max(Tolerance(r)/DefaultTol, 1)
}
