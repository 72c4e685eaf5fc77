package maxdet

import "github.com/nearmat/nearmat/core/internal/linalg"

// Up to so many known entries, a problem with a linear term has its Hessian factored. Such a step costs
// about a tenth of a second.
const factoredUpTo = 2000

// With more than alwaysFactored known entries, the Hessian is factored only after conjugate gradients have failed to
// find a step in plainProducts products without it.
const alwaysFactored, plainProducts = 200, 40

// hessian is that of the dual on the known entries, written out. As a preconditioner it leaves conjugate
// gradients only the rounding to remove, however near to singular the matrix is.
type hessian struct {
	n      int
	known  [][2]int
	matrix linalg.Dense
	// needed says that each step is to factor it.
	needed bool
	// sound says that the matrix could be factored.
	sound bool
}

// newHessian returns nil if there are too many known entries, or if any other has a bound.
func newHessian(p *Problem) *hessian {
	h := &hessian{n: p.Lower.Rows}
	for e, lo := range p.Lower.Data {
		hi := p.Upper.Data[e]
		if lo < hi && (linalg.Finite(lo) || linalg.Finite(hi)) {
			return nil
		}
		if lo == hi && e/h.n <= e%h.n {
			h.known = append(h.known, [2]int{e / h.n, e % h.n})
		}
	}
	if len(h.known) > factoredUpTo {
		return nil
	}
	h.needed = len(h.known) <= alwaysFactored
	return h
}

func (h *hessian) factor(x linalg.Dense) {
	if h.matrix.Rows == 0 {
		h.matrix = linalg.New[float64](len(h.known), len(h.known))
	}
	for a, own := range h.known {
		left, right, row := x.Row(own[0]), x.Row(own[1]), h.matrix.Upper(a)
		for b, other := range h.known[a:] {
			row[b] = left[other[0]]*right[other[1]] + left[other[1]]*right[other[0]]
		}
	}
	h.sound = linalg.Cholesky(h.matrix)
}

func (h *hessian) solve(dst, residual []float64) {
	values := make([]float64, len(h.known))
	for a, e := range h.known {
		values[a] = residual[e[0]*h.n+e[1]]
	}
	linalg.SolveCholesky(h.matrix, values)
	clear(dst)
	for a, e := range h.known {
		dst[e[0]*h.n+e[1]] += values[a]
		dst[e[1]*h.n+e[0]] += values[a]
	}
}
