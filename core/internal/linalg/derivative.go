package linalg

import (
	"math"
)

// Share is the part of a change between two eigenvectors, on opposite sides of zero,
// that goes to the side of the first.
func Share(own, other float64) float64 {
	return Ratio(math.Abs(own), math.Abs(own)+math.Abs(other))
}

// Weigh multiplies each entry of cross by the Share of its row's value against its column's.
func (e *Eigen[T]) Weigh(cross Mat[T], rows, cols []float64) {
	other := e.d[:len(cols)]
	for b, value := range cols {
		other[b] = T(math.Abs(value) + 1e-30)
	}
	for a := 0; a < cross.Rows && len(other) > 0; a++ {
		e.panels[0] = T(math.Abs(rows[a]))
		shareOut(cross.Row(a)[:len(other)], e.panels, other)
	}
}

// Differentiate gives the derivative of the part of a matrix on one side of zero. Let S
// be eigenvectors lo to hi, which make up that side. The work has two rows for each. On entry work
// starts with the rows of S·Δ, and on return with the T for which the part changes by
// SᵀT + TᵀS. If adjust is not nil, it may change T in the eigenbasis, in its block on
// S and its block on the rest, and may use the start of work meanwhile.
func (e *Eigen[T]) Differentiate(lo, hi int, work []T, adjust func(own, cross Mat[T])) {
	k, n := hi-lo, len(e.Values)
	if k == 0 {
		return
	}
	all, wide, inBasis := e.Vectors(0, n), View(k, n, work), View(k, n, work[k*n:])
	Gemm(Plain, Trans, 1, wide, all, 0, inBasis)
	first := hi % n
	own, cross := Mat[T]{k, k, n, inBasis.Data[lo:]}, Mat[T]{k, n - k, n, inBasis.Data[first:]}
	for a := range k {
		ScaleTo(own.Row(a), 0.5, own.Row(a))
	}
	e.Weigh(cross, e.Values[lo:hi], e.Values[first:first+n-k])
	if adjust != nil {
		adjust(own, cross)
	}
	Gemm(Plain, Plain, 1, inBasis, all, 0, wide)
}
