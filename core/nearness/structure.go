package nearness

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// Below structureFrom a solve is too brief for structure to repay the search. Tuned.
const structureFrom = 40

// A route solves a problem by its structure, and reports whether it has ended the solve. One
// that does not apply, or fails, leaves the problem to the next.
type route func(r *driver.Run, v *validated, out *output) (done bool, err error)

// mayUseStructure reports whether the method is ours to choose, and the problem is one whose
// certificate certifyWhole can check.
func (v *validated) mayUseStructure(r *driver.Run) bool {
	return r.Settings.Method == nil && !v.maxNorm && len(v.parts) == 0 && !v.limits.capped() && v.limits.lift == nil
}

// certifyWhole judges a matrix and multipliers that a route has put together, on the whole
// problem and in the caller's terms. It needs out.x within the box, a semidefinite
// out.spectral, and the multipliers of the bounds. It derives those of the fixed entries, and
// scales them all.
func (v *validated) certifyWhole(r *driver.Run, out *output) (optimal bool) {
	out.distance = v.distanceOf(out.x)
	var sum, size, square, moved float64
	add := func(term float64) { sum, size = sum+term, size+math.Abs(term) }
	v.space.Each(func(_, i, j int) {
		twice, z, h, c := 2.0, out.spectral.At(i, j), v.weight(i, j), v.c.At(i, j)
		if i == j {
			twice = 1
			add(v.limits.floor * z)
		}
		lo, hi := v.bounds(i, j)
		if lo == hi {
			add(-twice * z * lo)
			moved += twice * math.Pow(h*(lo-c)/v.scale, 2)
			return
		}
		bound := out.bound(i, j)
		add(twice * prox.Least(bound, lo, hi))
		if y := z + bound; h > 0 {
			add(-twice * y * c)
			square += twice * (y / h) * (y / h)
		} else if math.Abs(y) > rounding*math.Abs(z) {
			square = math.Inf(1)
		}
	})
	free := max(sum-rounding*size, 0) / linalg.Unit(math.Sqrt(square))
	total := math.Hypot(free, v.scale*math.Sqrt(moved))
	factor := linalg.Ratio(free, total*linalg.Unit(math.Sqrt(square)))
	for _, multipliers := range [][]float64{out.spectral.Data, out.entries.Data, out.diagonal} {
		floats.Scale(factor, multipliers)
	}
	v.space.Each(func(_, i, j int) {
		if lo, hi := v.bounds(i, j); lo == hi {
			h := v.weight(i, j)
			out.setBound(i, j, linalg.Ratio(h*(lo-v.c.At(i, j)), total)*h-out.spectral.At(i, j))
		}
	})
	out.lower = min(total*(1-rounding*float64(v.n)), out.distance)
	return out.distance-out.lower <= v.allowance(r, out.distance)
}
