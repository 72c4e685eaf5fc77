package pursuit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// polisher guesses the solution's support from an iterate and solves for it directly,
// which ends the solve long before the iteration would, and to full accuracy.
type polisher struct{ *rowBasis }

// polish returns a solution on a support near that of x and a subgradient for it near
// slope, or nil if there is no such solution.
func (p *polisher) polish(x, slope []float64) (vertex, g []float64) {
	n, order, score, nonzero := len(x), make([]int, len(x)), make([]float64, len(x)), 0
	largest := linalg.Unit(linalg.MaxAbs(x))
	for k, v := range x {
		score[k] = -math.Abs(v)/largest - math.Abs(slope[k])
		if v != 0 {
			nonzero++
		}
	}
	floats.Argsort(score, order)
	wide := order[:min(nonzero*3/2+10, p.q.Rows, n)]
	if p.q.Rows == n { // the only solution
		return p.shortest(), signsOf(p.shortest())
	}
	vertex = p.fit(wide)
	if vertex == nil {
		vertex = p.fit(order[:min(nonzero, p.q.Rows)])
		if vertex == nil {
			return nil, nil
		}
	}
	var support []int
	for k, noise := 0, 1e-11*linalg.MaxAbs(vertex); k < n; k++ {
		if math.Abs(vertex[k]) > noise {
			support = append(support, k)
		}
	}
	vertex = p.fit(support)
	if vertex == nil {
		return nil, nil
	}
	return vertex, p.subgradient(vertex, support, slope)
}

// signsOf leaves out the entries that are too small to count in the norm. They belong to the
// longest columns, where the rounding of Aᵀy needs the room.
func signsOf(x []float64) []float64 {
	signs, negligible := make([]float64, len(x)), 1e-8*floats.Norm(x, 1)/float64(len(x))
	for k, v := range x {
		if math.Abs(v) > negligible {
			signs[k] = math.Copysign(1, v)
		}
	}
	return signs
}

// columns returns the given columns of Q as rows, and the Cholesky factor of their Gram matrix.
func (p *polisher) columns(at []int) (columns, factor linalg.Dense, ok bool) {
	columns, factor = linalg.New[float64](len(at), p.q.Rows), linalg.New[float64](len(at), len(at))
	for i0 := 0; i0 < p.q.Rows; i0 += 8 {
		for a, k := range at {
			for i := i0; i < min(i0+8, p.q.Rows); i++ {
				columns.Set(a, i, p.q.At(i, k))
			}
		}
	}
	linalg.Syrk(linalg.Plain, 1, columns, 0, factor)
	return columns, factor, linalg.Cholesky(factor)
}

// fit solves the system on a support, with one refinement, or returns nil.
func (p *polisher) fit(at []int) []float64 {
	columns, factor, ok := p.columns(at)
	x, step, rest := make([]float64, p.q.Cols), make([]float64, len(at)), slices.Clone(p.c)
	for pass := 0; pass < 2 && ok; pass++ {
		linalg.Gemv(linalg.Plain, 1, columns, rest, 0, step)
		linalg.SolveCholesky(factor, step)
		linalg.Gemv(linalg.Trans, -1, columns, step, 1, rest)
		for a, k := range at {
			x[k] += step[a]
		}
	}
	if !ok || !(linalg.Norm(rest) <= 1e-10*linalg.Norm(p.c)) {
		return nil
	}
	return x
}

// subgradient moves slope, within the row space, to the signs of x on its support. Any
// other entry that then exceeds 1 is pinned as well, for a few rounds.
func (p *polisher) subgradient(x []float64, pinned []int, slope []float64) []float64 {
	y, g := make([]float64, p.q.Rows), make([]float64, len(x))
	linalg.Gemv(linalg.Plain, 1, p.q, slope, 0, y)
	var want []float64
	for _, k := range pinned {
		want = append(want, math.Copysign(1, x[k]))
	}
	for round, before := 0, -1; round < 4 && len(pinned) > before && len(pinned) <= p.q.Rows; round++ {
		columns, factor, ok := p.columns(pinned)
		for pass := 0; pass < 2 && ok; pass++ {
			miss := slices.Clone(want)
			linalg.Gemv(linalg.Plain, -1, columns, y, 1, miss)
			linalg.SolveCholesky(factor, miss)
			linalg.Gemv(linalg.Trans, 1, columns, miss, 1, y)
		}
		linalg.Gemv(linalg.Trans, 1, p.q, y, 0, g)
		before = len(pinned)
		for k, v := range g {
			if ok && math.Abs(v) > 1+1e-9 && x[k] == 0 {
				pinned, want = append(pinned, k), append(want, math.Copysign(0.95, v))
			}
		}
	}
	return g
}
