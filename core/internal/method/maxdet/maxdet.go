// Package maxdet solves the problem of the largest determinant:
//
//	min ⟨C, X⟩ − log det X  over the positive definite X with Lower ≤ X ≤ Upper, entry by entry.
//
// With C = 0 that is the completion of a matrix with unknown entries. With C the inverse of a base, it is the
// matrix of least Kullback–Leibler divergence from that base. For a multiplier M of the bounds, with K = C + M
// positive definite, the dual is
//
//	max log det K + n − σ(M),  where σ(M) is the largest ⟨M, X⟩ within the bounds,
//
// and at the optimum K = X⁻¹.
//
// Read maxdet.go first, which has the problem and its gap. dual.go has Newton's method on the dual, with
// hessian.go as its preconditioner, and fill.go has Newton's method on the primal.
package maxdet

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// Problem is one problem. All its matrices have both triangles filled. The methods expect its diagonal to be
// scaled to about 1.
type Problem struct {
	// Linear is C, which must be semidefinite. It is empty for zero.
	Linear linalg.Dense
	// Lower and Upper are equal at an entry that is known, and infinite at one that is free.
	Lower, Upper linalg.Dense
}

// Within returns the problem with the given bounds and no linear term, for the matrix divided on both
// sides by some standard deviations.
func Within(deviations []float64, bounds func(i, j int) (lo, hi float64)) *Problem {
	n := len(deviations)
	p := &Problem{Lower: linalg.New[float64](n, n), Upper: linalg.New[float64](n, n)}
	for i, left := range deviations {
		for j, right := range deviations {
			lo, hi := bounds(i, j)
			p.Lower.Set(i, j, lo/(left*right))
			p.Upper.Set(i, j, hi/(left*right))
		}
	}
	return p
}

// Clip moves each entry of x to within its bounds.
func (p *Problem) Clip(x linalg.Dense) {
	for e, entry := range x.Data {
		x.Data[e] = linalg.Clip(entry, p.Lower.Data[e], p.Upper.Data[e])
	}
}

// Objective is that of a matrix within the bounds. It is +Inf unless the matrix is positive definite.
func (p *Problem) Objective(x linalg.Dense) float64 {
	value := -LogDeterminant(x.Clone())
	if p.Linear.Rows > 0 {
		value += floats.Dot(p.Linear.Data, x.Data)
	}
	return value
}

// Bound is the value of the dual at a multiplier, which no matrix within the bounds can be below. The
// Objective less this is the gap. It is −Inf if the multiplier proves nothing.
func (p *Problem) Bound(multiplier linalg.Dense) float64 {
	k := multiplier.Clone()
	if p.Linear.Rows > 0 {
		floats.Add(k.Data, p.Linear.Data)
	}
	return LogDeterminant(k) + float64(k.Rows) - p.Support(multiplier.Data)
}

// Support is σ(M), the largest ⟨M, X⟩ within the bounds. If it is not positive for a definite M, then no
// definite matrix is within them.
func (p *Problem) Support(multiplier []float64) (largest float64) {
	for e, m := range multiplier {
		largest -= prox.Least(-m, p.Lower.Data[e], p.Upper.Data[e])
	}
	return largest
}

// LogDeterminant overwrites m with its Cholesky factor. It returns −Inf if m is not positive definite.
func LogDeterminant(m linalg.Dense) (sum float64) {
	if !linalg.Cholesky(m) {
		return math.Inf(-1)
	}
	for i := range m.Rows {
		sum += 2 * math.Log(m.At(i, i))
	}
	return sum
}

// Outcome is what a step of a method has shown.
type Outcome int

// The outcomes.
const (
	Going Outcome = iota
	// Found means that the method's X is accurate to its tolerance, relative to its own eigenvalues.
	Found
	// Impossible means that no definite matrix is within the bounds.
	Impossible
	// Stuck means that rounding prevents further progress.
	Stuck
)
