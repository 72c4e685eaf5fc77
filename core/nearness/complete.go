package nearness

import (
	"errors"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

var errNoCompletion = errors.New("no positive definite completion")

// directSteps is where Newton's method for the completion gives way to splitting.
const directSteps = 60

// completeDirectly looks for the completion of maximum determinant as if there were no
// other constraints. If it meets them anyway, it is the result, and the solve is done.
// It also reports whether a completion may still exist.
func completeDirectly(r *driver.Run, m *model, out *output) (done, possible bool, err error) {
	exact := m.completions()
	if exact == nil || r.Settings.Method != nil {
		return false, exact != nil, nil
	}
	release, err := memory.Reserve(maxdet.Values(m.n))
	if err != nil {
		return false, true, err
	}
	defer release()
	c, root := exact.c.Clone(), make([]float64, m.n)
	for i := range root {
		root[i] = math.Sqrt(c.At(i, i))
	}
	for e := range c.Data {
		if i, j := e/m.n, e%m.n; m.known(i, j) {
			c.Data[e] /= root[i] * root[j]
		} else {
			c.Data[e] = 0
		}
	}
	solver, outcome := maxdet.New(c, m.known, r.Accuracy(1e-6)/10, r.Halted), maxdet.Going
	err = r.Loop(func() (p driver.Progress, _ error) {
		p.Residual, outcome = solver.Step()
		p.Objective, p.Stalled = math.NaN(), outcome != maxdet.Going || r.Iterations >= directSteps
		return p, nil
	})
	if err != nil || outcome == maxdet.Impossible && r.Stalled {
		return false, false, err
	}
	inside := true
	svec.Symmetric(m.n).Each(func(_, i, j int) {
		lo, hi := exact.bounds(i, j)
		v := solver.X.At(i, j) * root[i] * root[j]
		inside = inside && (m.known(i, j) || lo <= v && v <= hi)
		out.x.Set(i, j, linalg.Clip(v, lo, hi))
	})
	linalg.FillLower(out.x)
	r.Info.Method = methods.Newton{}.Name()
	met := func() bool {
		return len(m.constraints) == 0 || newWorking(r, m).violation(out.x) <= r.Accuracy(1e-6)/100
	}
	if outcome == maxdet.Found && inside && exact.meetsLimits(out.x, false) && met() {
		m.keepClipped(out)
		r.Status, r.Stalled, out.completed = solve.Optimal, false, true
	} else if !r.Stalled { // a limit or the callback has ended the solve
		out.clearDual()
		out.distance = m.distanceOf(out.x)
		newWorking(r, m).noteViolations(r, out.x)
	}
	return !r.Stalled, true, nil
}

// complete replaces an optimal result by the completion of maximum determinant, if a
// positive definite one meets every constraint. The proof of the first still stands.
func complete(r *driver.Run, m *model, out *output) error {
	exact := m.completions()
	if out.lower > m.distanceOf(exact.c)*(1+1e-9)+1e-12*m.scale {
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
		out.distance, out.singular, out.completed = m.distanceOf(x), false, true
		out.lower = min(out.lower, out.distance)
	}
	return err
}

// completions returns the model whose feasible set is the completions of C, or nil
// if the box shows that there is none.
func (m *model) completions() *model {
	exact := *m
	exact.boxed, exact.maxNorm, exact.weights = true, false, nil
	if exact.floor <= 0 {
		exact.floor, exact.soft = 0, true
	}
	exact.c, exact.root = linalg.New[float64](m.n, m.n), linalg.Filled(m.n, 1)
	m.clip(exact.c)
	exact.bounds = func(i, j int) (float64, float64) {
		if m.known(i, j) {
			return exact.c.At(i, j), exact.c.At(i, j)
		}
		return m.bounds(i, j)
	}
	possible := true
	svec.Symmetric(m.n).Each(func(_, i, j int) {
		lo, hi := m.bounds(i, j)
		unit := i == j && lo == 1 && hi == 1 // a correlation's diagonal is set, not completed
		possible = possible && (!m.known(i, j) || unit || exact.c.At(i, j) == m.c.At(i, j)) && (i != j || exact.c.At(i, i) > 0)
		if i == j && exact.soft {
			exact.root[i] = 1 / math.Sqrt(exact.c.At(i, i))
		}
	})
	if !possible {
		return nil
	}
	return &exact
}

// determinantJudge follows min −log det X over the completions.
type determinantJudge struct{ *judge }

func maxDeterminant(r *driver.Run, m *model) (x linalg.Dense, err error) {
	defer fault.Catch(&err)
	j := determinantJudge{newJudge(r, m, &output{x: linalg.New[float64](m.n, m.n)})}
	if j.findFace(); j.cone.Kernel.Rows > 0 && m.soft {
		return x, errNoCompletion
	}
	j.cone.Barrier, j.region.Curvature = true, nil
	if j.cone.Kernel.Rows == 0 && (!m.soft || !math.IsInf(m.ceiling, 1)) {
		j.margin = min(j.widest, r.Accuracy(1e-6)/100)
		j.setMargin(j.margin)
	}
	p := j.problem(r, nil)
	p.Pair = func() form.Pair { return form.Pair{F: j.cone, G: j.region, Weight: 4} }
	return j.out.x, driver.Solve(r, p, j)
}

// Measure implements driver.Judge.
func (j determinantJudge) Measure(s form.Stepper, report form.Report) (residual, objective float64, converging bool) {
	j.observe(s, report)
	if j.watch(); j.margin > j.widest {
		j.margin = j.widest
		j.setMargin(j.margin)
	}
	if report.DualSize > 1e8 { // the size of X⁻¹, so that X is singular for all purposes
		fault.Abort(errNoCompletion)
	}
	return j.residual / linalg.Norm(j.y), math.NaN(), j.residual*math.Sqrt(j.rho) <= j.run.Accuracy(1e-6)/4
}

// Prove implements driver.Judge. It measures both residuals in the norms that the
// Hessian of log det gives, in which they bound the relative error of every entry.
func (j determinantJudge) Prove(form.Stepper) bool {
	x, e, tol := j.out.x, j.cone.Eigen(), j.run.Accuracy(1e-6)
	j.restore(x, j.x)
	if j.violation(x) > tol || !j.meetsLimits(x, false) && (j.margin > 0 || j.soft && math.IsInf(j.ceiling, 1) || j.residual > tol/1e3) {
		return false
	}
	j.space.Unpack(e.A, j.y)
	fault.Abort(e.Decompose())
	gap := j.space.Unpacked(j.x)
	for k, y := range j.space.Unpacked(j.y).Data {
		gap.Data[k] -= y
	}
	basis := e.Vectors(0, j.n)
	gap = linalg.Product(linalg.Plain, linalg.Trans, linalg.Product(linalg.Plain, linalg.Plain, basis, gap), basis)
	sum := 0.0
	for k, v := range gap.Data {
		product := e.Values[k/j.n] * e.Values[k%j.n]
		sum += v * v * (j.rho*j.rho*product + 1/product)
	}
	return e.Values[0] > 0 && math.Sqrt(sum) <= tol/2
}
