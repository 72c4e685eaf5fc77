// Package lowrank completes a matrix from some of its entries by the least nuclear
// norm (Zhang 2009, (6.6) and (6.9)):
//
//	min ‖X‖* with X = M on the entries seen, or
//	min ½‖X − M‖² over the entries seen + μ‖X‖*.
//
// Read lowrank.go first, and then plan.go. sample.go holds the entries seen, and known.go checks an answer against
// them. factored.go serves a large sparse problem, and interior.go a small one on which splitting is slow.
package lowrank

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem is one completion. Nothing in it is modified.
type Problem struct {
	Rows, Cols int
	// Seen lists the known entries, each once, by row and then by column.
	Seen []constraint.Entry
	// Penalty is μ, or 0 to match the entries seen exactly.
	Penalty float64
	// WarmLeft·WarmRightᵀ, if they are not nil, is a first X.
	WarmLeft, WarmRight mat.Matrix
}

// Result is X = Left·diag(Values)·Rightᵀ. Left and Right have orthonormal columns, and
// are nil if X is zero.
type Result struct {
	solve.Info
	Left, Right *mat.Dense
	Values      []float64
	// Objective is that of X, and LowerBound is at most the least possible.
	Objective, LowerBound float64
	// Residual is the Frobenius norm of X − M over the entries seen.
	Residual float64
	// Dual has a multiplier for each entry seen, and proves LowerBound. See docs/proofs.md.
	Dual []float64
}

// Solve returns the completion. Tol is 1e-6 by default. An error's positions count
// the rows first and then the columns, so that column j is Rows + j.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	release, err := memory.Reserve(10*float64(len(p.Seen)) + 200*(float64(p.Rows)+float64(p.Cols)))
	if err != nil {
		return nil, err
	}
	defer release()
	seen, err := newSample(&p, &r.Fault)
	if err != nil {
		return nil, err
	}
	j := &judge{sample: seen, run: r, dst: new(Result), lambda: make([]float64, len(p.Seen)), fitted: make([]float64, len(p.Seen))}
	j.unit = linalg.Unit(linalg.MaxAbs(seen.b))
	if !r.Paper() {
		floats.Scale(1/j.unit, seen.b)
	} else {
		j.unit = 1
	}
	j.mu = p.Penalty / j.unit
	if err = j.warm(&p); err != nil {
		return nil, err
	}
	j.isWarm = p.WarmLeft != nil
	if err = plan.Follow(r, j); err != nil {
		return nil, err
	}
	r.Notices = seen.disconnected()
	j.dst.Info = r.Finish()
	return j.dst, nil
}

// judge holds the problem on M/unit, and the latest iterate of either solver.
type judge struct {
	*sample
	run      *driver.Run
	dst      *Result
	unit, mu float64
	x        linalg.SVD
	fitted   []float64 // X on the entries seen
	lambda   []float64 // a subgradient of the nuclear norm there, in the limit

	nuclear  *prox.Nuclear
	relative driver.Relative

	// isWarm says that x began as the caller's start.
	isWarm bool
	// dense is the run's method at work on X in full.
	dense *driver.Iteration
	// paused says that dense is to give way to the interior-point method.
	paused bool
	// verdict is on the result as it was last written.
	verdict driver.Verdict
}

func (j *judge) warm(p *Problem) error {
	j.x = linalg.SVD{Left: linalg.New[float64](0, p.Rows), Right: linalg.New[float64](0, p.Cols)}
	if p.WarmLeft == nil && p.WarmRight == nil {
		return nil
	}
	if p.WarmLeft != nil && p.WarmRight != nil {
		left, right := linalg.Of(p.WarmLeft).Transposed(), linalg.Of(p.WarmRight).Transposed()
		if left.Cols == p.Rows && right.Cols == p.Cols && left.Rows == right.Rows && linalg.AllFinite(left.Data) && linalg.AllFinite(right.Data) {
			j.x = linalg.SVD{Left: left, Right: right, Values: linalg.Filled(left.Rows, 1/j.unit)}
			return nil
		}
	}
	return fault.Invalid(nil, "warm_start must be finite and %d×%d, like the matrix", p.Rows, p.Cols)
}

// solveDense runs a general method, with X in full.
func (j *judge) solveDense() (outcome driver.Outcome, err error) {
	s := svec.Space{Rows: j.rows, Cols: j.cols}
	j.nuclear = &prox.Nuclear{Space: s, Scale: 1, Fault: &j.run.Fault}
	fit := &prox.Region{Target: make([]float64, s.Size())}
	if j.mu > 0 {
		fit.Curvature = make([]float64, s.Size())
	} else {
		fit.Lower, fit.Upper = linalg.Filled(s.Size(), math.Inf(-1)), linalg.Filled(s.Size(), math.Inf(1))
	}
	j.each(func(k, i, c int) {
		at := s.Index(i, c)
		fit.Target[at] = j.b[k]
		if j.mu > 0 {
			fit.Curvature[at] = 1 / j.mu
		} else {
			fit.Lower[at], fit.Upper[at] = j.b[k], j.b[k]
		}
	})
	p := &form.Problem{Start: fit.Target, Data: fit.Target, Warm: j.isWarm, Nuclear: true}
	p.Pair = func() form.Pair { return form.Pair{F: j.nuclear, G: fit, Weight: j.firstWeight()} }
	p.View = func() (form.View, error) { return j.view(s), nil }
	if len(j.x.Values) > 0 {
		p.Start = make([]float64, s.Size())
		j.x.Expand(linalg.View(j.rows, j.cols, p.Start))
	}
	if m, ok := j.run.Method().(methods.NuclearADM); ok && m.Beta == 0 && !m.Paper {
		m.Beta = j.firstWeight() // the thesis's 0.1 suits only data of its own size
		j.run.WithMethod(m)
	}
	if j.dense, err = driver.Begin(j.run, p, j); err != nil {
		return driver.Declined, err
	}
	j.paused = j.suitsInterior() && j.dense.Pause(max(interior.Patience(len(j.b), j.rows+j.cols), 2*patchFrom))
	return j.dense.Continue()
}

// view states the problem for a method of the caller's own. Under a penalty neither function is a set.
func (j *judge) view(s svec.Space) form.View {
	view := form.InUnits(s, j.unit, j.unit, form.Second)
	if j.mu > 0 {
		view = form.InUnits(s, j.unit, j.mu*j.unit*j.unit, form.Neither)
	}
	view.Matrix, view.Weights = make([]float64, s.Size()), make([]float64, s.Size())
	j.each(func(k, i, c int) {
		view.Matrix[s.Index(i, c)] = j.unit * j.b[k]
		view.Weights[s.Index(i, c)] = 1
	})
	return view
}

// Iterate implements driver.Viewer.
func (j *judge) Iterate(s form.Stepper) []float64 {
	if _, ok := s.(*path); ok {
		return nil
	}
	return j.expanded(j.nuclear.Last)
}

// expanded returns the matrix of some factors, in the caller's units.
func (j *judge) expanded(factors linalg.SVD) []float64 {
	x := linalg.New[float64](j.rows, j.cols)
	factors.Expand(x)
	floats.Scale(j.unit, x.Data)
	return x.Data
}

// firstWeight is the reciprocal of a first threshold on the singular values.
func (j *judge) firstWeight() float64 { return 2 / linalg.Unit(j.normEstimate(j.b, 10)) }

// Measure implements driver.Judge.
func (j *judge) Measure(_ form.Stepper, report form.Report) (driver.Measurement, error) {
	residual := max(linalg.Ratio(report.Primal, linalg.Unit(linalg.Norm(j.b))), j.relative.Of(report)/100)
	return driver.Measurement{Residual: residual, Objective: math.NaN(), Converging: j.converging(residual)}, nil
}

// converging asks for more than the gap needs, since the entries not seen err by more than
// those that are.
func (j *judge) converging(residual float64) bool {
	if j.mu > 0 {
		return residual <= j.run.Accuracy(1e-6)
	}
	return residual <= j.run.Accuracy(1e-6)/30
}

// Prove implements driver.Judge.
func (j *judge) Prove(s form.Stepper) (bool, error) {
	slope := make([]float64, j.rows*j.cols)
	s.Slope(slope)
	j.each(func(k, i, c int) { j.lambda[k] = slope[i*j.cols+c] })
	j.x = j.nuclear.Last
	if second, ok := s.(*path); ok {
		var err error
		if j.x, err = second.factored(); err != nil {
			return false, err
		}
	}
	j.pick(j.fitted, j.x)
	if j.certify() {
		return true, nil
	}
	near := floats.Distance(j.fitted, j.b, math.Inf(1)) <= j.run.Accuracy(1e-6)
	if j.mu > 0 || j.run.Method() != nil || j.run.Iterations() < patchFrom || !near {
		return false, nil
	}
	return j.patch()
}

// From patchFrom iterations on, the entries of small rows and columns are no longer waited for. The value was chosen by
// trial, and the benchmark low_rank shows its effect.
const patchFrom = 300

// patch writes the known entries into X. They are all but met, so that adds little to its nuclear
// norm, though it adds tiny singular values to its rank.
func (j *judge) patch() (optimal bool, err error) {
	x := linalg.New[float64](j.rows, j.cols)
	j.x.Expand(x)
	j.each(func(k, i, c int) { x.Set(i, c, j.b[k]) })
	svd, err := linalg.Factor(x)
	if err != nil {
		return false, err
	}
	rank := svd.Above(4 * linalg.Eps * svd.Values[0])
	j.x = linalg.SVD{Left: svd.Left.Slice(0, rank), Right: svd.Right.Slice(0, rank), Values: svd.Values[:rank]}
	j.pick(j.fitted, j.x)
	return j.certify(), nil
}

// certify writes the result for x and lambda, and reports whether it is optimal. Any
// Λ on the entries seen with ‖Λ‖₂ ≤ 1 has ⟨Λ, X⟩ ≤ ‖X‖*, which gives the bound.
func (j *judge) certify() bool {
	dst, tol := j.dst, j.run.Accuracy(1e-6)
	dst.Left, dst.Right = linalg.Gonum(j.x.Left.Transposed()), linalg.Gonum(j.x.Right.Transposed())
	dst.Values = floats.ScaleTo(make([]float64, len(j.x.Values)), j.unit, j.x.Values)
	miss := linalg.Distance(j.fitted, j.b)
	dst.Residual, dst.Objective = j.unit*miss, floats.Sum(dst.Values)
	norm := j.normBound(j.lambda)
	if j.mu > 0 {
		norm = max(norm, 1)
	}
	// The multipliers may get worse while the small entries settle, so the best so far are kept.
	dual := floats.ScaleTo(make([]float64, len(j.b)), 1/linalg.Unit(norm), j.lambda)
	if dst.Dual == nil || j.bound(dual) > j.bound(dst.Dual) {
		dst.Dual = dual
	}
	lower, feasible := j.bound(dst.Dual), true
	j.verdict = driver.Verdict{}
	if j.mu > 0 {
		dst.Objective = dst.Residual*dst.Residual/2 + j.mu*j.unit*dst.Objective
	} else if !j.matches(j.fitted, tol) {
		j.verdict.Violate("entries", j.unit*floats.Distance(j.fitted, j.b, math.Inf(1)))
		feasible = false
	}
	dst.LowerBound = linalg.Clip(lower*(1-1e-13), 0, dst.Objective)
	j.verdict.Value, j.verdict.Lower = dst.Objective, dst.LowerBound
	j.verdict.Optimal = feasible && math.Abs(dst.Objective-lower) <= tol*dst.Objective
	return j.verdict.Optimal
}

// bound is what multipliers of spectral norm at most 1 prove.
func (j *judge) bound(dual []float64) float64 {
	lower := j.unit * floats.Dot(dual, j.b)
	if j.mu == 0 {
		return lower
	}
	penalty := j.mu * j.unit
	return penalty*lower - math.Pow(penalty*linalg.Norm(dual), 2)/2
}
