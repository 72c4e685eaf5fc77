package gradient

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// projection is the derivative, at one matrix, of the nearest semidefinite matrix. It works on the side of zero
// that has fewer eigenvalues.
type projection[T linalg.Float] struct {
	eigen *linalg.Eigen[T]
	// lo and hi delimit the eigenvalues of that side, and negative says which it is.
	lo, hi   int
	negative bool
	change   linalg.Mat[T]
	work     []T
}

// newProjection differentiates at a matrix whose negative eigenvalues are first multiplied by stretch.
func newProjection[T linalg.Float](at linalg.Dense, stretch float64) (*projection[T], error) {
	n := at.Rows
	p := &projection[T]{eigen: linalg.NewEigen(n, make([]T, n*n)), change: linalg.New[T](n, n), work: make([]T, linalg.EigenWork(n))}
	linalg.Convert(p.change, at)
	if err := p.eigen.Decompose(p.change, p.work); err != nil {
		return nil, err
	}
	p.eigen.Vectors(0, n)
	p.eigen.Release()
	below := p.eigen.Below(0)
	floats.Scale(stretch, p.eigen.Values[:below])
	p.lo, p.hi, p.negative = below, n, 2*below <= n
	if p.negative {
		p.lo, p.hi = 0, below
	}
	return p, nil
}

// apply writes the change of the projection for a symmetric change of the matrix.
func (p *projection[T]) apply(dst, change []float64) {
	n, k, unit := p.change.Rows, p.hi-p.lo, linalg.Unit(linalg.MaxAbs(change))
	factor := unit
	clear(dst)
	if p.negative {
		copy(dst, change)
		factor = -unit
	}
	if k == 0 {
		return
	}
	side, rows := p.eigen.Vectors(p.lo, p.hi), linalg.View(k, n, p.work)
	linalg.ScaleTo(p.change.Data, 1/unit, change)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, side, p.change, 0, rows)
	p.eigen.Differentiate(p.lo, p.hi, p.work, nil)
	linalg.Syr2k(1, side, rows, 0, p.change)
	linalg.FillLower(p.change)
	for e, entry := range p.change.Data {
		dst[e] += factor * float64(entry)
	}
}

// diagonal returns about the diagonal of the derivative, with an entry for each of the matrix's.
func (p *projection[T]) diagonal() []float64 {
	n, values := p.change.Rows, p.eigen.Values
	squares, shares := p.eigen.Vectors(0, n).Clone(), linalg.New[T](n, n)
	linalg.MulTo(squares.Data, squares.Data, squares.Data)
	for a, own := range values {
		for b, other := range values {
			shares.Set(a, b, T(linalg.Ratio(max(own, 0)+max(other, 0), math.Abs(own)+math.Abs(other))))
		}
	}
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, shares, squares, 0, p.change)
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, squares, p.change, 0, shares)
	linalg.FillLower(shares)
	diagonal := make([]float64, n*n)
	linalg.Cast(diagonal, shares.Data)
	return diagonal
}
