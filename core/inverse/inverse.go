// Package inverse estimates a sparse precision matrix by the graphical lasso (Friedman, Hastie and Tibshirani 2008):
//
//	min ⟨S, K⟩ − log det K + Σ P_ij·√(S_ii·S_jj)·|K_ij|  over the positive definite K.
//
// S need not be valid. The dual is the problem of package maxdet: the W of largest determinant whose correlations
// are within P of those of S. Any such W proves the lower bound log det W + n.
//
// Read inverse.go first, which checks the input and splits it into independent groups. group.go solves one
// group, and least.go says what penalty would serve where the given one is too small.
package inverse

import (
	"context"
	"errors"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/solve"
)

// defaultTol is the gap to prove. It is at least twice the Kullback–Leibler divergence between the answer and the
// optimum, and so needs no unit.
const defaultTol = 1e-6

// Problem is one graphical lasso. Nothing is modified.
type Problem struct {
	// Matrix is S. An entry that is NaN on both sides of the diagonal forces a zero in K.
	Matrix mat.Matrix
	// Penalty is P for every entry off the diagonal, unless Penalties gives one for each. +Inf forces a zero.
	// The diagonal is never penalised.
	Penalty   float64
	Penalties mat.Matrix
	// WarmStart, if not nil, is a guess of K.
	WarmStart mat.Matrix
}

// Result is the outcome of a solve.
type Result struct {
	solve.Info
	// Precision is K, whose zeros are exact. Matrix is W, which is its inverse to within the gap.
	Precision, Matrix *mat.Dense
	// Objective is that of Precision, and LowerBound is the one that Matrix proves.
	Objective, LowerBound float64
}

// plan lists the ways to solve the problem.
var plan = driver.Plan[*lasso]{
	Name:  "inverse",
	Rows:  []driver.Row[*lasso]{{Name: "groups", Solve: (*lasso).byGroups}},
	Check: (*lasso).check,
}

// lasso is a problem with a unit diagonal, and its answer so far. It may be a group of a larger one.
type lasso struct {
	run *driver.Run
	// dual holds the bounds on W.
	dual *maxdet.Problem
	// tol is the gap to prove.
	tol float64
	// start is a guess of K, or is empty.
	start linalg.Dense
	// doubt returns an error if the penalty of the whole problem is too small.
	doubt func() error
	k, w  linalg.Dense
	// objective and lower are those of k and w, as check has last found them.
	objective, lower float64
}

// Solve returns the estimate. Tol is the gap, and is 1e-6 by default. A penalty within which no matrix is definite
// is a *solve.InfeasibleError. Its Certificate has the least "penalty" that would serve, or for Penalties the
// least "factor" on them.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if s.Method != nil {
		return nil, fault.Invalid(nil, "a sparse inverse has a method of its own: leave that out")
	}
	given, err := input.ReadSymmetric("the matrix", p.Matrix)
	if err != nil {
		return nil, err
	}
	release, err := memory.Reserve(30 * float64(given.Rows) * float64(given.Rows))
	if err != nil {
		return nil, err
	}
	defer release()
	correlations, deviations, err := standardise(given.Dense)
	if err != nil {
		return nil, err
	}
	penalties, err := readPenalties(&p, correlations)
	if err != nil {
		return nil, err
	}
	c := &lasso{run: r, dual: within(correlations, penalties), tol: r.Accuracy(defaultTol)}
	if c.start, err = readStart(p.WarmStart, deviations); err != nil {
		return nil, err
	}
	r.MethodName = "ClosedForm"
	c.doubt = sync.OnceValue(func() error { return refuseIfTooSmall(r, correlations, penalties, &p, false) })
	if err = plan.Follow(r, c); errors.Is(err, errTooSmall) {
		err = refuseIfTooSmall(r, correlations, penalties, &p, true)
	}
	if err != nil {
		return nil, err
	}
	return c.inUnits(given.Dense, deviations), nil
}

// standardise returns a matrix over its standard deviations, and those.
func standardise(s linalg.Dense) (linalg.Dense, []float64, error) {
	for i, variance := range linalg.Diagonal(s) {
		if !(variance > 0) {
			return s, nil, fault.Invalid([]int{i}, "the variance of {0} is %g, and must be known and positive: drop that variable", variance)
		}
	}
	deviations, correlations := linalg.Deviations(s), s.Clone()
	linalg.DivideSides(correlations, deviations)
	for i := range s.Rows {
		correlations.Set(i, i, 1)
	}
	return correlations, deviations, nil
}

// readPenalties returns P, which is 0 on the diagonal and +Inf where a correlation is unknown.
func readPenalties(p *Problem, correlations linalg.Dense) (linalg.Dense, error) {
	n, table := correlations.Rows, input.Optional(p.Penalties)
	if p.Penalties != nil && (table.Rows != n || table.Cols != n) {
		return table, fault.Invalid(nil, "penalty must be a number, or %d×%[1]d like the matrix", n)
	}
	if !(p.Penalty >= 0) {
		return table, fault.Invalid(nil, "penalty is %g: give 0 or more, on the scale of correlations", p.Penalty)
	}
	penalties := linalg.New[float64](n, n)
	for i := range n {
		for j := i + 1; j < n; j++ {
			penalty, mirror := p.Penalty, p.Penalty
			if p.Penalties != nil {
				penalty, mirror = table.At(i, j), table.At(j, i)
			}
			if math.IsNaN(penalty) {
				penalty = mirror
			}
			switch {
			case math.IsNaN(correlations.At(i, j)):
				penalty = math.Inf(1)
			case !(penalty >= 0):
				return table, fault.Invalid([]int{i, j}, "the penalty on ({0}, {1}) is %g: give 0 or more, or infinity to force a zero", penalty)
			case math.Abs(penalty-mirror) > input.Asymmetry*min(penalty, mirror):
				return table, fault.Invalid([]int{i, j}, "the penalty on ({0}, {1}) is %g, and on ({1}, {0}) %g: make them the same", penalty, mirror)
			}
			penalties.Set(i, j, penalty)
		}
	}
	linalg.FillLower(penalties)
	return penalties, nil
}

// within returns the dual problem, whose bounds lie the penalties away from the correlations.
func within(correlations, penalties linalg.Dense) *maxdet.Problem {
	return maxdet.Within(linalg.Filled(correlations.Rows, 1), func(i, j int) (lo, hi float64) {
		centre, penalty := correlations.At(i, j), penalties.At(i, j)
		if math.IsInf(penalty, 1) {
			return -penalty, penalty
		}
		return centre - penalty, centre + penalty
	})
}

// readStart returns a guess of K, which may be nil, for the problem with a unit diagonal.
func readStart(given mat.Matrix, deviations []float64) (linalg.Dense, error) {
	if given == nil {
		return linalg.Dense{}, nil
	}
	read, err := input.ReadSymmetric("warm_start", given)
	if err != nil {
		return linalg.Dense{}, err
	}
	if read.Rows != len(deviations) || read.Gaps {
		return linalg.Dense{}, fault.Invalid(nil, "warm_start must be a whole precision matrix of order %d", len(deviations))
	}
	start := read.Clone()
	linalg.ScaleSides(start, deviations)
	return start, nil
}

// byGroups solves apart the groups between which W may be zero. Then K is zero there too (Witten, Friedman and
// Simon 2011).
func (c *lasso) byGroups() (driver.Outcome, error) {
	n, worst := c.dual.Lower.Rows, driver.Converged
	c.k, c.w = linalg.Identity(n), linalg.Identity(n)
	groups := graph.Components(n, func(i, j int) bool { return c.dual.Lower.At(i, j) > 0 || c.dual.Upper.At(i, j) < 0 })
	for _, group := range groups {
		if len(group) == 1 {
			continue
		}
		subset := lowering.Subset{N: n, At: group}
		part := &lasso{run: c.run.Child(), doubt: c.doubt, tol: c.tol * float64(len(group)) / float64(n)}
		part.dual = &maxdet.Problem{Lower: subset.Pick(c.dual.Lower.At), Upper: subset.Pick(c.dual.Upper.At)}
		if c.start.Rows > 0 {
			part.start = subset.Pick(c.start.At)
		}
		if err := groupPlan.Follow(part.run, part); err != nil {
			return driver.Declined, err
		}
		subset.Spread(c.k.Data, part.k.Data)
		subset.Spread(c.w.Data, part.w.Data)
		worst = max(worst, part.run.Outcome())
		if part.run.Iterations() > 0 {
			c.run.MethodName = part.run.MethodName
		}
	}
	return worst, nil
}

// check judges the answer by its gap, having first moved W to within its bounds.
func (c *lasso) check() driver.Verdict {
	n := float64(c.k.Rows)
	c.dual.Clip(c.w)
	c.objective = n - c.dual.Bound(c.k)
	c.lower = n - c.dual.Objective(c.w)
	verdict := driver.Verdict{Optimal: c.objective-c.lower <= c.tol, Value: c.objective, Lower: math.NaN()}
	verdict.Invalid = !linalg.Finite(c.objective - c.lower)
	return verdict
}

// inUnits returns the result for the matrix as it was given.
func (c *lasso) inUnits(given linalg.Dense, deviations []float64) *Result {
	linalg.DivideSides(c.k, deviations)
	linalg.ScaleSides(c.w, deviations)
	logs := make([]float64, given.Rows)
	for i := range logs {
		c.w.Set(i, i, given.At(i, i))
		logs[i] = math.Log(given.At(i, i))
	}
	offset := floats.Sum(logs)
	return &Result{
		Info: c.run.Finish(), Precision: linalg.Gonum(c.k), Matrix: linalg.Gonum(c.w),
		Objective: c.objective + offset, LowerBound: min(c.lower, c.objective) + offset,
	}
}
