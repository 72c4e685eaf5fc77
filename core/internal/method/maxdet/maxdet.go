// Package maxdet completes a matrix to the positive definite one of maximum
// determinant, by Newton's method on the dual (Dempster's covariance selection):
//
//	min ⟨K, C⟩ − log det K  over the K that are zero where C is unknown,
//
// after which the completion is K⁻¹. Unlike a splitting method, it does not slow down
// as the completion nears singularity.
package maxdet

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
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

	c, k, factor, half linalg.Dense
	mask, rhs, step    []float64
	value, tolerance   float64
	halted             func() bool
	cg                 linalg.CG
}

// Values bounds the float64 values that a solve of order n allocates.
func Values(n int) float64 { return 12 * float64(n) * float64(n) }

// New starts on a matrix with a unit diagonal and zeros where it is unknown.
func New(c linalg.Dense, known func(i, j int) bool, tolerance float64, halted func() bool) *Solver {
	n := c.Rows
	square := func() linalg.Dense { return linalg.New[float64](n, n) }
	s := &Solver{
		X: square(), c: c, k: square(), factor: square(), half: square(),
		mask: square().Data, rhs: square().Data, step: square().Data, value: float64(n), tolerance: tolerance, halted: halted,
	}
	for e := range s.mask {
		if known(e/n, e%n) {
			s.mask[e] = 1
		}
	}
	for i := range n {
		s.k.Set(i, i, 1)
		s.X.Set(i, i, 1)
	}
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
		floats.Mul(dst, s.mask)
	}
}

// Step does one damped Newton step, and returns the Newton decrement before it.
func (s *Solver) Step() (decrement float64, outcome Outcome) {
	floats.Mul(floats.SubTo(s.rhs, s.X.Data, s.c.Data), s.mask)
	// The preconditioned norm of the residual is that of X^(−1/2)·(X − C)·X^(−1/2).
	var first, latest float64
	precondition := func(dst, r []float64) {
		s.sandwich(s.k)(dst, r)
		if latest = math.Sqrt(math.Abs(floats.Dot(dst, r))); first == 0 {
			first = latest
		}
	}
	s.cg.Solve(s.step, s.rhs, s.sandwich(s.X), precondition, 100, func([]float64) bool {
		return first <= s.tolerance || latest <= max(min(0.3, first)*first, s.tolerance/10) || s.halted()
	})
	if first <= s.tolerance {
		return first, Found
	}
	slope := floats.Dot(s.step, s.rhs)
	for length := 1.0; length > 1e-6; length /= 2 {
		inner := floats.Dot(floats.AddScaledTo(s.factor.Data, s.k.Data, length, s.step), s.c.Data)
		if !linalg.Cholesky(s.factor) {
			continue
		}
		if inner <= 0 {
			return first, Impossible
		}
		value := inner
		for i := range s.factor.Rows {
			value -= 2 * math.Log(s.factor.At(i, i))
		}
		if value <= s.value-0.01*length*slope || slope < 1e-3 { // so near, a full step is safe
			s.accept(length, value)
			return first, Going
		}
	}
	return first, Stuck
}

func (s *Solver) accept(length, value float64) {
	floats.AddScaled(s.k.Data, length, s.step)
	s.value = value
	clear(s.half.Data)
	for i := range s.half.Rows {
		s.half.Set(i, i, 1)
	}
	linalg.Whiten(s.factor, s.half)
	linalg.Syrk(linalg.Trans, 1, s.half, 0, s.X)
	linalg.FillLower(s.X)
}
