// Package pursuit solves basis pursuit (Fu 2013, section 6.1): min ‖x‖₁ with Ax = b.
//
// Read pursuit.go first, and then plan.go. basis.go and matrixfree.go each project onto Ax = b, and refute.go proves
// that nothing meets it. polish.go solves directly on a guessed support. noisy.go and faces.go serve ‖Ax − b‖ ≤ σ.
package pursuit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/operator"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem is one system. A may have any rank, and nothing is modified.
type Problem struct {
	A operator.Operator
	B []float64
	// WarmStart, if not nil, is a first x.
	WarmStart []float64
	// Sigma, if positive, asks only for ‖Ax − b‖ ≤ Sigma. LowerBound is then bᵀy − Sigma·‖y‖.
	Sigma float64
}

// Result is the outcome of a solve. If it is Optimal, ‖Ax − b‖ ≤ Tol/100·‖b‖.
type Result struct {
	solve.Info
	X []float64
	// Objective is ‖X‖₁, LowerBound is at most the least possible, and Residual is ‖AX − B‖.
	Objective, LowerBound, Residual float64
	// Dual is a y with ‖Aᵀy‖∞ ≤ 1 and bᵀy = LowerBound. The Certificate of an
	// inconsistent system has a "multipliers" y with Aᵀy = 0, to rounding, and bᵀy = 1.
	Dual []float64
}

// Solve returns the solution of least ℓ₁ norm. Tol is 1e-6 by default. An error's
// positions are those of equations.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if err := check(&p); err != nil {
		return nil, err
	}
	t := &task{Problem: p, run: r, dst: new(Result)}
	if err = plan.Follow(r, t); err != nil {
		return nil, err
	}
	t.dst.Info = r.Finish()
	return t.dst, nil
}

func check(p *Problem) error {
	if p.A == nil {
		return fault.Invalid(nil, "A is missing")
	}
	m, n := p.A.Dims()
	if m <= 0 || n <= 0 || len(p.B) != m {
		return fault.Invalid(nil, "A is %d×%d and b has %d entries: A must not be empty, and b needs one for each row", m, n, len(p.B))
	}
	i := slices.IndexFunc(p.B, func(v float64) bool { return !(math.Abs(v) <= 1e150) })
	if i >= 0 {
		return fault.Invalid([]int{i}, "entry {0} of b is %g: give a finite number, or drop the equation", p.B[i])
	}
	if !(p.Sigma >= 0 && p.Sigma <= 1e150) {
		return fault.Invalid(nil, "sigma is %g: it is the norm of the noise, so give a finite number, at least 0", p.Sigma)
	}
	if p.WarmStart != nil && (len(p.WarmStart) != n || !linalg.AllFinite(p.WarmStart)) {
		return fault.Invalid(nil, "warm_start must be an earlier result, or %d finite numbers", n)
	}
	return nil
}

// system is Ax = b, found consistent.
type system interface {
	// shortest is the solution of least Euclidean norm.
	shortest() []float64
	// affine is the set of the solutions, divided by unit.
	affine(unit float64) prox.Func
	// multipliers returns the y for which Aᵀy is nearest to g.
	multipliers(g []float64) []float64
}

func feasibility(r *driver.Run) float64 { return max(r.Accuracy(1e-6)/100, 1e-13) }

// judge follows a method on x/unit.
type judge struct {
	*task
	system
	unit     float64
	polisher *polisher // nil under a method that the caller chose, which is left as published
	slope    []float64
	relative driver.Relative
	settled  bool
}

func (j *judge) problem() *form.Problem {
	m, n := j.A.Dims()
	j.unit = linalg.Unit(linalg.MaxAbs(j.shortest()))
	if j.run.Paper() {
		j.unit = 1
	}
	p := &form.Problem{Start: floats.ScaleTo(make([]float64, n), 1/j.unit, j.shortest()), Warm: j.WarmStart != nil}
	if p.Warm {
		floats.ScaleTo(p.Start, 1/j.unit, j.WarmStart)
	}
	norm := prox.L1(func(int) float64 { return 1 })
	p.Pair = func() form.Pair { return form.Pair{F: norm, G: j.affine(j.unit), Weight: 8} }
	p.View = func() (form.View, error) {
		return form.InUnits(svec.Space{Rows: n, Cols: 1}, j.unit, j.unit, form.Second), nil
	}
	p.Constrained = func() form.Constrained {
		b := floats.ScaleTo(make([]float64, m), 1/j.unit, j.B)
		return form.Constrained{F: norm, H: &prox.Region{Lower: b, Upper: b}, A: j.A, Multiplier: 1, Tolerance: 1e-10}
	}
	return p
}

// Measure implements driver.Judge.
func (j *judge) Measure(s form.Stepper, report form.Report) (driver.Measurement, error) {
	residual := j.relative.Of(report)
	j.settled = residual <= feasibility(j.run)/30 || j.run.Paper()
	converging := j.settled || j.polisher != nil && residual < 0.02
	return driver.Measurement{Residual: residual, Objective: j.unit * floats.Norm(s.Point()[:len(j.slope)], 1), Converging: converging}, nil
}

// Iterate implements driver.Viewer.
func (j *judge) Iterate(s form.Stepper) []float64 {
	return floats.ScaleTo(make([]float64, len(j.slope)), j.unit, s.Point()[:len(j.slope)])
}

// Prove implements driver.Judge.
func (j *judge) Prove(s form.Stepper) (bool, error) {
	x := j.Iterate(s)
	s.Slope(j.slope)
	if j.polisher != nil {
		vertex, g := j.polisher.polish(x, j.slope)
		if vertex != nil && j.certify(vertex, g) {
			return true, nil
		}
	}
	return (j.settled || j.run.Outcome() != driver.Declined) && j.certify(x, j.slope) && j.settled, nil
}

// certify writes the result for x and a subgradient g of the norm, judged on the caller's own A.
func (j *judge) certify(x, g []float64) bool {
	dst, image, y := j.dst, make([]float64, len(j.B)), j.multipliers(g)
	j.A.Apply(image, x)
	back := make([]float64, len(x))
	j.A.AddAdjoint(back, y)
	floats.Scale(1/linalg.Unit(linalg.MaxAbs(back)), y)
	dst.X, dst.Dual, dst.Objective, dst.Residual = x, y, floats.Norm(x, 1), floats.Distance(image, j.B, 2)
	lower := floats.Dot(y, j.B)
	dst.LowerBound = linalg.Clip(lower*(1-1e-13), 0, dst.Objective)
	j.verdict = driver.Verdict{Value: dst.Objective, Lower: dst.LowerBound}
	if !(dst.Residual <= feasibility(j.run)*floats.Norm(j.B, 2)) {
		j.verdict.Violate("equations", dst.Residual)
		return false
	}
	j.verdict.Optimal = math.Abs(dst.Objective-lower) <= j.run.Accuracy(1e-6)*dst.Objective
	return j.verdict.Optimal
}
