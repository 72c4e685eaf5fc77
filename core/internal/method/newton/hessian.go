package newton

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// denseUpTo is the order up to which the Hessian is formed and factored.
const denseUpTo = 32

// hessian is the generalised Hessian of θ. With eigenpairs (λ, u) on one side of zero
// and (μ, v) on the other, and P = Σ uuᵀ,
//
//	K = P∘P + 2 Σ |λ|/(|λ| + |μ|)·(u∘v)(u∘v)ᵀ.
//
// The Hessian is K if that side is the positive one, and I − K if not.
type hessian[T linalg.Float] struct {
	*iteration[T]
	small, large             linalg.Mat[T]
	smallValues, largeValues []float64
	flip                     bool

	own, other bands[T]
	curvature  []float64 // half the second derivative of each g_i in its own y_i
	damping    []float64
	// The preconditioner is diag(pivots) + excess·excessᵀ/Σexcess, which agrees with
	// the Hessian on the vector of ones and nearly on the diagonal.
	pivots, excess, rhs []float64
	input, output, ones []T
	products            linalg.Mat[T]
	cg                  linalg.CG
}

func (h *hessian[T]) build(it *iteration[T]) {
	n, e := len(it.y), it.eigen
	h.iteration = it
	if len(h.pivots) != n {
		h.damping, h.pivots, h.excess, h.rhs = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
		h.curvature, h.input, h.output = make([]float64, n), make([]T, n), make([]T, n)
		h.ones = make([]T, n)
		linalg.Cast(h.ones, linalg.Filled(n, 1))
	}
	all := e.Vectors(0, n)
	e.Release()
	lo, hi, sign := it.side()
	h.flip, h.small, h.smallValues = sign > 0, all.Slice(lo, hi), e.Values[lo:hi]
	h.large, h.largeValues = all.Slice(0, lo), e.Values[:lo]
	if h.flip {
		h.large, h.largeValues = all.Slice(hi, n), e.Values[hi:]
	}
	// Where θ has no curvature, this holds the step to ten times the spectrum's width.
	width := 10 * (e.Values[n-1] - e.Values[0] + 1)
	for i, g := range it.g {
		h.damping[i] = (math.Abs(g) + 1e-12*it.Diagonal[i]) / width
		if it.graded { // this holds a rise to the depth (Coleman and Li 1996), and a dive to ten times that
			h.damping[i] += max(-g, g/10) / it.depth(i)
		}
	}
	linalg.Syrk(linalg.Trans, 1, h.small, 0, h.matrix)
	for i := range n {
		row := h.matrix.Upper(i)
		h.excess[i] = float64(row[0])
		linalg.MulTo(row, row, row)
	}
	if it.dense() {
		h.form()
	} else {
		h.precondition()
	}
}

// form completes the Hessian in matrix, and factors it.
func (h *hessian[T]) form() {
	n, a := len(h.y), any(h.matrix).(linalg.Dense)
	if h.products.Cols != n {
		h.products = linalg.New[T](n*n/4, n)
	}
	count := 0
	for p, own := range h.smallValues {
		u := h.small.Row(p)
		for q, other := range h.largeValues {
			weight, v, row := T(math.Sqrt(2*linalg.Share(own, other))), h.large.Row(q)[:len(u)], h.products.Row(count)[:len(u)]
			for i := range u {
				row[i] = weight * u[i] * v[i]
			}
			count++
		}
	}
	linalg.Syrk(linalg.Trans, 1, h.products.Slice(0, count), 1, h.matrix)
	for i := range n {
		h.pivots[i] = a.At(i, i)*(1+1e-12) + h.damping[i]
		a.Set(i, i, h.pivots[i])
	}
	if !linalg.Cholesky(a) {
		clear(a.Data)
		for i, p := range h.pivots {
			a.Set(i, i, math.Sqrt(p))
		}
	}
}

// precondition estimates the Hessian's diagonal, and the curvature.
func (h *hessian[T]) precondition() {
	h.own.gather(h.small, h.smallValues, h.ones)
	h.other.gather(h.large, h.largeValues, h.ones)
	clear(h.pivots)
	clear(h.curvature)
	h.own.couple(&h.other, h.pivots, h.curvature)
	h.other.couple(&h.own, nil, h.curvature)
	for i, p := range h.excess { // the diagonal of P, which is also K times ones
		if h.flip { // the same sum, seen from the positive side
			h.pivots[i], p = 2*p*(1-p)-h.pivots[i], 1-p
		}
		h.pivots[i] = max(h.pivots[i], 0) + p*p + h.damping[i]
		h.excess[i] = max(p-h.pivots[i], 0)
	}
}

// bend turns Newton's direction into Halley's, one variable at a time, which usually
// saves an iteration. It bends only the part of each step that the variable would take
// alone, since the rest comes from a coupling that curvature knows nothing of.
func (h *hessian[T]) bend(d, g []float64) {
	if h.dense() || h.graded { // the curvature would cost what it saves
		return
	}
	for i, step := range d {
		alone := -g[i] / h.pivots[i]
		alone = linalg.Clip(step, min(alone, 0), max(alone, 0))
		h.rhs[i] = step - alone + alone/linalg.Clip(1+h.curvature[i]*alone/h.pivots[i], 0.5, 2)
	}
	if floats.Dot(g, h.rhs) < floats.Dot(g, d)/4 { // still well downhill
		copy(d, h.rhs)
	}
}

// solve sets d to the Newton direction for the gradient g, with a residual of at most
// forcing times that of g, or within the tolerance.
func (h *hessian[T]) solve(d, g []float64, forcing float64) {
	floats.ScaleTo(h.rhs, -1, g)
	if h.dense() {
		copy(d, h.rhs)
		linalg.SolveCholesky(any(h.matrix).(linalg.Dense), d)
		return
	}
	target, total := max(forcing, 30*epsilon[T]())*h.norm(g), 0.0
	for i, e := range h.excess {
		total += e + e*e/h.pivots[i]
	}
	precondition := func(dst, r []float64) {
		along := linalg.Ratio(floats.Dot(floats.DivTo(dst, r, h.pivots), h.excess), total)
		for i, e := range h.excess {
			dst[i] -= along * e / h.pivots[i]
		}
	}
	h.cg.Solve(d, h.rhs, h.apply, precondition, 200, func(r []float64) bool {
		return h.norm(r) <= target || relative(r, h.Diagonal) <= 0.5*h.Tolerance || h.Halted()
	})
}

func (h *hessian[T]) apply(dst, d []float64) {
	k, n := h.small.Rows, len(d)
	unit := linalg.Unit(linalg.MaxAbs(d)) // keeps single precision in range
	linalg.ScaleTo(h.input, 1/unit, d)
	linalg.Symv(h.matrix, h.input, h.output)
	linalg.Cast(dst, h.output)

	wide, cross := linalg.View(k, n, h.work), linalg.View(k, n-k, h.work[k*n:])
	for a := range k {
		linalg.MulTo(wide.Row(a), h.small.Row(a), h.input)
	}
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, wide, h.large, 0, cross)
	h.eigen.Weigh(cross, h.smallValues, h.largeValues)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, cross, h.large, 0, wide)
	h.addDiagonal(dst, 2, wide)
	for i, v := range d {
		dst[i] *= unit
		if h.flip {
			dst[i] = v - dst[i]
		}
		dst[i] += h.damping[i] * v
	}
}

// addDiagonal adds to dst alpha times the diagonal of smallᵀ·wide.
func (h *hessian[T]) addDiagonal(dst []float64, alpha float64, wide linalg.Mat[T]) {
	sum := h.output
	clear(sum)
	linalg.SumProducts(sum, h.ones, wide, h.small)
	for i, v := range sum {
		dst[i] += alpha * float64(v)
	}
}
