package stress

import (
	"cmp"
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

const (
	defaultTol = 1e-6
	// Newton's method is asked for the tolerance over finer, since it is the entries that are wanted.
	finer = 100
	// Newton's method takes about 15 steps. After doubtFrom it is asked whether the views conflict, and after
	// mostSteps it has stalled.
	doubtFrom, mostSteps = 30, 150
	// A view on a variance that changes it by less than this share brings no warning.
	sameVariance = 1e-6
)

// viewsPlan lists the ways to solve the problem, in the order in which they are tried.
var viewsPlan = driver.Plan[*views]{
	Name: "stress",
	Rows: []driver.Row[*views]{
		// Views that the base has already leave it as it is, bit for bit.
		{Name: "unchanged", Accepts: (*views).holdAlready, Solve: (*views).keep},
		{Name: "newton", Solve: (*views).byNewton},
		// An iterate has the views only in the limit, and need not be valid once they are written into it.
		{Name: "retreat", When: driver.Afterward, Accepts: (*views).isInvalid, Solve: (*views).retreat},
	},
	Check: (*views).check,
}

// views is a problem on its way through the plan.
type views struct {
	run *driver.Run
	dst *Result
	// held has the views and the rest of the base's diagonal. It is NaN where an entry is free.
	base, held linalg.Dense
	// deviations are the roots of held's diagonal, by which problem is scaled.
	deviations []float64
	problem    *maxdet.Problem
	// offset turns the problem's objective into twice the divergence.
	offset float64
	// x is the answer so far, in the caller's units, and multiplier that of the scaled problem.
	x, multiplier linalg.Dense
}

func solveViews(r *driver.Run, base linalg.Dense, absent []int, given mat.Matrix, dst *Result) error {
	n := base.Rows
	release, err := memory.Reserve(maxdet.DualValues(n, true) + 8*float64(n)*float64(n))
	if err != nil {
		return err
	}
	defer release()
	c := &views{run: r, dst: dst, base: base}
	if err = c.read(given, absent); err != nil {
		return err
	}
	if err = c.pose(); err != nil {
		return err
	}
	r.MethodName = "Newton"
	if err = viewsPlan.Follow(r, c); err != nil {
		return err
	}
	if r.Outcome() == driver.Stalled || c.isInvalid() {
		return fault.Invalid(nil, "the base is too near singular, or the views too nearly conflict, for the answer to be found: %s, or soften the views", cure)
	}
	c.noteVariances()
	return nil
}

// cure is what to do about a base that is singular, or nearly so.
const cure = "give the views as correlations=, which takes any valid base, and repair one that is not valid first"

func (c *views) read(given mat.Matrix, absent []int) error {
	read, err := input.ReadSymmetric("views", given)
	if err != nil {
		return err
	}
	if read.Rows != c.base.Rows {
		return fault.Invalid(nil, "views must be %d×%[1]d, like base", c.base.Rows)
	}
	c.held = read.Clone()
	blank(c.held, absent, math.NaN())
	for i := range c.held.Rows {
		if math.IsNaN(c.held.At(i, i)) {
			c.held.Set(i, i, c.base.At(i, i))
		}
	}
	return cmp.Or(checkVariances(c.held), checkVariances(c.base))
}

func (c *views) scaled(m linalg.Dense) linalg.Dense {
	m = m.Clone()
	linalg.DivideSides(m, c.deviations)
	return m
}

// pose states the problem for the matrix with a unit diagonal.
func (c *views) pose() error {
	c.deviations = linalg.Deviations(c.held)
	c.problem = maxdet.Within(c.deviations, func(i, j int) (lo, hi float64) {
		if math.IsNaN(c.held.At(i, j)) {
			return math.Inf(-1), math.Inf(1)
		}
		return c.held.At(i, j), c.held.At(i, j)
	})
	c.problem.Linear = c.scaled(c.base)
	c.offset = maxdet.LogDeterminant(c.problem.Linear) - float64(c.base.Rows)
	if !linalg.Finite(c.offset) {
		return fault.Invalid(nil, "base is not positive definite, so no divergence from it is finite: %s", cure)
	}
	linalg.InvertFactored(c.problem.Linear)
	return nil
}

// holdAlready reports whether each view is the base's own entry, to rounding.
func (c *views) holdAlready() bool {
	for e, view := range c.held.Data {
		if math.Abs(view-c.base.Data[e]) > 4*linalg.Eps*math.Abs(view) {
			return false
		}
	}
	return true
}

func (c *views) keep() (driver.Outcome, error) {
	c.take(c.base.Clone())
	c.multiplier = linalg.New[float64](c.base.Rows, c.base.Rows)
	return driver.Converged, nil
}

// take makes a matrix the answer, with the views written into it.
func (c *views) take(x linalg.Dense) {
	for e, view := range c.held.Data {
		if !math.IsNaN(view) {
			x.Data[e] = view
		}
	}
	c.x = x
}

func (c *views) byNewton() (driver.Outcome, error) {
	r, tol := c.run, c.run.Accuracy(defaultTol)
	method := maxdet.NewDual(c.problem, tol/finer, r.Halted)
	takeIterate := func() {
		x := method.X.Clone()
		linalg.DivideSides(x, linalg.Deviations(x))
		linalg.ScaleSides(x, c.deviations)
		c.take(x)
		c.multiplier = method.Multiplier()
	}
	doubted, before := false, math.Inf(1)
	err := r.Loop(func() (p driver.Progress, err error) {
		decrement, state := method.Step()
		p = driver.Progress{Residual: decrement, Objective: math.NaN()}
		p.Stalled = state != maxdet.Going || r.Iterations() >= mostSteps
		// Once the steps are whole each squares the decrement, unless rounding has the last word.
		if decrement < math.Sqrt(tol) && (p.Stalled || decrement > before/2) {
			takeIterate()
			p.Done = c.check().Optimal
		}
		before = decrement
		if !p.Done && !doubted && (p.Stalled || r.Iterations() >= doubtFrom) {
			doubted = true
			_, err = c.nearestWithViews(linalg.DiagonalMatrix(linalg.Diagonal(c.held)))
		}
		return p, err
	})
	if err == nil && r.Outcome() != driver.Converged {
		takeIterate()
	}
	return r.Outcome(), err
}

func (c *views) isInvalid() bool { return !linalg.Finite(c.dst.Distance) }

// retreat replaces the answer by the nearest valid matrix that has the views.
func (c *views) retreat() (driver.Outcome, error) {
	if !linalg.AllFinite(c.x.Data) || c.run.SoFar() == driver.Stalled {
		return driver.Declined, nil
	}
	x, err := c.nearestWithViews(c.x)
	c.x = x
	return c.run.SoFar(), err
}

// nearestWithViews returns the valid matrix with the views that is nearest to a target. Its error says if
// no definite matrix has them.
func (c *views) nearestWithViews(target linalg.Dense) (linalg.Dense, error) {
	target = target.Clone()
	fixed := linalg.New[float64](c.held.Rows, c.held.Rows)
	for e, view := range c.held.Data {
		if !math.IsNaN(view) {
			target.Data[e], fixed.Data[e] = view, 1
		}
	}
	p := nearness.Problem{Matrix: linalg.Gonum(target), Kind: nearness.KeepVariances, UnitFree: true, Fixed: linalg.Gonum(fixed)}
	found, err := nearness.Solve(c.run.Context(), p, solve.Settings{TimeLimit: c.run.TimeLeft()})
	if err != nil {
		return target, err
	}
	if found.Singular {
		return target, fault.Invalid(nil, "the views force a singular matrix, as a correlation of 1 does, so the divergence is infinite: soften them a little")
	}
	return linalg.Of(found.Matrix), nil
}

// check writes the result, and judges it by the gap of the problem.
func (c *views) check() driver.Verdict {
	dst := c.dst
	dst.Distance = max((c.problem.Objective(c.scaled(c.x))+c.offset)/2, 0)
	lower := max((c.problem.Bound(c.multiplier)+c.offset)/2, 0)
	if linalg.MaxAbs(c.multiplier.Data) == 0 && linalg.Finite(dst.Distance) && c.holdAlready() {
		dst.Distance, lower = 0, 0 // which a nearly singular base's rounding would hide
	}
	dual := c.scaled(c.multiplier)
	floats.Scale(-0.5, dual.Data)
	dst.Matrix, dst.Dual, dst.LowerBound = linalg.Gonum(c.x), linalg.Gonum(dual), min(lower, dst.Distance)
	closed := math.Abs(dst.Distance-lower) <= c.run.Accuracy(defaultTol)*max(dst.Distance, 1)
	return driver.Verdict{
		Optimal: closed && linalg.Finite(dst.Distance),
		Value:   dst.Distance, Lower: dst.LowerBound, Excused: driver.Negligible,
	}
}

// noteVariances warns of the views that change a variance.
func (c *views) noteVariances() {
	var changed []int
	for i, variance := range linalg.Diagonal(c.held) {
		if math.Abs(variance/c.base.At(i, i)-1) > sameVariance {
			changed = append(changed, i)
		}
	}
	if changed != nil && c.base.Rows > 1 {
		c.run.Notices = append(c.run.Notices, driver.Naming(changed, "there is a view on the variance of %s, and the correlations "+
			"follow such a view, rising with a higher variance. To keep them, give volatilities= instead"))
	}
}
