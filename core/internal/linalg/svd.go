package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// SVD is a thin singular value decomposition Σ Values[k]·Left[k]·Right[k]ᵀ, with the
// singular vectors in rows and the values descending.
type SVD struct {
	Left, Right Dense
	Values      []float64
}

// mostSingularValues is the largest k for which 32 bits can count dgesdd's workspace, 4k² + 7k.
const mostSingularValues = 23169

// Factor returns the thin SVD of a, which is kept.
func Factor(a Dense) (SVD, error) {
	if err := checkOrder(min(a.Rows, a.Cols), mostSingularValues); err != nil {
		return SVD{}, err
	}
	a = a.Clone()
	if !AllFinite(a.Data) {
		return SVD{}, ErrBreakdown
	}
	if !Native() {
		var svd mat.SVD
		var u, v mat.Dense
		if !svd.Factorize(Gonum(a), mat.SVDThin) {
			return SVD{}, ErrBreakdown
		}
		svd.UTo(&u)
		svd.VTo(&v)
		return SVD{Of(&u).Transposed(), Of(&v).Transposed(), svd.Values(nil)}, nil
	}
	k := min(a.Rows, a.Cols)
	left, right, values := New[float64](a.Rows, k), New[float64](k, a.Cols), make([]float64, k)
	work := make([]float64, 4*k*k+7*k+64*(a.Rows+a.Cols))
	f := begin().flags('S').ints(a.Cols, a.Rows)
	matrix(f, a)
	array(f, values)
	matrix(f, right)
	matrix(f, left)
	array(f, work)
	array(f.ints(len(work)), make([]int64, 8*k))
	if !invoke[float64](f.ints(0), gesdd) {
		return SVD{}, ErrBreakdown
	}
	return SVD{left.Transposed(), right, values}, nil
}

// A matrix is factored through its Gram matrix if one side is at least oblong times the other, and if no singular
// value is wanted that is below gramReach of the largest. Those then err by less than 1e-12 of the largest.
const oblong, gramReach = 2, 1e-3

// FactorAbove is Factor, but may leave out the singular values that are not above a threshold.
func FactorAbove(a Dense, threshold float64) (SVD, error) {
	size := Norm(a.Data)
	if max(a.Rows, a.Cols) < oblong*min(a.Rows, a.Cols) || !(size > 1e-100 && size < 1e100 && threshold > gramReach*size/math.Sqrt(float64(min(a.Rows, a.Cols)))) {
		return Factor(a)
	}
	tall, k := a.Rows > a.Cols, min(a.Rows, a.Cols)
	gram := New[float64](k, k)
	Syrk(tall, 1, a, 0, gram)
	e, err := Decomposed(gram)
	if err != nil || threshold*threshold < gramReach*gramReach*e.Values[k-1] {
		return Factor(a)
	}
	below := e.Below(threshold * threshold)
	short, values := New[float64](k-below, k), make([]float64, k-below)
	vectors := e.Vectors(below, k)
	for i := range values {
		values[i] = math.Sqrt(e.Values[k-1-i])
		copy(short.Row(i), vectors.Row(k-below-1-i))
	}
	long := Product(Plain, tall, short, a)
	for i, value := range values {
		ScaleTo(long.Row(i), 1/value, long.Row(i))
	}
	if tall {
		return SVD{long, short, values}, nil
	}
	return SVD{short, long, values}, nil
}

// Above counts the singular values greater than v.
func (s SVD) Above(v float64) int {
	k := 0
	for k < len(s.Values) && s.Values[k] > v {
		k++
	}
	return k
}

// Shrink lowers every singular value by t and drops those that reach zero. The
// result shares its vectors with s.
func (s SVD) Shrink(t float64) SVD {
	k := s.Above(t)
	values := make([]float64, k)
	for i := range values {
		values[i] = s.Values[i] - t
	}
	return SVD{s.Left.Slice(0, k), s.Right.Slice(0, k), values}
}

// Expand writes the matrix that s stands for.
func (s SVD) Expand(dst Dense) {
	left := New[float64](s.Left.Rows, s.Left.Cols)
	for i, v := range s.Values {
		ScaleTo(left.Row(i), v, s.Left.Row(i))
	}
	Gemm(Trans, Plain, 1, left, s.Right, 0, dst)
}

// Orthonormal returns orthonormal rows that span those of a, less the directions in
// which the rows, scaled to unit length, are dependent to within cutoff. Going by
// the Gram matrix, twice, it cannot resolve a cutoff below 1e-7.
func Orthonormal(a Dense, cutoff float64) (Dense, error) {
	a = a.Clone()
	for i := range a.Rows {
		ScaleTo(a.Row(i), 1/Unit(Norm(a.Row(i))), a.Row(i))
	}
	for pass := 0; pass < 2 && a.Rows > 0; pass++ {
		gram := New[float64](a.Rows, a.Rows)
		Syrk(Plain, 1, a, 0, gram)
		e, err := Decomposed(gram)
		if err != nil {
			return a, err
		}
		first := e.Below(cutoff * cutoff * e.Values[a.Rows-1])
		mix := e.Vectors(first, a.Rows)
		for i := range mix.Rows {
			ScaleTo(mix.Row(i), 1/math.Sqrt(e.Values[first+i]), mix.Row(i))
		}
		a = Product(Plain, Plain, mix, a)
	}
	return a, nil
}
