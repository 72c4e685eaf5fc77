// Package stress sets some entries of a correlation or covariance matrix, and lets the others follow:
//
//	min ½(tr B⁻¹X − log det B⁻¹X − n)  with X equal to the views, and to B on the rest of the diagonal.
//
// That is the Kullback–Leibler divergence between the two normal distributions. The inverse of the answer
// differs from that of B only at the entries that are held, and that difference is its proof.
//
// Read stress.go first, which checks the input. views.go solves the problem above.
package stress

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem is one scenario. Nothing is modified.
type Problem struct {
	// Base must be positive definite.
	Base mat.Matrix
	// Views has NaN where there is none. One triangle is enough.
	Views mat.Matrix
}

// Result is the outcome of a solve.
type Result struct {
	solve.Info
	// Matrix is positive definite and has the views exactly, whatever the status.
	Matrix *mat.Dense
	// Distance is the divergence, and LowerBound is at most the least possible.
	Distance, LowerBound float64
	// Dual is the rate at which the divergence grows with each entry that is held. With K = B⁻¹ − 2·Dual,
	// LowerBound is ½ log det KB + ⟨Dual, Matrix⟩.
	Dual *mat.Dense
}

// Solve returns the stressed matrix. Tol is 1e-6 by default. Views that conflict are a *solve.InfeasibleError.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if s.Method != nil {
		return nil, fault.Invalid(nil, "a stress has a method of its own: leave that out")
	}
	base, err := readBase(p.Base)
	if err != nil {
		return nil, err
	}
	result := new(Result)
	if err = solveViews(r, base, p.Views, result); err != nil {
		return nil, err
	}
	result.Info = r.Finish()
	return result, nil
}

// readBase returns a copy of a base that is complete.
func readBase(given mat.Matrix) (linalg.Dense, error) {
	base, err := input.ReadSymmetric("base", given)
	if err != nil {
		return linalg.Dense{}, err
	}
	if base.Gaps {
		return linalg.Dense{}, fault.Invalid(nil, "base has unknown entries: complete it first, with nearest_correlation or nearest_covariance")
	}
	return base.Clone(), nil
}

// checkVariances refuses a variance that is not positive.
func checkVariances(m linalg.Dense) error {
	for i, variance := range linalg.Diagonal(m) {
		if !(variance > 0) {
			return fault.Invalid([]int{i}, "the variance of {0} is %g: it must be positive", variance)
		}
	}
	return nil
}
