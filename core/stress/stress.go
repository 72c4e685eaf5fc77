// Package stress sets some entries of a correlation or covariance matrix, and lets the others follow:
//
//	min ½(tr B⁻¹X − log det B⁻¹X − n)  with X equal to the views, and to B on the rest of the diagonal.
//
// That is the Kullback–Leibler divergence between the two normal distributions. The inverse of the answer
// differs from that of B only at the entries that are held, and that difference is its proof.
//
// A scenario, which states correlations and factors on the volatilities, solves such a problem only for the
// variables that it names, and so takes a singular base too.
//
// Read stress.go first, which checks the input. views.go solves the problem above, and scenario.go a scenario.
package stress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem is one stress. It has either Views, or any of the three fields that state a scenario. Nothing is modified.
type Problem struct {
	// Base must be positive definite for Views, and semidefinite for a scenario.
	Base mat.Matrix
	// Views has NaN where there is none. One triangle is enough.
	Views mat.Matrix
	// Lower and Upper bound the correlations of a scenario. They are equal for an exact view, and NaN where there is none.
	Lower, Upper mat.Matrix
	// Volatilities has a positive factor on each standard deviation.
	Volatilities mat.Vector
	// SkipAbsent leaves out a variable with no known entry, and the views on it. Its row and column of the result are NaN.
	SkipAbsent bool
}

// Result is the outcome of a solve.
type Result struct {
	solve.Info
	// Matrix is valid and has the views exactly, whatever the status.
	Matrix *mat.Dense
	// Singular means that the views of a scenario force Matrix to be so.
	Singular bool
	// Distance is the divergence, and LowerBound is at most the least possible. A scenario is Feasible, with no
	// bound and no Dual, and its Distance is the Frobenius norm of the change.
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
	isScenario := p.Lower != nil || p.Upper != nil || p.Volatilities != nil
	if isScenario && p.Views != nil {
		return nil, fault.Invalid(nil, "views do not combine with correlations or volatilities: give every view as one of those")
	}
	base, absent, err := readBase(&p)
	if err != nil {
		return nil, err
	}
	result := new(Result)
	if isScenario {
		err = solveScenario(r, base, absent, &p, result)
	} else {
		err = solveViews(r, base, absent, p.Views, result)
	}
	if err != nil {
		return nil, err
	}
	blank(linalg.Of(result.Matrix), absent, math.NaN())
	result.Info = r.Finish()
	return result, nil
}

// readBase returns a copy of a base that is complete, and the variables that are absent. In the copy those
// are independent of the rest.
func readBase(p *Problem) (base linalg.Dense, absent []int, err error) {
	read, err := input.ReadSymmetric("base", p.Base)
	if err != nil {
		return base, nil, err
	}
	base = read.Clone()
	for i := range base.Rows {
		if !slices.ContainsFunc(base.Row(i), linalg.Finite) {
			absent = append(absent, i)
		}
	}
	if absent != nil && !p.SkipAbsent {
		return base, nil, driver.Naming(absent, `base has no known entry for %s: drop what is absent, or pass absent="skip"`)
	}
	blank(base, absent, 0)
	for _, i := range absent {
		base.Set(i, i, 1)
	}
	if !linalg.AllFinite(base.Data) {
		return base, nil, fault.Invalid(nil, "base has unknown entries: complete it first, with nearest_correlation or nearest_covariance")
	}
	return base, absent, nil
}

// blank sets the rows and columns of some variables to a value.
func blank(m linalg.Dense, variables []int, value float64) {
	for _, i := range variables {
		for j := range m.Rows {
			m.Set(i, j, value)
			m.Set(j, i, value)
		}
	}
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
