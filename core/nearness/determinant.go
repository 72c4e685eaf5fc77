package nearness

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

var errNoCompletion = errors.New("no positive definite completion")

const (
	// singularInverse is the size of X⁻¹ at which X is singular for all purposes.
	singularInverse = 1e8
	// barrierWeight is the first weight of ADMM on the determinant. Tuned.
	barrierWeight = 4
)

// determinantJudge follows min −log det X over the completions. It has the ordinary judge
// watch for infeasibility.
type determinantJudge struct {
	ordinary *judge
	x        linalg.Dense
}

func maxDeterminant(r *driver.Run, v *validated) (linalg.Dense, error) {
	s, x := scale(r, v), linalg.New[float64](v.n, v.n)
	j := newJudge(r, s, nil)
	if err := reduceToFace(s); err != nil {
		return x, err
	}
	if s.cone.Kernel.Rows > 0 && v.limits.soft {
		return x, errNoCompletion
	}
	s.cone.Barrier, s.region.Curvature = true, nil
	if s.cone.Kernel.Rows == 0 && (!v.limits.soft || v.limits.capped()) {
		j.margin.set(min(j.margin.widest, strictTolerance(r)))
	}
	p := j.forms.problem(r, nil)
	p.Pair = func() form.Pair { return form.Pair{F: s.cone, G: s.region, Weight: barrierWeight} }
	return x, driver.Solve(r, p, determinantJudge{j, x})
}

// Measure implements driver.Judge.
func (d determinantJudge) Measure(step form.Stepper, report form.Report) (driver.Measurement, error) {
	j, it := d.ordinary, d.ordinary.iterate
	err := j.follow(step, report)
	j.margin.set(min(j.margin.value, j.margin.widest))
	if err == nil && report.DualSize > singularInverse {
		err = errNoCompletion
	}
	return driver.Measurement{
		Residual: it.residual / linalg.Norm(it.y), Objective: math.NaN(),
		Converging: it.residual*math.Sqrt(it.rho) <= tolerance(j.run)/4,
	}, err
}

// Prove implements driver.Judge. It measures both residuals in the norms that the
// Hessian of log det gives, in which they bound the relative error of every entry.
func (d determinantJudge) Prove(form.Stepper) (bool, error) {
	j, it, v, tol := d.ordinary, d.ordinary.iterate, d.ordinary.scaled.problem, tolerance(d.ordinary.run)
	j.scaled.restore(d.x, it.x)
	onBoundary := j.margin.value == 0 && (!v.limits.soft || v.limits.capped()) && it.residual <= settledShare*tol
	if v.violation(d.x) > tol || !v.limits.met(d.x, false) && !onBoundary {
		return false, nil
	}
	y, gap := v.space.Unpacked(it.y), v.space.Unpacked(it.x)
	floats.Sub(gap.Data, y.Data)
	e, err := linalg.Decomposed(y)
	if err != nil {
		return false, err
	}
	basis := e.Vectors(0, v.n)
	gap = linalg.Product(linalg.Plain, linalg.Trans, linalg.Product(linalg.Plain, linalg.Plain, basis, gap), basis)
	sum := 0.0
	for k, entry := range gap.Data {
		product := e.Values[k/v.n] * e.Values[k%v.n]
		sum += entry * entry * (it.rho*it.rho*product + 1/product)
	}
	return e.Values[0] > 0 && math.Sqrt(sum) <= tol/2, nil
}
