package splitting

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// ErrNoCompletion says that every feasible matrix is singular.
var ErrNoCompletion = errors.New("no positive definite completion")

const (
	// singularInverse is the size of X⁻¹ at which X is singular for all purposes.
	singularInverse = 1e8
	// barrierWeight is the first weight of ADMM on the determinant. The value was chosen by trial, and the benchmarks
	// cliffs and crossed show its effect.
	barrierWeight = 4
)

// determinantJudge follows min −log det X over the completions. It has the ordinary judge
// watch for infeasibility.
type determinantJudge struct {
	ordinary *judge
	x        linalg.Dense
}

// MaxDeterminant returns the feasible matrix of maximum determinant, as far as the run has got.
func MaxDeterminant(r *driver.Run, v *instance.Instance) (linalg.Dense, error) {
	s, x := scaling.Scale(r, v), linalg.New[float64](v.N, v.N)
	j := newJudge(r, s, nil, nil)
	if err := scaling.ReduceToFace(s); err != nil {
		return x, err
	}
	if s.Cone.Kernel.Rows > 0 && v.Limits.Soft {
		return x, ErrNoCompletion
	}
	s.Cone.Barrier, s.Region.Curvature = true, nil
	if s.Cone.Kernel.Rows == 0 && (!v.Limits.Soft || v.Limits.Capped()) {
		j.margin.set(min(j.margin.widest, instance.StrictTolerance(r)))
	}
	p := j.forms.problem(r, nil)
	p.Pair = func() form.Pair { return form.Pair{F: s.Cone, G: s.Region, Weight: barrierWeight} }
	_, err := driver.Solve(r, p, determinantJudge{j, x})
	return x, err
}

// Measure implements driver.Judge.
func (d determinantJudge) Measure(step form.Stepper, report form.Report) (driver.Measurement, error) {
	j, it := d.ordinary, d.ordinary.iterate
	err := j.follow(step, report)
	j.margin.set(min(j.margin.value, j.margin.widest))
	if err == nil && report.DualSize > singularInverse {
		err = ErrNoCompletion
	}
	return driver.Measurement{
		Residual: it.residual / linalg.Norm(it.y), Objective: math.NaN(),
		Converging: it.residual*math.Sqrt(it.rho) <= instance.Tolerance(j.run)/4,
	}, err
}

// Prove implements driver.Judge. It measures both residuals in the norms that the
// Hessian of log det gives, in which they bound the relative error of every entry.
func (d determinantJudge) Prove(form.Stepper) (bool, error) {
	j, it, v, tol := d.ordinary, d.ordinary.iterate, d.ordinary.scaled.Original, instance.Tolerance(d.ordinary.run)
	j.scaled.Restore(d.x, it.x)
	onBoundary := j.margin.value == 0 && (!v.Limits.Soft || v.Limits.Capped()) && it.residual <= settledShare*tol
	if v.Violation(d.x) > tol || !v.Limits.ClearedBy(d.x) && !onBoundary {
		return false, nil
	}
	y, gap := v.Space.Unpacked(it.y), v.Space.Unpacked(it.x)
	floats.Sub(gap.Data, y.Data)
	e, err := linalg.Decomposed(y)
	if err != nil {
		return false, err
	}
	basis := e.Vectors(0, v.N)
	gap = linalg.Product(linalg.Plain, linalg.Trans, linalg.Product(linalg.Plain, linalg.Plain, basis, gap), basis)
	sum := 0.0
	for k, entry := range gap.Data {
		product := e.Values[k/v.N] * e.Values[k%v.N]
		sum += entry * entry * (it.rho*it.rho*product + 1/product)
	}
	return e.Values[0] > 0 && math.Sqrt(sum) <= tol/2, nil
}
