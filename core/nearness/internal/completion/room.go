package completion

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

const (
	// An eigenvalue of Z holds its direction if it is at least this share of the largest. A weaker one lets the
	// unknown entries move by over 0.03 within the tolerance.
	holdingShare = 1e-3
	// A move that U presses by less than weakHold is as good as free, and one that it presses by firmHold is not.
	weakHold, firmHold = 3e-4, 0.03
	// The search for room takes at most so many products. It takes about 15 where there is plainly none.
	roomProducts = 60
	// Of a random move with a variance of 1 in each unknown entry, the part that has room has an expected square of 2
	// for each dimension of that room. Below this square there is none.
	noRoom = 0.05
)

// hasRoom reports whether the unknown entries of a nearest matrix may be able to move.
//
// Every nearest matrix has XZ = 0, so a move D of the unknown entries must have DU = 0, where U spans the range
// of the multiplier Z. This projects a random move onto those, and sees whether any of it is left.
func hasRoom(v *instance.Instance, out *instance.Candidate, r *driver.Run) bool {
	held, err := heldDirections(v, out)
	if err != nil || held.Rows == 0 {
		return true
	}
	n, free := v.N, freeEntries(v, out)
	half := linalg.New[float64](held.Rows, n)
	// press is the map from D to DUUᵀ + UUᵀD on the unknown entries, which is semidefinite.
	press := func(dst, d []float64) {
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, held, linalg.View(n, n, d), 0, half)
		linalg.Syr2k(1, held, half, 0, linalg.View(n, n, dst))
		keepOnly(free, linalg.View(n, n, dst))
	}
	move, pressed, removed := linalg.Gaussian(make([]float64, n*n), 1), make([]float64, n*n), make([]float64, n*n)
	keepOnly(free, linalg.View(n, n, move))
	press(pressed, move)
	yielding := func(dst, d []float64) {
		press(dst, d)
		floats.AddScaled(dst, weakHold, d)
	}
	gone := noRoom + floats.Dot(move, move)*math.Pow(weakHold/firmHold, 2)
	isGone := func() bool { return math.Pow(linalg.Distance(move, removed), 2) < gone }
	new(linalg.CG).Solve(removed, pressed, yielding, func(dst, v []float64) { copy(dst, v) }, roomProducts,
		func([]float64) bool { return isGone() || r.Halted() })
	return !isGone()
}

// heldDirections returns U, in rows, for the matrix with each variable in its own units.
func heldDirections(v *instance.Instance, out *instance.Candidate) (linalg.Dense, error) {
	z := out.Spectral.Clone()
	linalg.ScaleSides(z, v.Sizes(out.X))
	floats.Scale(1/linalg.Unit(linalg.MaxAbs(z.Data)), z.Data)
	e, err := linalg.Decomposed(z)
	if err != nil || out.Lower == 0 {
		return linalg.Dense{}, err
	}
	return e.Vectors(e.Below(holdingShare*math.Abs(e.Values[v.N-1])), v.N), nil
}

// freeEntries marks the unknown entries, less those that a bound with a multiplier holds.
func freeEntries(v *instance.Instance, out *instance.Candidate) []bool {
	free := slices.Clone(v.Unknown)
	if !v.Boxed {
		return free
	}
	sizes, largest := v.Sizes(out.X), 0.0
	pull := func(i, j int) float64 { return math.Abs(out.Entries.At(i, j)) * sizes[i] * sizes[j] }
	v.Space.Each(func(_, i, j int) { largest = max(largest, pull(i, j)) })
	v.Space.Each(func(k, i, j int) { free[k] = free[k] && pull(i, j) <= holdingShare*largest })
	return free
}

// keepOnly clears the entries in the upper triangle of m that are not marked, and mirrors it.
func keepOnly(marks []bool, m linalg.Dense) {
	for i := range m.Rows {
		row := m.Upper(i)
		for k := range row {
			if !marks[k] {
				row[k] = 0
			}
		}
		marks = marks[len(row):]
	}
	linalg.FillLower(m)
}
