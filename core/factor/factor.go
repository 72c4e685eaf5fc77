// Package factor reconciles a covariance matrix with a factor model (Zhang 2009, (5.9)):
//
//	min ‖X − X̄‖² + ‖F − F̄‖² + ‖δ − δ̄‖²  with  X = VFVᵀ + diag δ,  F ⪰ 0,  δ ≥ 0.
//
// Read factor.go first, which checks the input, and then plan.go. reduced.go states the problem in F and δ alone, and
// judge.go follows a method on that and proves its answer. valid.go recognises a model that needs no change.
package factor

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem holds the three estimates and the exposures. All are complete, and none is modified.
type Problem struct {
	// Matrix is X̄, n×n, Exposures is V, n×k, and FactorCovariance is F̄, k×k.
	Matrix, Exposures, FactorCovariance mat.Matrix
	// SpecificVariance is δ̄.
	SpecificVariance []float64
	// WarmStart, if not nil, is a first F.
	WarmStart mat.Matrix
}

// Result is a model that holds exactly, whatever the status.
type Result struct {
	solve.Info
	Matrix, FactorCovariance *mat.Dense
	SpecificVariance         []float64
	// Distance is the root of the objective, and LowerBound is at most the least possible.
	Distance, LowerBound float64
	// The multipliers of X = VFVᵀ + diag δ, F ⪰ 0 and δ ≥ 0. See docs/proofs.md.
	DualMatrix, DualFactor *mat.Dense
	DualSpecific           []float64
}

// Solve returns the nearest factor model. Tol is 1e-6 by default.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	result := new(Result)
	if err := SolveInto(ctx, result, p, s); err != nil {
		return nil, err
	}
	return result, nil
}

// SolveInto is Solve, using the storage that dst has for Matrix and DualMatrix as
// nearness.SolveInto does.
func SolveInto(ctx context.Context, dst *Result, p Problem, s solve.Settings) error {
	r, err := driver.New(ctx, s)
	if err != nil {
		return err
	}
	if p.Exposures == nil {
		return fault.Invalid(nil, "exposures is missing")
	}
	n, k := p.Exposures.Dims()
	release, err := memory.Reserve(3*math.Pow(float64(n), 2) + float64(k)*(8*float64(n)+40*float64(k)))
	if err != nil {
		return err
	}
	defer release()
	d, err := read(&p, n, k)
	if err != nil {
		return err
	}
	reduced, err := reduce(d)
	if err != nil {
		return err
	}
	j := &judge{reduced: reduced, run: r, dst: dst, warm: p.WarmStart}
	var other error
	j.x, err = input.Output(&dst.Matrix, n, n)
	j.residual, other = input.Output(&dst.DualMatrix, n, n)
	if err = cmp.Or(err, other); err == nil {
		err = plan.Follow(r, j)
	}
	dst.Info = r.Finish()
	return err
}

// data is a Problem that has been checked.
type data struct {
	xBar, v, fBar linalg.Dense
	deltaBar      []float64
	scale         float64 // the largest entry of the three estimates
}

func read(p *Problem, n, k int) (*data, error) {
	x, err := input.ReadSymmetric("the matrix", p.Matrix)
	if err != nil {
		return nil, err
	}
	f, err := input.ReadSymmetric("factor_covariance", p.FactorCovariance)
	if err != nil {
		return nil, fault.Invalid(nil, "%v", err) // its positions are factors', not assets'
	}
	if x.Rows != n || f.Rows != k || len(p.SpecificVariance) != n {
		return nil, fault.Invalid(nil, "exposures is %d×%d, so the matrix must be %[1]d×%[1]d, factor_covariance %[2]d×%[2]d, and specific_variance of length %[1]d", n, k)
	}
	if f.Gaps {
		return nil, fault.Invalid(nil, "factor_covariance has unknown entries: complete it first, with nearest_covariance")
	}
	w := p.WarmStart
	if w != nil {
		start := linalg.Of(w).Clone()
		if start.Rows != k || start.Cols != k || !linalg.AllFinite(start.Data) {
			return nil, fault.Invalid(nil, "warm_start must be an earlier result, or a finite %d×%[1]d factor covariance", k)
		}
	}
	d := &data{xBar: x.Dense, v: linalg.Of(p.Exposures), fBar: f.Dense, deltaBar: p.SpecificVariance}
	for i := range n {
		if x.Gaps && !linalg.AllFinite(x.Row(i)) {
			return nil, fault.Invalid([]int{i, slices.IndexFunc(x.Row(i), math.IsNaN)}, "entry ({0}, {1}) of the matrix is unknown: complete it first, with nearest_covariance")
		}
		if !linalg.AllFinite(d.v.Row(i)) || !linalg.Finite(d.deltaBar[i]) {
			return nil, fault.Invalid([]int{i}, "an exposure or the specific variance of {0} is not finite: supply it, or drop the asset")
		}
	}
	d.scale = linalg.Unit(max(x.Largest, f.Largest, linalg.MaxAbs(d.deltaBar)))
	return d, nil
}
