package smoothing

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These were chosen with those of smoothing.go.
const (
	// The equations are solved to the share forcing of their residual, in at most mostProducts products.
	forcing, mostProducts = 0.1, 100
	// At the end of the path only the residual is left to remove, so they are solved to lastForcing.
	lastForcing = 0.01
	// A block's basis comes from a pencil with the shift pencilShift, and is kept for pencilAge steps.
	pencilShift, pencilAge = 0.3, 2
	// leastRow keeps the factor of a row from zero.
	leastRow = 0.01
)

type single = linalg.Mat[float32]

// system is Newton's equations. With D the slope of the proximal map and X′ the derivative of the cone's, they are
// (X′ + D(I − 2X′))d = −G. Once its rows are divided by 1 − 2D that is symmetric, though indefinite where there are
// gaps. Single precision is enough for them.
type system struct {
	// vectors are the cone's, and omega has the divided differences of φ.
	vectors, omega single
	// row is 1 − 2D, and shift is D over that. jacobi is the preconditioner outside the blocks.
	row, shift, jacobi []float32
	blocks             []turned
	half, turn         single
	// These are the vectors of the iteration.
	r, q, u, x, d, image []float32
}

// turned is the preconditioner on one block: Jacobi's, in a basis in which the derivative there is nearly diagonal.
type turned struct {
	basis   linalg.Dense
	q       single
	inverse single
}

func newSystem(n int) *system {
	square := func() single { return linalg.New[float32](n, n) }
	t := &system{vectors: square(), omega: square(), half: square(), turn: square()}
	for _, vector := range []*[]float32{&t.row, &t.shift, &t.jacobi, &t.r, &t.q, &t.u, &t.x, &t.d, &t.image} {
		*vector = square().Data
	}
	return t
}

// direction solves the equations for a residual, until a share of it is left.
func (s *Solver) direction(g []float64, share float64) (linalg.Dense, error) {
	t, n := s.system, s.Y.Rows
	t.linearise(s.cone, s.Eps, s.slope)
	if err := s.turnBlocks(); err != nil {
		return linalg.Dense{}, err
	}
	size := linalg.Unit(linalg.Norm(g))
	for e, row := range t.row {
		t.r[e] = float32(-g[e]/size) / row
	}
	t.solve(s, share)
	d := linalg.New[float64](n, n)
	linalg.Widened(d.Data, size, t.x)
	linalg.FillLower(d)
	if !linalg.AllFinite(d.Data) {
		return d, linalg.ErrBreakdown
	}
	return d, nil
}

func (t *system) linearise(c *cone, eps float64, slopes []float64) {
	linalg.Convert(t.vectors, c.vectors)
	values, roots := make([]float32, c.s.Rows), make([]float32, c.s.Rows)
	for k, value := range c.eigen.Values {
		own, root := plus(value, eps)
		values[k], roots[k] = float32(own), float32(root)
	}
	for a := range values {
		row := t.omega.Row(a)
		for b := range row {
			row[b] = (values[a] + values[b]) / (roots[a] + roots[b])
		}
	}
	for e, diagonal := range t.diagonal(t.vectors).Data {
		row := 1 - 2*slopes[e]
		if math.Abs(row) < leastRow {
			row = leastRow
		}
		shift := slopes[e] / row
		t.row[e], t.shift[e] = float32(row), float32(shift)
		t.jacobi[e] = float32(math.Copysign(1, row) / max(math.Abs(float64(diagonal)+shift), 1e-12))
	}
}

// diagonal estimates the diagonal of the derivative, in the basis in which the eigenvectors are the rows of a matrix.
func (t *system) diagonal(vectors single) single {
	squares, half := vectors.Clone(), linalg.New[float32](vectors.Rows, vectors.Cols)
	linalg.MulTo(squares.Data, squares.Data, squares.Data)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, t.omega, squares, 0, half)
	diagonal := linalg.New[float32](vectors.Cols, vectors.Cols)
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, squares, half, 0, diagonal)
	linalg.FillLower(diagonal)
	return diagonal
}

// turnBlocks prepares the preconditioner of each block. The derivative there is about A⊗B + B⊗A, which the
// eigenvectors of that pencil make diagonal.
func (s *Solver) turnBlocks() error {
	t, n := s.system, s.Y.Rows
	if t.blocks == nil {
		t.blocks = make([]turned, len(s.Blocks))
	}
	for k, at := range s.Blocks {
		block, part := &t.blocks[k], linalg.New[float64](n, len(at))
		for row := range n {
			for a, i := range at {
				part.Set(row, a, s.cone.vectors.At(row, i))
			}
		}
		if s.steps%pencilAge == 0 {
			var err error
			if block.basis, err = s.basisOf(part); err != nil {
				return err
			}
			block.q = narrowed(block.basis)
		}
		block.inverse = t.diagonal(narrowed(linalg.Product(linalg.Plain, linalg.Trans, part, block.basis)))
		for e, value := range block.inverse.Data {
			block.inverse.Data[e] = 1 / (value + 1e-14)
		}
	}
	return nil
}

func narrowed(m linalg.Dense) single {
	narrow := linalg.New[float32](m.Rows, m.Cols)
	linalg.Convert(narrow, m)
	return narrow
}

// basisOf returns the basis of a block, given the entries of every eigenvector on its variables.
func (s *Solver) basisOf(part linalg.Dense) (linalg.Dense, error) {
	left, right := part.Clone(), part.Clone()
	for k, value := range s.cone.eigen.Values {
		own, _ := plus(value, s.Eps)
		floats.Scale(1/math.Sqrt(pencilShift+math.Abs(value)), right.Row(k))
		floats.ScaleTo(left.Row(k), math.Sqrt(own), right.Row(k))
	}
	_, q, err := pencil(linalg.Product(linalg.Trans, linalg.Plain, left, left), linalg.Product(linalg.Trans, linalg.Plain, right, right))
	return q, err
}

// sandwich sets dst to qᵀ((q·m·qᵀ)∘factors)q. half and turn are scratch space.
func (t *system) sandwich(dst, m, q, factors single) {
	half, turn := linalg.View(q.Rows, q.Rows, t.half.Data), linalg.View(q.Rows, q.Rows, t.turn.Data)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, q, m, 0, half)
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, half, q, 0, turn)
	linalg.MulTo(turn.Data, turn.Data, factors.Data)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, turn, q, 0, half)
	// The sum of a product and its transpose keeps the rounding out of the thin directions, as one triangle would not.
	linalg.Syr2k(0.5, q, half, 0, dst)
	linalg.FillLower(dst)
}

// precondition sets u from r, and returns their product, and the root of its weighted magnitude.
func (t *system) precondition(blocks [][]int) (product, norm float64) {
	n := t.vectors.Rows
	linalg.MulTo(t.u, t.r, t.jacobi)
	for k, at := range blocks {
		block := pick(linalg.View(n, n, t.r), at)
		t.sandwich(block, block, t.blocks[k].q, t.blocks[k].inverse)
		for a, i := range at {
			for b, j := range at {
				t.u[i*n+j] = block.At(a, b)
			}
		}
	}
	for e, r := range t.r {
		term := float64(r * t.u[e])
		product += term
		norm += term * float64(t.row[e])
	}
	return product, math.Sqrt(math.Abs(norm))
}

// solve is the symmetric QMR of Freund and Nachtigal (1994), which allows an indefinite preconditioner. It starts from
// r, and sets x.
func (t *system) solve(s *Solver, share float64) {
	n := t.vectors.Rows
	// Slices of one length spare the loops their checks of bounds.
	q := t.q
	r, u, x, d, image, shift := t.r[:len(q)], t.u[:len(q)], t.x[:len(q)], t.d[:len(q)], t.image[:len(q)], t.shift[:len(q)]
	clear(x)
	clear(d)
	rho, tau := t.precondition(s.Blocks)
	copy(t.q, t.u)
	goal, theta := share*tau, 0.0
	for count := 0; count < mostProducts && tau > goal && !s.Halted(); count++ {
		t.sandwich(linalg.View(n, n, t.image), linalg.View(n, n, t.q), t.vectors, t.omega)
		curvature := 0.0
		for e, own := range q {
			image[e] += shift[e] * own
			curvature += float64(own * image[e])
		}
		alpha := float32(rho / curvature)
		for e, own := range image {
			r[e] -= alpha * own
		}
		next, norm := t.precondition(s.Blocks)
		before := theta
		theta = norm / tau
		cosineSquared := 1 / (1 + theta*theta)
		tau *= theta * math.Sqrt(cosineSquared)
		kept, added, beta := float32(cosineSquared*before*before), float32(cosineSquared)*alpha, float32(next/rho)
		for e, own := range q {
			d[e] = kept*d[e] + added*own
			x[e] += d[e]
			q[e] = u[e] + beta*own
		}
		rho = next
	}
}
