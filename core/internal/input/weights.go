package input

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// RootWeights checks a vector of weights w, which stands for H_ij = √(w_i·w_j), and returns √w.
func RootWeights(w []float64) ([]float64, error) {
	root := make([]float64, len(w))
	for i, v := range w {
		root[i] = math.Sqrt(v)
		if !(v >= Least && v <= Largest) {
			return nil, fault.Invalid([]int{i}, "the weight of {0} is %g: a vector of weights must be positive and finite, and a matrix of them may have zeros", v)
		}
	}
	return root, nil
}

// ExpandWeights returns the H that a single column of weights stands for, if the problem's
// matrices are square and of its length. It returns any other weights, or nil, as they are.
func ExpandWeights(h mat.Matrix, rows, cols int) (mat.Matrix, error) {
	if h == nil || rows != cols || rows == 1 || !(svec.Space{Rows: rows, Cols: 1}).Fits(h) {
		return h, nil
	}
	root, err := RootWeights(mat.Col(nil, 0, h))
	return outer(root), err
}

// outer is the product of a vector with its transpose.
type outer []float64

func (o outer) Dims() (int, int)    { return len(o), len(o) }
func (o outer) At(i, j int) float64 { return o[i] * o[j] }
func (o outer) T() mat.Matrix       { return o }

// ReadWeights checks a square matrix of weights wherever they matter, and returns it
// as a svec.Symmetric table.
func ReadWeights(m mat.Matrix, matters func(i, j int) bool) (table []float64, err error) {
	h := linalg.Of(m)
	table = svec.Symmetric(h.Rows).Table(func(i, j int) float64 {
		w, ok := merge(h.At(i, j), h.At(j, i), 0)
		if err == nil && matters(i, j) && (h.At(i, j) < 0 || h.At(j, i) < 0 || !(w <= Largest)) {
			err = fault.Invalid([]int{i, j}, "the weight of ({0}, {1}) is %g: weights must be finite and not negative; to hold an entry, use fixed", w)
		} else if err == nil && matters(i, j) && !ok {
			err = fault.Invalid([]int{i, j}, "weights is not symmetric, with %g at ({0}, {1}) and %g at ({1}, {0}): make them equal", h.At(i, j), h.At(j, i))
		}
		return w
	})
	return table, err
}
