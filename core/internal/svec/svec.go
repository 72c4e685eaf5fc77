// Package svec lays matrices out as the vectors that the methods work on: svec for a
// symmetric matrix, and row after row for any other.
package svec

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Space is the Rows×Cols matrices, or the symmetric ones among them.
//
// A general matrix is stored by rows. A symmetric one is stored as the rows of its
// upper triangle, with the entries off the diagonal times √2, so that the Euclidean
// norm of the vector is the Frobenius norm of the matrix.
type Space struct {
	Rows, Cols int
	Symmetric  bool
}

// Symmetric returns the space of symmetric matrices of order n.
func Symmetric(n int) Space { return Space{n, n, true} }

// Size is the length of a vector.
func (s Space) Size() int {
	if s.Symmetric {
		return s.Rows * (s.Rows + 1) / 2
	}
	return s.Rows * s.Cols
}

// Fits reports whether m has the shape of the space's matrices.
func (s Space) Fits(m interface{ Dims() (int, int) }) bool {
	rows, cols := m.Dims()
	return rows == s.Rows && cols == s.Cols
}

// Has reports whether the matrices have an entry (i, j).
func (s Space) Has(i, j int) bool { return i >= 0 && i < s.Rows && j >= 0 && j < s.Cols }

// Index is where entry (i, j) is stored.
func (s Space) Index(i, j int) int {
	if !s.Symmetric {
		return i*s.Cols + j
	}
	i, j = min(i, j), max(i, j)
	return i*s.Rows - i*(i+1)/2 + j
}

// OnDiagonal reports whether index k of a symmetric space is a diagonal entry, and whose.
func (s Space) OnDiagonal(k int) (i int, ok bool) {
	i = sort.Search(s.Rows, func(i int) bool { return s.Index(i, i) >= k })
	return i, i < s.Rows && s.Index(i, i) == k
}

// Factor is what entry (i, j) is multiplied by when it is stored.
func (s Space) Factor(i, j int) float64 {
	if s.Symmetric && i != j {
		return math.Sqrt2
	}
	return 1
}

// Upper returns the part of x that holds row i of a symmetric matrix, from the
// diagonal on.
func (s Space) Upper(x []float64, i int) []float64 { return x[s.Index(i, i):][:s.Rows-i] }

// Each calls visit for every stored entry (i, j), in the order of its index k.
func (s Space) Each(visit func(k, i, j int)) {
	k := 0
	for i := range s.Rows {
		first := 0
		if s.Symmetric {
			first = i
		}
		for j := first; j < s.Cols; j++ {
			visit(k, i, j)
			k++
		}
	}
}

// Table returns entry(i, j) for every stored entry, without the factors.
func (s Space) Table(entry func(i, j int) float64) []float64 {
	x := make([]float64, s.Size())
	s.Each(func(k, i, j int) { x[k] = entry(i, j) })
	return x
}

// Vector returns the vector of the matrix with the given entries.
func (s Space) Vector(entry func(i, j int) float64) []float64 {
	x := make([]float64, s.Size())
	s.Each(func(k, i, j int) { x[k] = s.Factor(i, j) * entry(i, j) })
	return x
}

// Pack sets x to the vector of the matrix of the space that is nearest to m.
func (s Space) Pack(x []float64, m linalg.Dense) {
	if !s.Symmetric {
		linalg.Convert(linalg.View(s.Rows, s.Cols, x), m)
		return
	}
	s.Each(func(k, i, j int) { x[k] = s.Factor(i, j) * (m.At(i, j) + m.At(j, i)) / 2 })
}

// Packed is Pack into a new vector.
func (s Space) Packed(m linalg.Dense) []float64 {
	x := make([]float64, s.Size())
	s.Pack(x, m)
	return x
}

// Unpack writes the whole matrix of x.
func (s Space) Unpack(m linalg.Dense, x []float64) {
	if !s.Symmetric {
		linalg.Convert(m, linalg.View(s.Rows, s.Cols, x))
		return
	}
	UnpackUpper(m, x)
	linalg.FillLower(m)
}

// Unpacked is Unpack into a new matrix.
func (s Space) Unpacked(x []float64) linalg.Dense {
	m := linalg.New[float64](s.Rows, s.Cols)
	s.Unpack(m, x)
	return m
}

// MaxAbs is the largest magnitude among the entries of the matrix of x.
func (s Space) MaxAbs(x []float64) float64 {
	largest := linalg.MaxAbs(x) / s.Factor(0, 1)
	for i := 0; i < s.Rows && s.Symmetric; i++ {
		largest = max(largest, math.Abs(x[s.Index(i, i)]))
	}
	return largest
}

// UnpackUpper writes the upper triangle of the symmetric matrix of x.
func UnpackUpper[T linalg.Float](m linalg.Mat[T], x []float64) {
	for i := range m.Rows {
		row := m.Upper(i)
		linalg.ScaleTo(row, 1/math.Sqrt2, x[:len(row)])
		row[0] = T(x[0])
		x = x[len(row):]
	}
}

// AddUpper adds to x the vector of the symmetric matrix with the upper triangle of m.
func AddUpper[T linalg.Float](x []float64, m linalg.Mat[T]) {
	for i := range m.Rows {
		row := m.Upper(i)
		out := x[:len(row)]
		out[0] += float64(row[0])
		switch rest := any(row[1:]).(type) {
		case []float32:
			linalg.AddWidened(out[1:], math.Sqrt2, rest)
		case []float64:
			floats.AddScaled(out[1:], math.Sqrt2, rest)
		}
		x = x[len(row):]
	}
}
