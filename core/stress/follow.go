package stress

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// follow returns the correlations of all the variables, given a new block for the named ones.
//
// Think of each variable as a row of loadings on independent factors, of which the first k explain the k named
// variables wholly. Those rows move as little as gives them their new block. Every other row moves by its ridge
// regression on them, and is then scaled back to unit length. Only the first k loadings change, so this costs n²k.
func (c *scenario) follow(block linalg.Dense) (linalg.Dense, error) {
	at, n := c.named.At, c.base.Rows
	x := lifted(c.base, c.lift)
	rows := linalg.New[float64](len(at), n)
	for a, i := range at {
		copy(rows.Row(a), x.Row(i))
	}
	// With the named block as RᵀR, the loadings on the first k factors are the columns of R⁻ᵀ·rows.
	root, ridged := c.named.Pick(x.At), lifted(c.named.Pick(c.base.At), ridge)
	if !linalg.Cholesky(root) || !linalg.Invert(ridged) {
		return x, linalg.ErrBreakdown
	}
	loadings := rows.Transposed()
	for i := range n {
		linalg.SolveUpper(linalg.Trans, root, loadings.Row(i))
	}
	before := linalg.New[float64](len(at), len(at))
	for a, i := range at {
		copy(before.Row(a), loadings.Row(i))
	}
	after, err := nearestRoot(lifted(block, -c.floor()), before)
	if err != nil {
		return x, err
	}
	linalg.Syrk(linalg.Plain, -1, loadings, 1, x)
	change := after.Clone()
	floats.Sub(change.Data, before.Data)
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, rows, linalg.Product(linalg.Plain, linalg.Plain, ridged, change), 1, loadings)
	for a, i := range at {
		copy(loadings.Row(i), after.Row(a))
	}
	blank(x, at, 0)
	linalg.Syrk(linalg.Plain, 1, loadings, 1, x)
	c.finish(x, block)
	return x, nil
}

// nearestRoot returns the L with LLᵀ = m that is nearest to some loadings, by an orthogonal Procrustes rotation.
func nearestRoot(m, loadings linalg.Dense) (linalg.Dense, error) {
	e, err := linalg.Decomposed(m)
	if err != nil {
		return m, err
	}
	transposed := e.Vectors(0, m.Rows)
	for a, value := range e.Values {
		floats.Scale(math.Sqrt(max(value, 0)), transposed.Row(a))
	}
	var svd mat.SVD
	if !svd.Factorize(linalg.Gonum(linalg.Product(linalg.Plain, linalg.Plain, transposed, loadings)), mat.SVDFull) {
		return m, linalg.ErrBreakdown
	}
	var left, right mat.Dense
	svd.UTo(&left)
	svd.VTo(&right)
	rotation := linalg.Product(linalg.Plain, linalg.Trans, linalg.Of(&left), linalg.Of(&right))
	return linalg.Product(linalg.Trans, linalg.Plain, transposed, rotation), nil
}

// finish turns the upper triangle of a semidefinite x into correlations with the floor, and with the block exactly.
func (c *scenario) finish(x, block linalg.Dense) {
	linalg.FillLower(x)
	factors := linalg.Diagonal(x)
	for i, variance := range factors {
		factors[i] = math.Sqrt((1 - c.floor()) / linalg.Unit(variance))
	}
	linalg.ScaleSides(x, factors)
	c.named.Spread(x.Data, block.Data)
	for i := range x.Rows {
		x.Set(i, i, 1)
	}
	linalg.FillLower(x)
}
