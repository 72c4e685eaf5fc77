package validity

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// An eigenvalue within this share of the largest, for each variable, is zero.
	zeroEigenvalue = 4 * linalg.Eps
	// Two rows of the inverse's root are nearly parallel from this cosine on, and a difference would cancel.
	nearlyParallel = 1 - 1e-6
)

// inverse is P = WWᵀ − wwᵀ for a matrix of unit diagonal with at most one negative eigenvalue.
// Adding δ to entry (i, j) multiplies the determinant by (1 + δP_ij)² − δ²P_ii·P_jj.
type inverse struct {
	p, unit  linalg.Dense // unit has the rows of W, at length 1
	lengths  []float64
	negative int // eigenvalues
}

func newInverse(c linalg.Dense, roots []float64) (*inverse, error) {
	n, scaled := c.Rows, c.Clone()
	divideBothWays(scaled, roots)
	e, err := linalg.Decomposed(scaled)
	if err != nil {
		return nil, err
	}
	zero := zeroEigenvalue * math.Sqrt(float64(n)) * linalg.Unit(linalg.MaxAbs(e.Values))
	v := &inverse{p: scaled, negative: e.Below(-zero), lengths: make([]float64, n)}
	if v.negative > 1 {
		return v, nil
	}
	w := e.Vectors(0, n)
	for k, value := range e.Values {
		floats.Scale(1/math.Sqrt(max(math.Abs(value), zero)), w.Row(k))
	}
	linalg.Syrk(linalg.Trans, 1, w, 0, v.p)
	if v.negative == 1 {
		linalg.Syrk(linalg.Trans, -2, w.Slice(0, 1), 1, v.p)
	}
	v.unit = w.Transposed()
	for i := range n {
		v.lengths[i] = linalg.Norm(v.unit.Row(i))
		floats.Scale(1/v.lengths[i], v.unit.Row(i))
	}
	return v, nil
}

// moves returns the least and the greatest δ, or NaN. One entry can mend only one negative
// eigenvalue, and only if the matrix is valid without either variable, which P_ii ≤ 0 shows.
func (v *inverse) moves(i, j int) (down, up float64) {
	pij, size := v.p.At(i, j), v.lengths[i]*v.lengths[j]
	if v.negative == 0 {
		below, above := size+pij, size-pij
		if math.Abs(pij) > nearlyParallel*size {
			gap := 0.0
			for k, sign, other := 0, math.Copysign(1, pij), v.unit.Row(j); k < len(other); k++ {
				difference := v.unit.At(i, k) - sign*other[k]
				gap += size * difference * difference / 2
			}
			if pij > 0 {
				above = gap
			} else {
				below = gap
			}
		}
		return -1 / below, 1 / above
	}
	spared := func(k int) bool { return v.p.At(k, k) <= 256*linalg.Eps*v.lengths[k]*v.lengths[k] }
	if v.negative > 1 || !spared(i) || !spared(j) {
		return math.NaN(), math.NaN()
	}
	s := math.Sqrt(min(v.p.At(i, i), 0) * min(v.p.At(j, j), 0))
	if math.Abs(pij) <= s {
		return math.NaN(), math.NaN()
	}
	return min(1/(s-pij), -1/(s+pij)), max(1/(s-pij), -1/(s+pij))
}

// closedForm answers for a complete matrix with no constraints but bounds.
func closedForm(c linalg.Dense, q *Question) (func(i, j int) (lo, hi float64), error) {
	roots, lower, upper := linalg.Diagonal(c), input.Optional(q.Lower), input.Optional(q.Upper)
	for i, variance := range roots {
		roots[i] = math.Sqrt(linalg.Unit(math.Abs(variance)))
	}
	v, err := newInverse(c, roots)
	narrow := func(i, j int, lo, hi float64) (float64, float64) {
		return input.Narrow(lo, hi, lower, upper, i, j, roots[i]*roots[j])
	}
	outside := map[[2]int]bool{} // up to two of the entries that break their bounds
	for e := 0; e < c.Rows*c.Rows && len(outside) < 2 && (q.Lower != nil || q.Upper != nil); e++ {
		i, j := e/c.Rows, e%c.Rows
		lo, hi := narrow(i, j, c.At(i, j), c.At(i, j))
		if i <= j && lo > hi {
			outside[[2]int{i, j}] = true
		}
	}
	return func(i, j int) (lo, hi float64) {
		down, up := v.moves(i, j)
		unit, most := roots[i]*roots[j], math.Sqrt(c.At(i, i))*math.Sqrt(c.At(j, j))
		lo, hi = narrow(i, j, linalg.Clip(c.At(i, j)+down*unit, -most, most), linalg.Clip(c.At(i, j)+up*unit, -most, most))
		if q.OffDiagonalLower != nil && linalg.Finite(*q.OffDiagonalLower) {
			lo = max(lo, *q.OffDiagonalLower)
		}
		if q.OffDiagonalUpper != nil && linalg.Finite(*q.OffDiagonalUpper) {
			hi = min(hi, *q.OffDiagonalUpper)
		}
		if math.IsNaN(down) || !(lo <= hi) || len(outside) > 1 || len(outside) == 1 && !outside[[2]int{i, j}] {
			return math.NaN(), math.NaN()
		}
		return lo, hi
	}, err
}
