package pursuit

import (
	"gonum.org/v1/gonum/floats"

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
		if s.lengths[i] = linalg.Norm(row); !linalg.Finite(s.lengths[i]) {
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
		return s, s.bySVD(r, a, b)
	}
	return s, nil
}

func (s *rowBasis) byCholesky(a linalg.Dense) bool {
	u := linalg.New[float64](a.Rows, a.Rows)
	if linalg.Syrk(linalg.Plain, 1, a, 0, u); !linalg.Cholesky(u) {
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

func (s *rowBasis) bySVD(r *driver.Run, a linalg.Dense, b []float64) error {
	svd, err := linalg.Factor(a)
	if err != nil {
		return err
	}
	rank := svd.Above(float64(max(a.Rows, a.Cols)) * linalg.Eps * svd.Values[0])
	left, values, rest := svd.Left.Slice(0, rank), svd.Values[:rank], s.c
	size := linalg.Norm(rest)
	s.q, s.c = svd.Right.Slice(0, rank), make([]float64, rank)
	for part, pass := make([]float64, rank), 0; pass < 2; pass++ {
		linalg.Gemv(linalg.Plain, 1, left, rest, 0, part)
		linalg.Gemv(linalg.Trans, -1, left, part, 1, rest)
		floats.Add(s.c, part)
	}
	if linalg.Norm(rest) > feasibility(r)*size {
		return inconsistent(floats.DivTo(rest, rest, s.lengths), b)
	}
	floats.Div(s.c, values)
	s.back = func(y []float64) []float64 {
		full := make([]float64, a.Rows)
		linalg.Gemv(linalg.Trans, 1, left, floats.DivTo(y, y, values), 0, full)
		return full
	}
	return nil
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
