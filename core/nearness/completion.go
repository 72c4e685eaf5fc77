package nearness

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

var errNoCompletion = errors.New("no positive definite completion")

const (
	// directSteps is where Newton's method for the completion gives way to splitting. Tuned.
	directSteps = 60
	// A lower bound above the distance of the clipped input, by more than these shares of
	// that and of the scale, which allow for rounding, proves that there is no completion.
	boundNoise, scaleNoise = 1e-9, 1e-12
	// singularInverse is the size of X⁻¹ at which X is singular for all purposes.
	singularInverse = 1e8
	// barrierWeight is the first weight of ADMM on the determinant. Tuned.
	barrierWeight = 4
)

// completion is what is known of the positive definite completions of C.
type completion int

const (
	noCompletion completion = iota
	completionMayExist
	completed // the solve is over
)

// completeDirectly looks for the completion of maximum determinant as if there were no
// other constraints. If it meets them anyway, it is the result.
func completeDirectly(r *driver.Run, v *validated, out *output) (completion, error) {
	exact := v.completions()
	if exact == nil {
		return noCompletion, nil
	}
	if r.Settings.Method != nil {
		return completionMayExist, nil
	}
	release, err := memory.Reserve(maxdet.Values(v.n))
	if err != nil {
		return completionMayExist, err
	}
	defer release()
	c, root := exact.c.Clone(), make([]float64, v.n)
	for i := range root {
		root[i] = math.Sqrt(c.At(i, i))
	}
	for e := range c.Data {
		if i, j := e/v.n, e%v.n; v.known(i, j) {
			c.Data[e] /= root[i] * root[j]
		} else {
			c.Data[e] = 0
		}
	}
	solver, outcome := maxdet.New(c, v.known, tolerance(r)/diagonalShare, r.Halted), maxdet.Going
	err = r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, outcome = solver.Step()
		p.Objective, p.Stalled = math.NaN(), outcome != maxdet.Going || r.Iterations >= directSteps
		return p, nil
	})
	if err != nil || outcome == maxdet.Impossible && r.Stalled {
		return noCompletion, err
	}
	inside := true
	v.space.Each(func(_, i, j int) {
		lo, hi := exact.bounds(i, j)
		entry := solver.X.At(i, j) * root[i] * root[j]
		inside = inside && (v.known(i, j) || lo <= entry && entry <= hi)
		out.x.Set(i, j, linalg.Clip(entry, lo, hi))
	})
	linalg.FillLower(out.x)
	r.Info.Method = methods.Newton{}.Name()
	met := func() bool {
		return len(v.parts) == 0 || newConstraintCheck(scale(r, v)).violation(out.x) <= strictTolerance(r)
	}
	if outcome == maxdet.Found && inside && exact.limits.met(out.x, false) && met() {
		v.certifyClipped(out)
		r.Status, r.Stalled, out.completed = solve.Optimal, false, true
	} else if !r.Stalled { // a limit or the callback has ended the solve
		out.clearDual()
		out.distance = v.distanceOf(out.x)
		newConstraintCheck(scale(r, v)).report(r, out.x)
	}
	if r.Stalled {
		return completionMayExist, nil
	}
	return completed, r.Err()
}

// completeBySplitting replaces an optimal result by the completion of maximum determinant, if a
// positive definite one meets every constraint. The proof of the first still stands.
func completeBySplitting(r *driver.Run, v *validated, out *output) error {
	exact := v.completions()
	if out.lower > v.distanceOf(exact.c)*(1+boundNoise)+scaleNoise*v.scale {
		return nil
	}
	if r.Iterations >= r.MaxIter {
		r.Status = solve.MaxIter
		return nil
	}
	method, name := r.Settings.Method, r.Info.Method
	r.Settings.Method = nil
	x, err := maxDeterminant(r, exact)
	r.Settings.Method, r.Info.Method = method, name
	if c := (*conflict)(nil); errors.Is(err, errNoCompletion) || errors.As(err, &c) {
		r.Status = solve.Optimal
		return nil
	}
	if err == nil && r.Status == solve.Optimal {
		linalg.Convert(out.x, x)
		out.distance, out.singular, out.completed = v.distanceOf(x), false, true
		out.lower = min(out.lower, out.distance)
	}
	return err
}

// completions returns the problem whose feasible set is the completions of C, or nil
// if nothing is unknown, or the box shows that there is none.
func (v *validated) completions() *validated {
	if v.unknown == nil {
		return nil
	}
	exact := *v
	exact.boxed, exact.maxNorm, exact.weights = true, false, nil
	if exact.limits.floor <= 0 {
		exact.limits.floor, exact.limits.soft = 0, true
	}
	exact.c, exact.root = linalg.New[float64](v.n, v.n), linalg.Filled(v.n, 1)
	v.clip(exact.c)
	exact.bounds = func(i, j int) (float64, float64) {
		if v.known(i, j) {
			return exact.c.At(i, j), exact.c.At(i, j)
		}
		return v.bounds(i, j)
	}
	possible := true
	v.space.Each(func(_, i, j int) {
		lo, hi := v.bounds(i, j)
		unit := i == j && lo == 1 && hi == 1 // a correlation's diagonal is set, not completed
		possible = possible && (!v.known(i, j) || unit || exact.c.At(i, j) == v.c.At(i, j)) && (i != j || exact.c.At(i, i) > 0)
		if i == j && exact.limits.soft {
			exact.root[i] = 1 / math.Sqrt(exact.c.At(i, i))
		}
	})
	if !possible {
		return nil
	}
	return &exact
}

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
	if j.certifier.check.violation(d.x) > tol || !v.limits.met(d.x, false) && !onBoundary {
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
