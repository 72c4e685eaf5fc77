// Package stress sets some entries of a correlation or covariance matrix, and lets the others follow:
//
//	min ½(tr B⁻¹X − log det B⁻¹X − n)  with X equal to the views, and to B on the rest of the diagonal.
//
// That is the Kullback–Leibler divergence between the two normal distributions. The inverse of the answer
// differs from that of B only at the entries that are held, and that difference is its proof.
package stress

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/nearness"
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
	// Matrix has the views exactly, whatever the status.
	Matrix *mat.Dense
	// Distance is the divergence, and LowerBound is at most the least possible.
	Distance, LowerBound float64
	// Dual is the rate at which the divergence grows with each entry that is held. With K = B⁻¹ − 2·Dual,
	// LowerBound is ½ log det KB + ⟨Dual, Matrix⟩.
	Dual *mat.Dense
}

// All are tuned.
const (
	// Newton's method is asked for the tolerance over finer, since it is the entries that are wanted.
	finer = 100
	// After doubtFrom steps it is asked whether the views conflict, and after mostSteps it has stalled.
	doubtFrom, mostSteps = 30, 500
)

// Solve returns the stressed matrix. Tol is 1e-6 by default. Views that conflict are a *solve.InfeasibleError.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if s.Method != nil {
		return nil, fault.Invalid(nil, "a stress has a method of its own: leave that out")
	}
	c, err := read(p)
	if err != nil {
		return nil, err
	}
	release, err := memory.Reserve(maxdet.ValuesNear(c.held.Rows))
	if err != nil {
		return nil, err
	}
	defer release()
	if err = c.scale(); err != nil {
		return nil, err
	}
	result := new(Result)
	err = c.solve(ctx, r, result)
	r.Info.Method = "Newton"
	result.Info = r.Finish()
	return result, err
}

// scenario is a Problem that has been checked. The method sees it with the held diagonal scaled to 1.
type scenario struct {
	base, held linalg.Dense // held is NaN where an entry is free
	roots      []float64
	inverse    linalg.Dense // of the scaled base
	logDet     float64      // of the scaled base
}

func read(p Problem) (*scenario, error) {
	base, err := input.ReadSymmetric("base", p.Base)
	if err != nil {
		return nil, err
	}
	if base.Gaps {
		return nil, fault.Invalid(nil, "base has unknown entries: complete it first, with nearest_correlation or nearest_covariance")
	}
	views, err := input.ReadSymmetric("views", p.Views)
	if err != nil {
		return nil, err
	}
	if views.Rows != base.Rows {
		return nil, fault.Invalid(nil, "views must be %d×%[1]d, like base", base.Rows)
	}
	c := &scenario{base: base.Clone(), held: views.Clone()}
	for i := range base.Rows {
		if math.IsNaN(c.held.At(i, i)) {
			c.held.Set(i, i, base.At(i, i))
		}
		if !(c.held.At(i, i) > 0 && base.At(i, i) > 0) {
			return nil, fault.Invalid([]int{i}, "the variance of {0} is %g: it must be positive", min(c.held.At(i, i), base.At(i, i)))
		}
		c.roots = append(c.roots, math.Sqrt(c.held.At(i, i)))
	}
	return c, nil
}

func (c *scenario) scaled(m linalg.Dense) linalg.Dense {
	m = m.Clone()
	for i, root := range c.roots {
		for j, other := range c.roots {
			m.Row(i)[j] /= root * other
		}
	}
	return m
}

// logDeterminant factors m in place. It is −Inf if m is not definite.
func logDeterminant(m linalg.Dense) (sum float64) {
	if !linalg.Cholesky(m) {
		return math.Inf(-1)
	}
	for _, pivot := range linalg.Diagonal(m) {
		sum += 2 * math.Log(pivot)
	}
	return sum
}

func (c *scenario) scale() error {
	c.inverse = c.scaled(c.base)
	c.logDet = logDeterminant(c.inverse)
	if !linalg.Finite(c.logDet) {
		return fault.Invalid(nil, "base is not positive definite, so no divergence from it is finite: repair it first, "+
			"with nearest_correlation or nearest_covariance and max_condition=1000")
	}
	linalg.InvertFactored(c.inverse)
	return nil
}

func (c *scenario) solve(ctx context.Context, r *driver.Run, dst *Result) error {
	held, tol := c.scaled(c.held), r.Accuracy(1e-6)
	method := maxdet.New(held.Rows, func(i, j int) (lo, hi float64) {
		if math.IsNaN(held.At(i, j)) {
			return math.Inf(-1), math.Inf(1)
		}
		return held.At(i, j), held.At(i, j)
	}, tol/finer, r.Halted)
	method.Near(c.scaled(c.base), c.inverse, c.logDet)
	doubted, before := false, math.Inf(1)
	err := r.Loop(func() (p driver.Progress, err error) {
		decrement, state := method.Step()
		// Once the steps are whole each squares the decrement, unless rounding has the last word.
		ended := state != maxdet.Going || decrement < math.Sqrt(tol) && decrement > before/2
		p.Residual, p.Objective, before = decrement, math.NaN(), decrement
		p.Done, p.Stalled = ended && c.prove(method, dst, tol), state != maxdet.Going || r.Iterations >= mostSteps
		if !p.Done && !doubted && (p.Stalled || r.Iterations >= doubtFrom) {
			doubted, err = true, c.conflict(ctx)
		}
		return p, err
	})
	if err != nil || r.Status == solve.Optimal {
		return err
	}
	c.prove(method, dst, tol)
	if math.IsInf(dst.Distance, 1) {
		r.Violate("min_eigenvalue", c.shortfall(dst.Matrix))
	}
	if r.Stalled {
		r.Obstacle = &solve.InputError{Text: "the base is nearly singular, or the views nearly conflict: repair the base with max_condition=1000, or soften the views"}
	}
	return r.Err()
}

func (c *scenario) shortfall(x *mat.Dense) float64 {
	values, _ := linalg.Eigenvalues(linalg.Of(x).Clone())
	return -values[0]
}

// prove writes the result, and reports whether its gap is closed.
func (c *scenario) prove(method *maxdet.Solver, dst *Result, tol float64) bool {
	n, x, multiplier := len(c.roots), c.held.Clone(), method.Multiplier()
	for i, root := range c.roots {
		for j, other := range c.roots {
			if math.IsNaN(x.At(i, j)) {
				x.Set(i, j, method.X.At(i, j)*(root*other))
			}
		}
	}
	if linalg.MaxAbs(multiplier.Data) == 0 && floats.EqualApprox(c.scaled(x).Data, c.scaled(c.base).Data, 4*linalg.Eps) {
		for k, view := range c.held.Data { // the views are the base's own
			x.Data[k] = c.base.Data[k]
			if !math.IsNaN(view) {
				x.Data[k] = view
			}
		}
	}
	scaled, k := c.scaled(x), c.inverse.Clone()
	floats.Add(k.Data, multiplier.Data)
	pull, trace := floats.Dot(multiplier.Data, scaled.Data), floats.Dot(c.inverse.Data, scaled.Data)
	dst.Distance = max((trace-logDeterminant(scaled)+c.logDet-float64(n))/2, 0)
	if floats.Equal(x.Data, c.base.Data) {
		dst.Distance = 0
	}
	lower := (logDeterminant(k) + c.logDet - pull) / 2
	dual := c.scaled(multiplier)
	floats.Scale(-0.5, dual.Data)
	dst.Matrix, dst.Dual, dst.LowerBound = linalg.Gonum(x), linalg.Gonum(dual), linalg.Clip(lower, 0, dst.Distance)
	return linalg.Finite(dst.Distance) && math.Abs(dst.Distance-max(lower, 0)) <= tol*max(dst.Distance, 1)
}

// conflict returns the error of views that no definite matrix has, or else nil.
func (c *scenario) conflict(ctx context.Context) error {
	target, fixed := c.held.Clone(), linalg.New[float64](c.held.Rows, c.held.Rows)
	for k, view := range c.held.Data {
		target.Data[k], fixed.Data[k] = 0, 0
		if !math.IsNaN(view) {
			target.Data[k], fixed.Data[k] = view, 1
		}
	}
	p := nearness.Problem{Matrix: linalg.Gonum(target), Kind: nearness.KeepVariances, UnitFree: true, Fixed: linalg.Gonum(fixed)}
	found, err := nearness.Solve(ctx, p, solve.Settings{})
	if err == nil && found.Singular {
		return fault.Invalid(nil, "the views force a singular matrix, as a correlation of 1 does, so the divergence is infinite: soften them a little")
	}
	return cmp.Or(err, ctx.Err())
}
