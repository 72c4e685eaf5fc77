package pursuit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// A column whose pull falls with the penalty to within this is a copy of one in the support.
const copied = 1e-9

// Below this share of a column's squared length, a pivot of the normal equations is too inexact. The value was chosen
// by trial, and the benchmarks pursuit and noisy_pursuit show its effect.
const leastPivot = 1e-4

// face is the lasso on one support and signs: x = fit − λ·turn, with the residual rest + λ·tilt.
type face struct {
	support               []int
	fit, turn, rest, tilt []float64
	// penalty is the λ that leaves a residual of sigma, or NaN.
	penalty float64
}

// faceOf returns nil if the columns are dependent, or too many to factor.
func (s *noisy) faceOf(signs []float64) *face {
	f, m := new(face), len(s.B)
	var slope []float64
	for k, sign := range signs {
		if sign != 0 {
			f.support, slope = append(f.support, k), append(slope, math.Copysign(1, sign))
		}
	}
	size := len(slope)
	if size == 0 || size > m || float64(size)*float64(m) > factoredUpTo {
		return nil
	}
	columns := s.columns(f.support)
	if !f.solveByCholesky(columns, s.B, slope) && !f.solveByQR(columns, s.B, slope) {
		return nil
	}
	f.penalty = math.Sqrt((s.Sigma*s.Sigma - floats.Dot(f.rest, f.rest)) / floats.Dot(f.tilt, f.tilt))
	return f
}

// solveByCholesky declines where the normal equations would lose too many digits.
func (f *face) solveByCholesky(columns linalg.Dense, b, slope []float64) bool {
	size, factor := len(slope), linalg.New[float64](len(slope), len(slope))
	linalg.Syrk(linalg.Plain, 1, columns, 0, factor)
	squares := linalg.Diagonal(factor)
	if !linalg.Cholesky(factor) {
		return false
	}
	for k, pivot := range linalg.Diagonal(factor) {
		if pivot*pivot < leastPivot*squares[k] {
			return false
		}
	}
	f.fit, f.rest, f.turn, f.tilt = make([]float64, size), slices.Clone(b), slices.Clone(slope), make([]float64, len(b))
	for step, pass := make([]float64, size), 0; pass < 2; pass++ {
		linalg.Gemv(linalg.Plain, 1, columns, f.rest, 0, step)
		linalg.SolveCholesky(factor, step)
		linalg.Gemv(linalg.Trans, -1, columns, step, 1, f.rest)
		floats.Add(f.fit, step)
	}
	linalg.SolveCholesky(factor, f.turn)
	linalg.Gemv(linalg.Trans, 1, columns, f.turn, 0, f.tilt)
	return true
}

// solveByQR takes the equations from the largest down, which keeps each accurate in its own units
// (Cox and Higham 1998).
func (f *face) solveByQR(columns linalg.Dense, b, slope []float64) bool {
	m, size, rows := len(b), len(slope), columns.Transposed()
	sizes, order := make([]float64, m), make([]int, m)
	for i := range sizes {
		sizes[i] = -linalg.MaxAbs(rows.Row(i))
	}
	floats.Argsort(sizes, order)
	a, both := linalg.New[float64](m, size), linalg.New[float64](m, 2) // the rest and the tilt, in Q's basis
	for k, i := range order {
		copy(a.Row(k), rows.Row(i))
		both.Set(k, 0, b[i])
	}
	tau, work := make([]float64, size), make([]float64, m+size+2)
	lapack64.Geqrf(general(a), tau, work, len(work))
	lapack64.Ormqr(blas.Left, blas.Trans, general(a), tau, general(both), work, len(work))
	f.fit, f.turn, f.rest, f.tilt = make([]float64, size), slices.Clone(slope), make([]float64, m), make([]float64, m)
	linalg.SolveUpper(linalg.Trans, a.Slice(0, size), f.turn)
	for k := range size {
		f.fit[k] = both.At(k, 0)
		both.Set(k, 0, 0)
		both.Set(k, 1, f.turn[k])
	}
	linalg.SolveUpper(linalg.Plain, a.Slice(0, size), f.fit)
	linalg.SolveUpper(linalg.Plain, a.Slice(0, size), f.turn)
	lapack64.Ormqr(blas.Left, blas.NoTrans, general(a), tau, general(both), work, len(work))
	for k, i := range order {
		f.rest[i], f.tilt[i] = both.At(k, 0), both.At(k, 1)
	}
	return linalg.AllFinite(f.turn)
}

// on returns the point of a face at its penalty, and whether that is proved optimal. The proof
// takes its residual from the face, since b − Ax cancels when sigma is small.
func (s *noisy) on(f *face) (p point, proved bool) {
	x := make([]float64, len(s.metric))
	for a, k := range f.support {
		x[k] = f.fit[a] - f.penalty*f.turn[a]
	}
	p = point{x, make([]float64, len(s.B)), make([]float64, len(x))}
	s.A.Apply(p.rest, x)
	residual := linalg.Norm(floats.SubTo(p.rest, s.B, p.rest))
	linalg.Adjoint(s.A, p.pull, floats.AddScaledTo(p.rest, f.rest, f.penalty, f.tilt))
	return p, s.certifyWith(p, residual)
}

// polish solves on the support and signs of x, and mends them for a few rounds.
func (s *noisy) polish() bool {
	m, n := s.A.Dims()
	signs := slices.Clone(s.now.x)
	sizes, order := make([]float64, n), make([]int, n)
	if n > m { // some solution has at most m entries
		for k, x := range signs {
			sizes[k] = x * x * s.metric[k]
		}
		floats.Argsort(sizes, order)
		for _, k := range order[:n-m] {
			signs[k] = 0
		}
	}
	for range polishRounds {
		f := s.faceOf(signs)
		if f == nil || !(f.penalty > 0) {
			return false
		}
		p, proved := s.on(f)
		if proved {
			return true
		}
		for k, sign := range signs {
			if sign == 0 && math.Abs(p.pull[k]) > f.penalty {
				signs[k] = p.pull[k]
			} else if sign != 0 && math.Signbit(sign) != math.Signbit(p.x[k]) {
				signs[k] = 0
			}
		}
	}
	return false
}

// followPath lowers the penalty from x = 0, a face at a time (Osborne, Presnell and Turlach 2000).
// It is slow, but takes no longer where the columns are nearly dependent.
func (s *noisy) followPath() bool {
	m, n := s.A.Dims()
	signs, base, rate := make([]float64, n), make([]float64, n), make([]float64, n)
	linalg.Adjoint(s.A, base, s.B)
	penalty := linalg.MaxAbs(base)
	first := slices.IndexFunc(base, func(pull float64) bool { return math.Abs(pull) == penalty })
	signs[first] = base[first]
	for step := 0; step < pathSteps*min(m, n) && !s.run.Halted(); step++ {
		f := s.faceOf(signs)
		if f == nil {
			return false
		}
		linalg.Adjoint(s.A, base, f.rest)
		linalg.Adjoint(s.A, rate, f.tilt)
		next, changed, sign := 0.0, -1, 0.0
		consider := func(at float64, k int, to float64) {
			if at > next {
				next, changed, sign = at, k, to
			}
		}
		for a, k := range f.support {
			if f.turn[a]*signs[k] < 0 { // it shrinks as the penalty falls
				consider(f.fit[a]/f.turn[a], k, 0)
			}
		}
		for k := 0; k < n && len(f.support) < m; k++ {
			to := math.Copysign(1, base[k])
			if signs[k] == 0 && 1-to*rate[k] > copied {
				consider(to*base[k]/(1-to*rate[k]), k, to)
			}
		}
		if f.penalty >= next || changed < 0 {
			_, proved := s.on(f)
			return proved
		}
		signs[changed] = sign
	}
	return false
}

// columns returns those of A, as rows.
func (s *noisy) columns(at []int) linalg.Dense {
	m, n := s.A.Dims()
	columns, pick := linalg.New[float64](len(at), m), make([]float64, n)
	explicit, written := s.A.(linalg.Explicit)
	for i := 0; written && i < m; i++ {
		for a, k := range at {
			columns.Set(a, i, linalg.Dense(explicit).At(i, k))
		}
	}
	for a := 0; !written && a < len(at); a++ {
		pick[at[a]] = 1
		s.A.Apply(columns.Row(a), pick)
		pick[at[a]] = 0
	}
	return columns
}

func general(m linalg.Dense) blas64.General {
	return blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, Data: m.Data}
}
