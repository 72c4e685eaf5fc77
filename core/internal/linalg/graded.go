package linalg

import "math"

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
