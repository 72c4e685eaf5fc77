package loadings

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// gram is half the squared distance as a function of the loadings, with an augmented Lagrangian
// for the bounds. It works on X̃ = dXd = UUᵀ, whose weights are near 1 and entries at most about 1.
// Its tables borrow the storage of the output, so its own is O(nr).
type gram struct {
	problem *instance.Instance
	d       []float64
	c       linalg.Dense // C̃, with a diagonal of zeros
	square  float64      // ‖c‖²
	weights linalg.Dense // squared; empty if all are 1 and no entry off the diagonal is bounded
	// The multipliers of the bounds off the diagonal and on it, and their penalty.
	entries  linalg.Dense
	diagonal []float64
	penalty  float64
	// principal leaves out all weights and bounds, so that the minimum is at the principal components.
	principal bool
	// restoring leaves out the distance.
	restoring bool
	// radius, if not nil, is the length to which each row is scaled, which holds the diagonal exactly.
	radius []float64

	// These belong to the last point. A slope is that in a diagonal entry, constraints included.
	u, product, inverse, block linalg.Dense
	stretch, slope             []float64
	value                      float64
}

// leastDamping keeps the preconditioner definite when columns of the loadings vanish.
const leastDamping = 1e-10

func newGram(v *instance.Instance, out *instance.Candidate) *gram {
	n, k := v.N, v.Structure.Columns
	m := &gram{
		problem: v, d: make([]float64, n), c: out.X, entries: out.Entries, diagonal: out.Diagonal, principal: true,
		u: linalg.New[float64](n, k), product: linalg.New[float64](k, k), stretch: linalg.Filled(n, 1), slope: make([]float64, n),
	}
	out.ClearDual()
	held := !v.Structure.Specific
	for i := range n {
		root := v.Root[i]
		if v.Weights != nil {
			root = m.typicalRoot(i)
		}
		lo, hi := v.Bounds(i, i)
		m.d[i], held = root/math.Sqrt(v.Scale), held && lo == hi
	}
	if v.Boxed || !v.Separable() {
		m.weights, m.block = out.Spectral, linalg.New[float64](min(n, linalg.Tile), n)
	}
	for i := range n {
		row := floats.MulTo(m.c.Row(i), v.C.Row(i), m.d)
		floats.Scale(m.d[i], row)
		row[i] = 0
		m.square += floats.Dot(row, row)
		for j := 0; j < m.weights.Cols; j++ {
			m.weights.Set(i, j, m.weight(i, j))
		}
		if held {
			lo, _ := m.bounds(i, i)
			m.radius = append(m.radius, math.Sqrt(max(lo, 0)))
		}
	}
	return m
}

// typicalRoot is the root of the quadratic mean of a variable's weights.
func (m *gram) typicalRoot(i int) float64 {
	v, sum := m.problem, 0.0
	for j := range v.N {
		sum = math.Hypot(sum, v.Weight(i, j)/(v.Root[i]*v.Root[j]))
	}
	return v.Root[i] * math.Sqrt(linalg.Unit(sum/math.Sqrt(float64(v.N))))
}

func (m *gram) weight(i, j int) float64 {
	h := m.problem.Weight(i, j) / (m.problem.Scale * m.d[i] * m.d[j])
	return h * h
}

func (m *gram) bounds(i, j int) (lo, hi float64) {
	lo, hi = m.problem.Bounds(i, j)
	return lo * m.d[i] * m.d[j], hi * m.d[i] * m.d[j]
}

// excess is how far an entry of UUᵀ, shifted by its multiplier, lies beyond its bounds.
func (m *gram) excess(i, j int, entry, multiplier float64) float64 {
	lo, hi := m.bounds(i, j)
	if i == j && m.problem.Structure.Specific {
		lo = math.Inf(-1)
	}
	shifted := entry - multiplier/m.penalty
	return shifted - linalg.Clip(shifted, lo, hi)
}

// onDiagonal returns the term of a row of the given squared length, and its slope.
func (m *gram) onDiagonal(i int, length float64) (value, slope float64) {
	miss, weight := length-m.problem.C.At(i, i)*m.d[i]*m.d[i], m.weight(i, i)
	if m.principal {
		return miss * miss / 2, miss
	} else if m.radius != nil {
		return 0, 0
	}
	lo, hi := m.bounds(i, i)
	if m.problem.Structure.Specific {
		miss = max(miss, 0)
		if lo == hi || length < lo {
			miss = 0
		}
	}
	if m.restoring {
		miss = 0
	}
	excess := m.excess(i, i, length, m.diagonal[i])
	return (weight*miss*miss + m.penalty*excess*excess) / 2, weight*miss + m.penalty*excess
}

// eachBlock passes the rows of UUᵀ, a block at a time.
func (m *gram) eachBlock(visit func(first int, block linalg.Dense)) {
	for first := 0; first < m.u.Rows; first += m.block.Rows {
		rows := m.u.Slice(first, min(first+m.block.Rows, m.u.Rows))
		block := m.block.Slice(0, rows.Rows)
		linalg.Gemm(linalg.Plain, linalg.Trans, 1, rows, m.u, 0, block)
		visit(first, block)
	}
}

func (m *gram) offDiagonal(g linalg.Dense) (value, size float64) {
	if m.principal || m.weights.Data == nil { // which needs only C·U
		linalg.Gemm(linalg.Plain, linalg.Plain, -2, m.c, m.u, 0, g)
		own := floats.Dot(m.product.Data, m.product.Data)
		value = (m.square + own + floats.Dot(g.Data, m.u.Data)) / 2
		linalg.Gemm(linalg.Plain, linalg.Plain, 2, m.u, m.product, 1, g)
		for i := range g.Rows {
			length := floats.Dot(m.u.Row(i), m.u.Row(i))
			floats.AddScaled(g.Row(i), -2*length, m.u.Row(i))
			value -= length * length / 2
		}
		return value, m.square + own
	}
	m.eachBlock(func(first int, block linalg.Dense) {
		for a := range block.Rows {
			i, row := first+a, block.Row(a)
			c, weights := m.c.Row(i), m.weights.Row(i)
			for j, entry := range row {
				row[j] = 0
				if j == i {
					continue
				}
				row[j] = weights[j] * (entry - c[j])
				value += row[j] * (entry - c[j]) / 2
				if m.problem.Boxed {
					excess := m.excess(i, j, entry, m.entries.At(i, j))
					row[j], value = row[j]+m.penalty*excess, value+m.penalty*excess*excess/2
				}
			}
		}
		linalg.Gemm(linalg.Plain, linalg.Plain, 2, block, m.u, 0, g.Slice(first, first+block.Rows))
	})
	return value, value + math.Sqrt(value*m.square)
}

// heldRadii returns the lengths that the rows are scaled to, or nil while they are free.
func (m *gram) heldRadii() []float64 {
	if m.principal {
		return nil
	}
	return m.radius
}

// Evaluate implements lbfgs.Function.
func (m *gram) Evaluate(z, gradient []float64) (value, noise float64) {
	g, scaled := linalg.View(m.u.Rows, m.u.Cols, gradient), m.heldRadii() != nil
	copy(m.u.Data, z)
	for i, radius := range m.heldRadii() {
		m.stretch[i] = radius / linalg.Unit(linalg.Norm(m.u.Row(i)))
		floats.Scale(m.stretch[i], m.u.Row(i))
	}
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, m.u, m.u, 0, m.product)
	value, size := m.offDiagonal(g)
	for i := range g.Rows {
		u := m.u.Row(i)
		length := floats.Dot(u, u)
		term, slope := m.onDiagonal(i, length)
		if scaled {
			slope = -floats.Dot(g.Row(i), u) / (2 * linalg.Unit(length))
		}
		floats.AddScaled(g.Row(i), 2*slope, u)
		floats.Scale(m.stretch[i], g.Row(i))
		m.slope[i], value = slope, value+term
	}
	m.value, m.inverse = max(value, 0), linalg.Dense{}
	return value, 8 * instance.Rounding * (size + m.value)
}

// Precondition implements lbfgs.Function, by (UᵀU + δI)⁻¹ with δ the size of the residual.
func (m *gram) Precondition(vector []float64) {
	v := linalg.View(m.u.Rows, m.u.Cols, vector)
	if m.inverse.Data == nil {
		m.inverse = m.product.Clone()
		damping := math.Sqrt(2*m.value/float64(v.Rows)) + leastDamping*linalg.Unit(linalg.MaxAbs(m.product.Data))
		for k := range v.Cols {
			m.inverse.Row(k)[k] += damping
		}
		linalg.Invert(m.inverse)
	}
	tangent := func() {
		for i, radius := range m.heldRadii() {
			floats.AddScaled(v.Row(i), -floats.Dot(v.Row(i), m.u.Row(i))/linalg.Unit(radius*radius), m.u.Row(i))
		}
	}
	tangent()
	for first := 0; first < v.Rows; first += 4 * linalg.Tile {
		rows := v.Slice(first, min(first+4*linalg.Tile, v.Rows))
		linalg.Gemm(linalg.Plain, linalg.Plain, 0.5, rows.Clone(), m.inverse, 0, rows)
	}
	tangent()
}

// updateMultipliers takes the augmented Lagrangian's step, and returns its largest move over the
// penalty, which is at least the largest violation.
func (m *gram) updateMultipliers() (moved float64) {
	update := func(i, j int, entry float64, multiplier *float64) {
		next := -m.penalty * m.excess(i, j, entry, *multiplier)
		moved, *multiplier = max(moved, math.Abs(next-*multiplier)/m.penalty), next
	}
	if m.radius == nil {
		for i := range m.u.Rows {
			update(i, i, floats.Dot(m.u.Row(i), m.u.Row(i)), &m.diagonal[i])
		}
	}
	if m.problem.Boxed {
		m.eachBlock(func(first int, block linalg.Dense) {
			for e, entry := range block.Data[:block.Rows*block.Cols] {
				i, j := first+e/block.Cols, e%block.Cols
				if i != j {
					update(i, j, entry, &m.entries.Row(i)[j])
				}
			}
		})
	}
	return moved
}
