package newton

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// A correction is of first order, and the terms that it leaves out need not show on the diagonal. They were seen to
// exceed the tolerance only where a step was over longestCorrection times its root. A longer step is followed by
// another decomposition, which costs some large stressed matrices a fifth of their time.
const longestCorrection = 12

// correction finishes from a single-precision decomposition by products alone.
//
// Let B be ±(G + diag y), S the eigenvectors of its few negative eigenvalues and L the
// others, P the negative part that S gives, and Q = B + P. Were S exact, QS would be
// zero. That residual, taken in double precision, and the last Newton step d are both
// small, so one first-order update of P for the two together, in single precision, is
// as good as a decomposition in double.
type correction[T linalg.Float] struct {
	*iteration[T]
	sign     float64
	residual linalg.Dense
	// crossed says that an eigenvalue of P has passed zero, where the update fails.
	crossed bool
	// second is the diagonal of the second-order terms, which shows what is left out.
	second []float64
	extra  linalg.Mat[T] // P also gains extraᵀ·extra
}

// correct reports whether it has left an answer in X and Z. A try improves y even if
// it fails, and the iteration starts afresh from there.
func (it *iteration[T]) correct(distance float64) bool {
	rounding := it.steps > 1 && it.latest.gradient > it.atBase.gradient/10 && relative(it.g, it.Diagonal) < 1e-3
	if it.corrections == 0 && !rounding && it.secondOrder() > 1.5*it.Tolerance {
		return false
	}
	it.corrections, it.steps, it.idle = it.corrections+1, 0, 0
	it.hessian.build(it)
	lo, hi, sign := it.side()
	small, large := it.parts(sign)
	factor, n := it.factor(lo, hi), len(it.y)
	linalg.Syrk(linalg.Trans, 1, factor, 0, small)
	it.complement(large, small, sign)
	c := &correction[T]{iteration: it, sign: sign, residual: linalg.View(hi-lo, n, it.wide[(hi-lo)*n:]), second: make([]float64, n)}
	linalg.Symm(factor, large, c.residual)

	clear(it.d)
	c.update(nil) // which gives the gradient to full accuracy
	it.hessian.solve(it.d, it.g, 0)
	change := c.update(c.complete)
	floats.Add(it.y, it.d)
	if c.crossed || linalg.MaxAbs(it.d) > longestCorrection*math.Sqrt(it.Tolerance) || relative(it.g, it.Diagonal) > 10*it.Tolerance || relative(c.second, it.Diagonal) > 5*it.Tolerance {
		return false
	}
	c.apply(change, small, large)
	if sign > 0 { // Z is P, and stays as it was: semidefinite, and off only to second order in the bound
		return true
	}
	lift := it.Tolerance * min(1, 2*distance*distance/floats.Sum(it.Diagonal)) // what the bound can afford
	for i := range n {
		it.Z.Upper(i)[0] += lift
	}
	linalg.FillLower(it.Z)
	return linalg.Definite(it.Z, 1, func(int) float64 { return 0 })
}

// secondOrder estimates the entries of the terms that a correction would leave out,
// from the step that the gradient suggests.
func (it *iteration[T]) secondOrder() float64 {
	n, values := float64(len(it.y)), it.eigen.Values
	step := linalg.Norm(it.g) / math.Pow(1-float64(it.negative)/n, 1.3)
	if it.steps > 1 { // the last step shows the curvature
		step = linalg.Norm(it.d) * it.latest.gradient / it.atBase.gradient
	}
	entry := step / n // of the step, in the eigenbasis
	var sums [2]float64
	for a, value := range values {
		sums[min(a/max(it.negative, 1), 1)] += 1 / (math.Abs(value) + entry + 1e-3)
	}
	return entry * entry * max(sums[0], sums[1])
}

// update returns the T for which P changes by −(SᵀT + TᵀS), and sets the gradient that results.
func (c *correction[T]) update(adjust func(own, cross linalg.Mat[T])) linalg.Mat[T] {
	h := &c.hessian
	lo, hi, _ := c.side()
	wide := linalg.View(c.residual.Rows, c.residual.Cols, c.work)
	for a, value := range h.smallValues {
		row, u, unit := wide.Row(a), h.small.Row(a), 1/root(value)
		for i, r := range c.residual.Row(a) {
			row[i] = T(unit*r + c.sign*c.d[i]*float64(u[i]))
		}
	}
	c.eigen.Differentiate(lo, hi, c.work, adjust)
	for i, b := range c.Diagonal {
		c.g[i] = c.X.At(i, i) - b
		if c.sign > 0 {
			c.g[i] += c.d[i]
		}
	}
	h.addDiagonal(c.g, -2, wide)
	for a := range c.extra.Rows {
		for i, v := range c.extra.Row(a) {
			c.g[i], c.second[i] = c.g[i]+float64(v*v), c.second[i]+float64(v*v)
		}
	}
	return wide
}

// complete adds the second-order terms that keep Q, and P if it is X, semidefinite:
// the Schur complements of the change between S and L. It sees T in the eigenbasis.
func (c *correction[T]) complete(own, cross linalg.Mat[T]) {
	h, k := &c.hessian, own.Rows
	scaled, schur := linalg.View(k, cross.Cols, c.work), linalg.View(k, k, c.matrix.Data)
	block, roots := linalg.View(k, k, c.wide), make([]T, cross.Cols)
	for b, value := range h.largeValues {
		roots[b] = T(root(value))
	}
	for a, value := range h.smallValues {
		linalg.ScaleTo(block.Row(a), -2, own.Row(a))
		block.Row(a)[a] += math.Abs(value) + c.Tolerance
		row, unit := scaled.Row(a), T(1/(math.Abs(value)+1e-30))
		for b, v := range cross.Row(a) {
			row[b] = v * unit * roots[b]
		}
	}
	c.crossed = !linalg.Cholesky(block)
	linalg.Syrk(linalg.Plain, 1, scaled, 0, schur)
	linalg.FillLower(schur)
	for a := range k {
		row := own.Row(a)
		for b, v := range schur.Row(a) {
			row[b] -= v / 2
		}
		for i, u := range h.small.Row(a) {
			c.second[i] += float64(schur.At(a, a) * u * u)
		}
	}
	if c.sign < 0 {
		for a, value := range h.smallValues {
			linalg.ScaleTo(scaled.Row(a), 1/(root(value)+1e-15), cross.Row(a))
		}
		c.extra = linalg.New[T](k, len(c.y))
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, scaled, h.large, 0, c.extra)
	}
}

// apply adds the change in P to both parts, but for Z if that is P.
func (c *correction[T]) apply(change linalg.Mat[T], small, large linalg.Dense) {
	linalg.Syr2k(-1, c.hessian.small, change, 0, c.matrix)
	linalg.Syrk(linalg.Trans, 1, c.extra, 1, c.matrix)
	for i, d := range c.d {
		update := c.row[:len(c.d)-i]
		linalg.Cast(update, c.matrix.Upper(i))
		floats.Add(large.Upper(i), update)
		large.Upper(i)[0] += c.sign * d
		if c.sign < 0 {
			floats.Add(small.Upper(i), update)
		}
	}
}
