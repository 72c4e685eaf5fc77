package inverse

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// errTooSmall says that no definite matrix is within the penalties.
var errTooSmall = errors.New("the penalty is too small")

// groupPlan lists the ways to solve a group, in the order in which they are tried.
var groupPlan = driver.Plan[*lasso]{
	Name: "inverse group",
	Rows: []driver.Row[*lasso]{
		{Name: "closed form", Accepts: (*lasso).hasClosedForm, Solve: (*lasso).byClosedForm},
		{Name: "splitting", Solve: (*lasso).bySplitting},
	},
	Check: (*lasso).check,
}

// hasClosedForm reports whether the group is a pair, or has no penalty.
func (c *lasso) hasClosedForm() bool {
	return c.dual.Lower.Rows == 2 || slices.Equal(c.dual.Lower.Data, c.dual.Upper.Data)
}

// byClosedForm takes each entry of W as near to zero as it may be.
func (c *lasso) byClosedForm() (driver.Outcome, error) {
	c.w = linalg.Identity(c.dual.Lower.Rows)
	c.dual.Clip(c.w)
	c.k = c.w.Clone()
	if !linalg.Invert(c.k) || linalg.MaxAbs(c.k.Data)*linalg.Eps*float64(c.k.Rows) > 1 {
		return driver.Declined, errTooSmall
	}
	return driver.Converged, nil
}

// bySplitting runs ADMM on −log det K and on the rest of the objective, whose proximal map gives the exact zeros.
func (c *lasso) bySplitting() (driver.Outcome, error) {
	n := c.dual.Lower.Rows
	space := svec.Symmetric(n)
	lower, upper := space.Vector(c.dual.Lower.At), space.Vector(c.dual.Upper.At)
	// The rest is the largest ⟨W, K⟩ within the bounds on W.
	rest := prox.Map(func(x, v []float64, weight float64) {
		for e, entry := range v {
			x[e] = entry - linalg.Clip(entry, lower[e]/weight, upper[e]/weight)
		}
	})
	k, w := c.firstGuess()
	// The Hessian has the eigenvalues 1/(λ_i·λ_j), for those of K. Their geometric mean is the best weight.
	weight := math.Exp(2 * maxdet.LogDeterminant(w.Clone()) / float64(n))
	barrier := &prox.LogDet{N: n, Scale: 1, Fault: &c.run.Fault}
	p := &form.Problem{Start: space.Packed(k), Slope: space.Packed(w)}
	floats.Scale(-1, p.Slope)
	p.Pair = func() form.Pair { return form.Pair{F: barrier, G: rest, Weight: weight} }
	c.k, c.w = k, w
	return driver.Solve(c.run, p, &judge{lasso: c, space: space})
}

// firstGuess returns a definite K and its inverse.
func (c *lasso) firstGuess() (k, w linalg.Dense) {
	if c.start.Rows > 0 {
		w = c.start.Clone()
		if linalg.Invert(w) {
			return c.start, w
		}
	}
	return linalg.Identity(c.dual.Lower.Rows), linalg.Identity(c.dual.Lower.Rows)
}

// judge follows ADMM on a group.
type judge struct {
	*lasso
	space svec.Space
	steps int
}

// At every askEvery iterations the judge asks whether K proves the penalty too small. Very near the least
// penalty it never does, so at iteration doubtAt it finds that least one. Most solves end within 100.
const askEvery, doubtAt = 5, 500

// Measure implements driver.Judge.
func (j *judge) Measure(step form.Stepper, report form.Report) (driver.Measurement, error) {
	// The gap is of second order in the residuals, of which one is in the units of K and one in those of W.
	guess := report.Primal * report.Dual
	m := driver.Measurement{Residual: math.Sqrt(guess), Objective: math.NaN(), Converging: guess <= j.tol}
	j.steps++
	if j.steps == doubtAt {
		return m, j.doubt()
	}
	if j.steps%askEvery != 0 {
		return m, nil
	}
	// A definite K has ⟨W, K⟩ > 0 for every definite W.
	j.space.Unpack(j.k, step.(*admm.Accelerated).X)
	if j.dual.Support(j.k.Data) <= 0 && linalg.Cholesky(j.k) {
		return m, errTooSmall
	}
	return m, nil
}

// Prove implements driver.Judge. W is the subgradient that goes with the sparse K.
func (j *judge) Prove(step form.Stepper) (bool, error) {
	method := step.(*admm.Accelerated)
	j.space.Unpack(j.k, method.X)
	j.space.Unpack(j.w, method.Reflected)
	floats.Sub(j.w.Data, j.k.Data)
	floats.Scale(method.Weight, j.w.Data)
	return j.check().Optimal, nil
}
