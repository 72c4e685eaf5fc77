package pursuit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// orthogonal is the cosine below which a certificate is at right angles to a column of A. It is
// well above the rounding of a least-squares fit.
const orthogonal = 1e-9

// inconsistent returns the error that the residual y of a least-squares fit proves. It is nil
// unless Aᵀy = 0 holds in every column's own units.
func inconsistent(a linalg.Operator, y, b []float64) *solve.InfeasibleError {
	rows, columns := lengthsOf(a)
	image := make([]float64, len(columns))
	linalg.Adjoint(a, image, y)
	even := floats.MulTo(rows, rows, y)
	size := linalg.Norm(even)
	for j, length := range columns {
		if !(math.Abs(image[j]) <= orthogonal*length*size) {
			return nil
		}
	}
	if !(floats.Dot(y, b) > 0) {
		return nil
	}
	var equations []int
	largest := linalg.MaxAbs(even)
	for i, share := range even {
		if math.Abs(share) > 1e-6*largest {
			equations = append(equations, i)
		}
	}
	floats.Scale(1/floats.Dot(y, b), y)
	return &solve.InfeasibleError{
		Reason: "the equations Ax = b are inconsistent", Variables: equations,
		Certificate: map[string][]float64{"multipliers": y},
	}
}

// lengthsOf estimates the lengths of A's rows, and of its columns once the rows are even, from
// products with random vectors. A row of zeros counts as the longest.
func lengthsOf(a linalg.Operator) (rows, columns []float64) {
	m, n := a.Dims()
	rows, columns = make([]float64, m), make([]float64, n)
	left, right := make([]float64, m), make([]float64, n)
	gather := func(lengths, image []float64) {
		for k, value := range image {
			lengths[k] = math.Hypot(lengths[k], value/math.Sqrt(probes))
		}
	}
	for seed := range int64(probes) {
		a.Apply(left, linalg.Gaussian(right, seed))
		gather(rows, left)
	}
	longest := linalg.Unit(floats.Max(rows))
	for i, length := range rows {
		if length == 0 {
			rows[i] = longest
		}
	}
	for seed := range int64(probes) {
		floats.Div(linalg.Gaussian(left, seed), rows)
		linalg.Adjoint(a, right, left)
		gather(columns, right)
	}
	return rows, columns
}
