package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// gradeStep is the share of the largest eigenvalue below which the others are found again.
// Those above it are already good to eleven digits.
const gradeStep = 1e-5

// blurs reports whether a decomposition whose largest eigenvalue is top errs by more than Resolution.
func (e *Eigen[T]) blurs(top float64) bool { return e.Resolution > 0 && 4*Eps*top > e.Resolution }

// refine finds the small eigenpairs of a graded matrix again. Every eigenvalue of a decomposition
// errs by the rounding of the largest. The small ones still span the right subspace, and a
// Rayleigh–Ritz step on that errs only by the rounding of the largest among them.
func refine(e *Eigen[float64], a Dense) error {
	lo, hi := 0, a.Rows
	e.Vectors(lo, hi)
	for {
		top := max(math.Abs(e.Values[lo]), math.Abs(e.Values[hi-1]))
		lo, hi = e.Below(-gradeStep*top), e.Below(gradeStep*top)
		if lo == hi || !e.blurs(top) {
			return nil
		}
		basis := e.vectors.Slice(lo, hi)
		projected := Product(Plain, Trans, Product(Plain, Plain, basis, a), basis)
		unit := Unit(MaxAbs(projected.Data))
		ScaleTo(projected.Data, 1/unit, projected.Data)
		inner, err := Decomposed(projected)
		if err != nil {
			return err
		}
		Convert(basis, Product(Plain, Plain, inner.Vectors(0, hi-lo), basis))
		ScaleTo(e.Values[lo:hi], unit, inner.Values)
		if max(math.Abs(e.Values[lo]), math.Abs(e.Values[hi-1])) > top/2 {
			return nil // these are all rounding, and another step would gain nothing
		}
	}
}

// jacobiSweeps is ample for vectors that are nearly orthogonal already.
const jacobiSweeps = 12

// Sharpen makes Right and Values, which are those of a, accurate in each column's own units, by
// one-sided Jacobi rotations (Demmel and Veselić 1992). It returns a times each right vector, as
// rows. Left is then out of date, and Values may be out of order.
func (s SVD) Sharpen(a Dense) (images Dense) {
	images = Product(Plain, Trans, s.Right, a)
	for range jacobiSweeps {
		turned := false
		for i := range images.Rows {
			for j := range i {
				turned = s.orthogonalise(images, i, j) || turned
			}
		}
		if !turned {
			break
		}
	}
	return images
}

// orthogonalise rotates two rows of images, and of Right, to right angles. It reports whether they were not.
func (s SVD) orthogonalise(images Dense, i, j int) bool {
	const rightAngle = 1e-12
	inner := floats.Dot(images.Row(i), images.Row(j))
	if math.Abs(inner) <= rightAngle*s.Values[i]*s.Values[j] {
		return false
	}
	first, second := Norm(images.Row(i)), Norm(images.Row(j))
	angle := math.Atan(2*inner/((first-second)*(first+second))) / 2
	if !Finite(angle) {
		return false
	}
	for _, m := range []Dense{images, s.Right} {
		left, right := blas64.Vector{N: m.Cols, Inc: 1, Data: m.Row(i)}, blas64.Vector{N: m.Cols, Inc: 1, Data: m.Row(j)}
		blas64.Rot(left, right, math.Cos(angle), math.Sin(angle))
	}
	s.Values[i], s.Values[j] = Norm(images.Row(i)), Norm(images.Row(j))
	return true
}
