// Package floor says how far above singular a matrix must be, for the next step to accept it.
package floor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// singularRatio of the least eigenvalue to the largest is where SciPy's multivariate_normal
	// refuses a matrix, 1e6·eps, with a hundredth to spare.
	singularRatio = 1.01e6 * linalg.Eps
	// mostLift is the share of a variance that a default floor may be. It is a decision of the
	// product: a fifth of the accuracy that docs/nearness.md promises in each variable's units.
	mostLift = 2e-4
	// Up to this order the Frobenius norm stands in for the largest eigenvalue, and beyond
	// it so many Lanczos steps do. The first errs upward by more, and costs less.
	frobeniusUpTo, lanczosSteps = 64, 8
	// Spare is by how much a lift should exceed the floor that it must clear.
	Spare = 1.01
)

// Rounding, relative to each variance, is well above the rounding of any Cholesky
// factorisation of order n (Higham, Accuracy and Stability of Numerical Algorithms, 10.1).
func Rounding(n int) float64 { return 4 * float64(n+4) * linalg.Eps }

// Least is the share of each variance that a result is lifted by at least, so that it clears Rounding.
func Least(n int) float64 { return 4 * Rounding(n) }

// Common is the least eigenvalue at which SciPy accepts a matrix near x.
func Common(x linalg.Dense) float64 {
	top := linalg.Norm(x.Data)
	if !(top > 1e-140 && top < 1e140) { // the squares may have left the range of float64
		top = floats.Norm(x.Data, 2)
	}
	if x.Rows <= frobeniusUpTo || top == 0 {
		return singularRatio * top
	}
	estimate, err := linalg.LargestEigenvalue(x.Rows, lanczosSteps, func(dst, v []float64) {
		linalg.Symv(x, v, dst)
		floats.Scale(1/top, dst)
	})
	if err != nil {
		return singularRatio * top
	}
	return singularRatio * top * min(estimate, 1)
}

// Defaults returns the diagonal matrices that a result near x should lie above, the better first.
// The units are a positive variance for each variable, or nil for a correlation matrix.
//
// The common floor makes SciPy accept the matrix, but only in like units is that small beside
// every variance. A floor in each variable's own units makes SciPy accept its correlation matrix.
func Defaults(x linalg.Dense, units []float64, common float64) (floors [][]float64) {
	if units == nil || common <= mostLift*slices.Min(units) {
		floors = append(floors, linalg.Filled(x.Rows, common))
	}
	if units == nil {
		return floors
	}
	own, inverse := make([]float64, x.Rows), make([]float64, x.Rows)
	for i, unit := range units {
		own[i] = max(x.At(i, i), unit)
		inverse[i] = 1 / math.Sqrt(own[i])
	}
	square := 0.0
	for i, left := range inverse {
		for j, entry := range x.Row(i) {
			correlation := entry * left * inverse[j]
			square += correlation * correlation
		}
	}
	for i, unit := range units {
		own[i] = min(singularRatio*math.Sqrt(square)*own[i], mostLift*unit)
	}
	return append(floors, own)
}

// Clears reports whether x is above a diagonal matrix, and clear of Cholesky's rounding too.
func Clears(x linalg.Dense, floor []float64) bool {
	slack := Rounding(x.Rows)
	return linalg.Definite(x, 1, func(i int) float64 { return -max(floor[i], slack*math.Abs(x.At(i, i))) })
}
