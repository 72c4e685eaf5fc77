// Package cost counts the operations that each method takes on a problem. The plan chooses between methods by
// these counts and never by the clock, so that every run takes the same way.
package cost

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// MostPatience is the iteration by which a second-order method takes over, however dear it is.
const MostPatience = 10000

// MostUnknowns keeps a step of the interior-point method to about two seconds and 300 MB. It is a
// decision of the product: see docs/nearness.md.
const MostUnknowns = 6000

// Iteration estimates the operations that an iteration of ADMM is worth, as timed on benchmarks/combined.py.
func Iteration(v *instance.Instance) float64 {
	perRow := 1000.0
	if v.MaxNorm { // the search for the rows' multipliers is far slower there
		perRow = 20 * float64(v.Space.Size())
	}
	rows := 0
	for _, part := range v.Parts {
		rows += min(part.Multipliers(v.N*v.N), v.Space.Size())
	}
	return interior.SplittingWork(v.N) + perRow*float64(rows)
}

// Patience is the iteration at which ADMM has cost what the interior-point method will, so that the
// two together cost at most twice the better. It is 0 if that method cannot take the problem.
func Patience(v *instance.Instance) int {
	work := Interior(v)
	if !linalg.Finite(work) {
		return 0
	}
	if v.Mixed() { // ADMM holds the small variables to their own units, and that method may not
		return MostPatience
	}
	return int(linalg.Clip(work/Iteration(v), 1, MostPatience))
}

// interiorSize counts the unknowns and the cones.
func interiorSize(v *instance.Instance) (unknowns, cones int) {
	unknowns = v.Space.Size()
	for i := range v.N {
		for j := i; j < v.BoxEnd(i); j++ {
			lo, hi := v.Bounds(i, j)
			if lo == hi {
				unknowns--
			}
		}
	}
	unknowns -= lowering.TiedAway(v.Space, v.Parts, func(i, j int) bool {
		lo, hi := v.Bounds(i, j)
		return lo < hi
	})
	cones = 1
	if v.Limits.Condition > 0 {
		cones++
	}
	if linalg.Finite(v.Limits.Ceiling) {
		cones++
	}
	return unknowns + 2, cones
}

// Interior estimates the operations of a solve, or is +Inf if the problem is too large.
func Interior(v *instance.Instance) float64 {
	unknowns, cones := interiorSize(v)
	if unknowns > MostUnknowns {
		return math.Inf(1)
	}
	return interior.Work(unknowns, cones, v.N)
}

func ReserveInterior(v *instance.Instance) (release func(), err error) {
	unknowns, cones := interiorSize(v)
	return memory.Reserve(interior.Values(unknowns, cones+1, v.N) + 3*lowering.Values(v.Space, v.Parts))
}

// DualProduct counts the operations of one product in Newton's method on the dual.
func DualProduct(v *instance.Instance) float64 { return 8 * math.Pow(float64(v.N), 3) }

// ProductLimit returns a function that counts one such product for each call. It reports whether so many
// operations are spent, or whether halted says so.
func ProductLimit(v *instance.Instance, work float64, halted func() bool) func() bool {
	return func() bool {
		work -= DualProduct(v)
		return work < 0 || halted()
	}
}
