package maxdet

import "github.com/nearmat/nearmat/core/internal/linalg"

// Up to so many known entries, a step near a base factors the Hessian. Tuned.
const directUpTo = 2000

// ValuesNear is Values for a solve near a base.
func ValuesNear(n int) float64 {
	known := min(float64(n)*float64(n+1)/2, directUpTo)
	return Values(n) + 10*float64(n)*float64(n) + known*known
}

// Near makes a solve that has not begun minimise the Kullback–Leibler divergence from a base, of which it
// is given the inverse and the logarithm of the determinant. K is then that inverse where C is unknown.
// No entry may have bounds, and an impossible C is not recognised.
func (s *Solver) Near(base, inverse linalg.Dense, logDeterminant float64) {
	clear(s.k.Data)
	linalg.Convert(s.X, base)
	s.offset, s.whole, s.value = inverse, inverse.Clone(), logDeterminant
	d, n := new(direct), base.Rows
	for e, lo := range s.lower {
		if lo == s.upper[e] && e/n <= e%n {
			d.known = append(d.known, [2]int{e / n, e % n})
		}
	}
	if len(d.known) <= directUpTo {
		d.n, d.hessian, s.direct = n, linalg.New[float64](len(d.known), len(d.known)), d
	}
}

// Multiplier returns what K has besides the base's inverse.
func (s *Solver) Multiplier() linalg.Dense { return s.k }

// direct is the Hessian written out, as a preconditioner that leaves conjugate gradients only the rounding.
type direct struct {
	n       int
	known   [][2]int
	hessian linalg.Dense
	sound   bool // whether it could be factored
}

func (d *direct) factor(x linalg.Dense) {
	for a, own := range d.known {
		left, right, row := x.Row(own[0]), x.Row(own[1]), d.hessian.Upper(a)
		for b, other := range d.known[a:] {
			row[b] = left[other[0]]*right[other[1]] + left[other[1]]*right[other[0]]
		}
	}
	d.sound = linalg.Cholesky(d.hessian)
}

func (d *direct) solve(dst, residual []float64) {
	values := make([]float64, len(d.known))
	for a, e := range d.known {
		values[a] = residual[e[0]*d.n+e[1]]
	}
	linalg.SolveCholesky(d.hessian, values)
	clear(dst)
	for a, e := range d.known {
		dst[e[0]*d.n+e[1]] += values[a]
		dst[e[1]*d.n+e[0]] += values[a]
	}
}
