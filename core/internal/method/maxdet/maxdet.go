// Package maxdet completes a matrix to the positive definite one of maximum
// determinant, by Newton's method on the dual (Dempster's covariance selection):
//
//	min ⟨K, C⟩ − log det K  over the K that are zero where C is unknown,
//
// after which the completion is K⁻¹. An entry that has bounds instead of a value takes the
// upper one while K is positive there, and the lower one while it is negative. Unlike a
// splitting method, it does not slow down as the completion nears singularity.
package maxdet

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// Outcome is what a step has shown.
type Outcome int

// The outcomes.
const (
	Going Outcome = iota
	// Found means that X matches C to the tolerance, relative to its own eigenvalues.
	Found
	// Impossible means that ⟨K, C⟩ ≤ 0 for a definite K, which no completion allows.
	Impossible
	// Stuck means that rounding prevents further progress.
	Stuck
)

// Solver is the method at work. All its matrices have both triangles filled.
type Solver struct {
	// X is the latest completion.
	X linalg.Dense

	k, factor, half  linalg.Dense
	lower, upper     []float64
	side, rhs, step  []float64 // side is ±1 where K may move, by its sign, and else 0
	value, tolerance float64
	halted           func() bool
	cg               linalg.CG

	// offset, if not empty, is what K has besides its multipliers, k. whole is then their sum.
	offset, whole linalg.Dense
	direct        *direct // nil unless each step factors the Hessian
}

// Values bounds the float64 values that a solve of order n allocates.
func Values(n int) float64 { return 14 * float64(n) * float64(n) }

// New starts on the bounds of a matrix with a unit diagonal. They are equal where it is known.
func New(n int, bounds func(i, j int) (lo, hi float64), tolerance float64, halted func() bool) *Solver {
	square := func() linalg.Dense { return linalg.New[float64](n, n) }
	s := &Solver{
		X: square(), k: square(), factor: square(), half: square(), lower: square().Data, upper: square().Data,
		side: square().Data, rhs: square().Data, step: square().Data, value: float64(n), tolerance: tolerance, halted: halted,
	}
	for e := range s.lower {
		s.lower[e], s.upper[e] = bounds(e/n, e%n)
	}
	for i := range n {
		s.k.Set(i, i, 1)
		s.X.Set(i, i, 1)
	}
	s.whole = s.k
	return s
}

// sandwich returns the map from D to m·D·m on the known entries. With X it is the
// Hessian, and with K it would be the inverse of that, were every entry known.
func (s *Solver) sandwich(m linalg.Dense) func(dst, d []float64) {
	n := m.Rows
	return func(dst, d []float64) {
		out := linalg.View(n, n, dst)
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, m, linalg.View(n, n, d), 0, s.half)
		linalg.Gemm(linalg.Plain, linalg.Plain, 1, s.half, m, 0, out)
		linalg.FillLower(out)
		for e, side := range s.side {
			dst[e] *= side * side
		}
	}
}

// chooseSides sets the entries that may move, and the residual on them. It returns those where
// K is so near zero, and heading there, that it goes to zero by itself (Bertsekas 1982).
func (s *Solver) chooseSides() (leaving []int) {
	for e, x := range s.X.Data {
		k, side, bound := s.k.Data[e], 0.0, x
		if k > 0 || k == 0 && (x > s.upper[e] || s.lower[e] == s.upper[e]) {
			side, bound = 1, s.upper[e]
		} else if k < 0 || x < s.lower[e] {
			side, bound = -1, s.lower[e]
		}
		if s.lower[e] < s.upper[e] && k != 0 && side*(k+x-bound) < 0 {
			leaving, side, bound = append(leaving, e), 0, x
		}
		s.side[e], s.rhs[e] = side, x-bound
	}
	return leaving
}

// move writes K after a step of some length, in which no entry with bounds changes its sign.
// It returns ⟨K, C⟩, and whether the step was taken whole.
func (s *Solver) move(dst []float64, length float64) (inner float64, whole bool) {
	whole = true
	for e, k := range s.k.Data {
		k += length * s.step[e]
		if k*s.side[e] < 0 && s.lower[e] < s.upper[e] {
			k, whole = 0, false
		}
		dst[e], inner = k, inner-prox.Least(-k, s.lower[e], s.upper[e])
	}
	return inner, whole
}

// Step does one damped Newton step, and returns the Newton decrement before it.
func (s *Solver) Step() (decrement float64, outcome Outcome) {
	leaving := s.chooseSides()
	// The preconditioned norm of the residual is that of X^(−1/2)·(X − C)·X^(−1/2).
	var first, latest float64
	if s.direct != nil {
		s.direct.factor(s.X)
	}
	precondition := func(dst, r []float64) {
		if s.direct != nil && s.direct.sound {
			s.direct.solve(dst, r)
		} else {
			s.sandwich(s.whole)(dst, r)
		}
		latest = math.Sqrt(math.Abs(floats.Dot(dst, r)))
		if first == 0 {
			first = latest
		}
	}
	s.cg.Solve(s.step, s.rhs, s.sandwich(s.X), precondition, 100, func([]float64) bool {
		return first <= s.tolerance || latest <= max(min(0.3, first)*first, s.tolerance/10) || s.halted()
	})
	if first <= s.tolerance && len(leaving) == 0 {
		return first, Found
	}
	slope := floats.Dot(s.step, s.rhs)
	for _, e := range leaving {
		s.step[e] = -s.k.Data[e]
	}
	for length := 1.0; length > 1e-6; length /= 2 {
		inner, whole := s.move(s.factor.Data, length)
		if s.offset.Rows > 0 {
			floats.Add(s.factor.Data, s.offset.Data)
		}
		if !linalg.Cholesky(s.factor) {
			continue
		}
		if inner <= 0 && s.offset.Rows == 0 {
			return first, Impossible
		}
		value := inner
		for i := range s.factor.Rows {
			value -= 2 * math.Log(s.factor.At(i, i))
		}
		if value <= s.value-1e-4*length*slope || slope < 1e-3 && (whole || value <= s.value+1e-12*math.Abs(s.value)) { // so near, a full step is safe
			s.accept(length, value)
			return first, Going
		}
	}
	return first, Stuck
}

func (s *Solver) accept(length, value float64) {
	s.move(s.k.Data, length)
	s.value = value
	if s.offset.Rows > 0 {
		floats.AddTo(s.whole.Data, s.k.Data, s.offset.Data)
	}
	linalg.Convert(s.X, s.factor)
	linalg.InvertFactored(s.X)
}
