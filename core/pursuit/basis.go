package pursuit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// rowBasis is the system as Qx = c, where Q has orthonormal rows.
type rowBasis struct {
	q linalg.Dense
	c []float64
	// back takes multipliers of Q's rows to those of the scaled rows of A.
	back    func(y []float64) []float64
	lengths []float64 // of A's rows
}

// newRowBasis factors A by Cholesky if its rows are far from dependent, and else by the SVD.
func newRowBasis(r *driver.Run, op linalg.Operator, b []float64) (*rowBasis, error) {
	m, n := op.Dims()
	a, s := linalg.New[float64](m, n), &rowBasis{c: make([]float64, m), lengths: make([]float64, m)}
	for i := range m {
		row := a.Row(i)
		if explicit, ok := op.(linalg.Explicit); ok {
			copy(row, linalg.Dense(explicit).Row(i))
		} else {
			pick := make([]float64, m)
			pick[i] = 1
			op.AddAdjoint(row, pick)
			if err := r.Err(); err != nil {
				return nil, err
			}
		}
		s.lengths[i] = linalg.Norm(row)
		if !linalg.Finite(s.lengths[i]) {
			return nil, fault.Invalid([]int{i}, "row {0} of A has an entry that is NaN, infinite or beyond 1e150: replace it, or drop the equation")
		}
	}
	longest := linalg.Unit(floats.Max(s.lengths))
	for i := range m {
		if s.lengths[i] == 0 {
			s.lengths[i] = longest
		}
		floats.Scale(1/s.lengths[i], a.Row(i))
		s.c[i] = b[i] / s.lengths[i]
	}
	if m > n || !s.byCholesky(a) {
		return s, s.bySVD(r, op, a, b)
	}
	return s, nil
}

func (s *rowBasis) byCholesky(a linalg.Dense) bool {
	u := linalg.New[float64](a.Rows, a.Rows)
	linalg.Syrk(linalg.Plain, 1, a, 0, u)
	if !linalg.Cholesky(u) {
		return false
	}
	// Two steps of inverse iteration show the least eigenvalue of AAᵀ well enough.
	probe := linalg.Gaussian(make([]float64, a.Rows), 1)
	for range 2 {
		floats.Scale(1/linalg.Norm(probe), probe)
		linalg.SolveCholesky(u, probe)
	}
	if !(linalg.Norm(probe) < 1e4) {
		return false
	}
	linalg.Whiten(u, a)
	linalg.SolveUpper(linalg.Trans, u, s.c)
	s.q, s.back = a, func(y []float64) []float64 {
		linalg.SolveUpper(linalg.Plain, u, y)
		return y
	}
	return true
}

// bySVD finds the rank with the columns of a scaled to one length, so that a short one counts as
// much as a long one. It destroys a.
func (s *rowBasis) bySVD(r *driver.Run, op linalg.Operator, a linalg.Dense, b []float64) error {
	columns := s.equilibrate(a)
	svd, err := linalg.Factor(a)
	if err != nil {
		return err
	}
	rank := svd.Above(float64(max(a.Rows, a.Cols)) * linalg.Eps * svd.Values[0])
	left, values, rest := svd.Left.Slice(0, rank), svd.Values[:rank], s.c
	size := linalg.Norm(rest)
	s.q, s.c = svd.Right.Slice(0, rank), make([]float64, rank)
	part := make([]float64, rank)
	for range 2 {
		linalg.Gemv(linalg.Plain, 1, left, rest, 0, part)
		linalg.Gemv(linalg.Trans, -1, left, part, 1, rest)
		floats.Add(s.c, part)
	}
	if linalg.Norm(rest) > feasibility(r)*size {
		proof := inconsistent(op, floats.DivTo(rest, rest, s.lengths), b)
		if proof != nil {
			return proof
		}
	}
	floats.Div(s.c, values)
	s.back = func(y []float64) []float64 {
		full := make([]float64, a.Rows)
		linalg.Gemv(linalg.Trans, 1, left, floats.DivTo(y, y, values), 0, full)
		return full
	}
	if columns != nil && rank > 0 {
		s.unscale(columns)
	}
	return nil
}

// evenColumns is the spread of the columns' lengths that costs the SVD too few digits to matter.
const evenColumns = 100

// equilibrate divides the columns of a by their lengths, which it returns, and evens the rows again.
// It returns nil if the columns are about even as they are.
func (s *rowBasis) equilibrate(a linalg.Dense) (columns []float64) {
	columns = make([]float64, a.Cols)
	for i := range a.Rows {
		for j, entry := range a.Row(i) {
			columns[j] = math.Hypot(columns[j], entry)
		}
	}
	longest := linalg.Unit(floats.Max(columns))
	for j, length := range columns {
		columns[j] = cmp.Or(length, longest)
	}
	if longest <= evenColumns*floats.Min(columns) {
		return nil
	}
	for i := range a.Rows {
		floats.Div(a.Row(i), columns)
		length := linalg.Unit(linalg.Norm(a.Row(i)))
		floats.Scale(1/length, a.Row(i))
		s.lengths[i] *= length
		s.c[i] /= length
	}
	return columns
}

// unscale takes the basis from the scaled columns back to the caller's, where it must be made
// orthonormal again. Householder's QR does that to each column's own accuracy if it takes the
// longest first, and pivots (Cox and Higham 1998).
func (s *rowBasis) unscale(columns []float64) {
	rank, n := s.q.Rows, s.q.Cols
	order, sorted := make([]int, n), floats.ScaleTo(make([]float64, n), -1, columns)
	floats.Argsort(sorted, order)
	tall := blas64.General{Rows: n, Cols: rank, Stride: rank, Data: make([]float64, n*rank)}
	for a, j := range order {
		for k := range rank {
			tall.Data[a*rank+k] = s.q.At(k, j) * columns[j]
		}
	}
	pivots, tau, work := make([]int, rank), make([]float64, rank), make([]float64, 66*(rank+1))
	for k := range pivots {
		pivots[k] = -1
	}
	lapack64.Geqp3(tall, pivots, tau, work, len(work))
	triangle := linalg.View(rank, rank, slices.Clone(tall.Data[:rank*rank]))
	lapack64.Orgqr(tall, tau, work, len(work))
	c := make([]float64, rank)
	for k, pivot := range pivots {
		c[k] = s.c[pivot]
		for a, j := range order {
			s.q.Set(k, j, tall.Data[a*rank+k])
		}
	}
	linalg.SolveUpper(linalg.Trans, triangle, c)
	back := s.back
	s.c, s.back = c, func(y []float64) []float64 {
		linalg.SolveUpper(linalg.Plain, triangle, y)
		unpivoted := make([]float64, rank)
		for k, pivot := range pivots {
			unpivoted[pivot] = y[k]
		}
		return back(unpivoted)
	}
}

func (s *rowBasis) shortest() []float64 {
	x := make([]float64, s.q.Cols)
	linalg.Gemv(linalg.Trans, 1, s.q, s.c, 0, x)
	return x
}

func (s *rowBasis) affine(unit float64) prox.Func {
	miss := make([]float64, len(s.c))
	return prox.Map(func(x, v []float64, _ float64) {
		linalg.Gemv(linalg.Plain, -1, s.q, v, 1, floats.ScaleTo(miss, 1/unit, s.c))
		copy(x, v)
		linalg.Gemv(linalg.Trans, 1, s.q, miss, 1, x)
	})
}

func (s *rowBasis) multipliers(g []float64) []float64 {
	y := make([]float64, s.q.Rows)
	linalg.Gemv(linalg.Plain, 1, s.q, g, 0, y)
	y = s.back(y)
	return floats.DivTo(y, y, s.lengths)
}
