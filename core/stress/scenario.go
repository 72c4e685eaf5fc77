package stress

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	// ridge is added to the diagonal of the named variables, so that the answer is continuous as the base turns
	// singular. Values from 0.1 to 0.5 predict the entries that are not named about equally well.
	ridge = 0.3
	// The answer's correlations have no eigenvalue below floorShare times their order, which is the default floor
	// of a repair or a little more.
	floorShare = 2.5e-10
	// A base counts as valid if its correlations have no eigenvalue below minus roundedBase, as single precision leaves
	// them.
	roundedBase = 1e-6
	// A correlation within sameCorrelation of a view meets it.
	sameCorrelation = 1e-12
)

// scenarioPlan lists the ways to a scenario, in the order in which they are tried.
var scenarioPlan = driver.Plan[*scenario]{
	Name: "scenario",
	Rows: []driver.Row[*scenario]{
		// Views that the base meets already leave it as it is, bit for bit.
		{Name: "unchanged", Accepts: (*scenario).holdsAlready, Solve: (*scenario).keep},
		{Name: "regression", Solve: (*scenario).byRegression},
	},
	Check: (*scenario).check,
}

// scenario is a problem on its way through the plan. All its matrices are correlations.
type scenario struct {
	run *driver.Run
	// lift is what the base needs on its diagonal to be definite.
	base linalg.Dense
	lift float64
	// lower and upper are the views, and are infinite where there is none.
	lower, upper linalg.Dense
	// named has the variables that any view names.
	named lowering.Subset
	// x is the answer so far. It is empty while the base is the answer.
	x        linalg.Dense
	singular bool
}

func solveScenario(r *driver.Run, base linalg.Dense, absent []int, p *Problem, dst *Result) error {
	n := base.Rows
	release, err := memory.Reserve(8 * float64(n) * float64(n))
	if err != nil {
		return err
	}
	defer release()
	factors, err := readVolatilities(p.Volatilities, n)
	if err != nil {
		return err
	}
	c := &scenario{run: r}
	deviations, err := c.readBase(base)
	if err != nil {
		return err
	}
	if err = c.readViews(p, absent, deviations); err != nil {
		return err
	}
	r.MethodName = "ClosedForm"
	if err = scenarioPlan.Follow(r, c); err != nil {
		return err
	}
	x := base.Clone()
	if c.x.Rows > 0 {
		x = c.x
		linalg.ScaleSides(x, deviations)
		for i := range n {
			x.Set(i, i, base.At(i, i))
		}
	}
	for _, i := range absent {
		factors[i] = 1
	}
	linalg.ScaleSides(x, factors)
	linalg.FillLower(x)
	dst.Matrix, dst.Singular, dst.Distance = linalg.Gonum(x), c.singular, floats.Distance(x.Data, base.Data, 2)
	return nil
}

func readVolatilities(given mat.Vector, n int) ([]float64, error) {
	factors := linalg.Filled(n, 1)
	if given == nil {
		return factors, nil
	}
	if given.Len() != n {
		return nil, fault.Invalid(nil, "volatilities needs a factor for each of the %d variables", n)
	}
	for i := range factors {
		factors[i] = given.AtVec(i)
		if !(factors[i] > 0 && linalg.Finite(factors[i]*factors[i])) {
			return nil, fault.Invalid([]int{i}, "the factor on the volatility of {0} is %g: give a positive number, such as 2 to double it", factors[i])
		}
	}
	return factors, nil
}

// readBase keeps the base's correlations, and returns its standard deviations. A variable that has no variance
// counts as independent of the others.
func (c *scenario) readBase(base linalg.Dense) ([]float64, error) {
	deviations, units := make([]float64, base.Rows), make([]float64, base.Rows)
	invalid := fault.Invalid(nil, "base is not a valid matrix: repair it first, with nearest_correlation or nearest_covariance")
	for i, variance := range linalg.Diagonal(base) {
		if variance < 0 || variance == 0 && linalg.MaxAbs(base.Row(i)) > 0 {
			return nil, invalid
		}
		deviations[i] = math.Sqrt(variance)
		units[i] = linalg.Unit(deviations[i])
	}
	c.base = base.Clone()
	linalg.DivideSides(c.base, units)
	for i := range base.Rows {
		c.base.Set(i, i, 1)
	}
	for _, c.lift = range []float64{c.floor(), max(roundedBase, c.floor())} {
		if linalg.Cholesky(lifted(c.base, c.lift/2)) {
			return deviations, nil
		}
	}
	return nil, invalid
}

// lifted returns a copy of m with more on its diagonal.
func lifted(m linalg.Dense, by float64) linalg.Dense {
	m = m.Clone()
	linalg.AddDiagonal(m, by, linalg.Filled(m.Rows, 1))
	return m
}

func (c *scenario) floor() float64 { return floorShare * float64(c.base.Rows) }

func (c *scenario) readViews(p *Problem, absent []int, deviations []float64) error {
	n := c.base.Rows
	for _, m := range []mat.Matrix{p.Lower, p.Upper} {
		table := input.Optional(m)
		if m != nil && (table.Rows != n || table.Cols != n) {
			return fault.Invalid(nil, "the views must be %d×%[1]d, like base", n)
		}
	}
	lower, upper := input.Optional(p.Lower), input.Optional(p.Upper)
	c.lower, c.upper = linalg.New[float64](n, n), linalg.New[float64](n, n)
	for i := range n {
		for j := i; j < n; j++ {
			lo, hi := input.Narrow(math.Inf(-1), math.Inf(1), lower, upper, i, j, 1)
			if err := checkView(i, j, lo, hi, deviations); err != nil {
				return err
			}
			c.lower.Set(i, j, lo)
			c.upper.Set(i, j, hi)
		}
		c.lower.Set(i, i, math.Inf(-1))
		c.upper.Set(i, i, math.Inf(1))
	}
	linalg.FillLower(c.lower)
	linalg.FillLower(c.upper)
	blank(c.lower, absent, math.Inf(-1))
	blank(c.upper, absent, math.Inf(1))
	c.named.N = n
	for i := range n {
		if slices.ContainsFunc(c.lower.Row(i), linalg.Finite) || slices.ContainsFunc(c.upper.Row(i), linalg.Finite) {
			c.named.At = append(c.named.At, i)
		}
	}
	return nil
}

// checkView refuses bounds on entry (i, j) that no correlation can meet.
func checkView(i, j int, lo, hi float64, deviations []float64) error {
	switch {
	case !linalg.Finite(lo) && !linalg.Finite(hi):
		return nil
	case i == j && (lo > 1+input.Asymmetry || hi < 1-input.Asymmetry):
		return fault.Invalid([]int{i}, "there is a view on the correlation of {0} with itself, which is 1: to change its variance, give volatilities")
	case i == j:
		return nil
	case lo > 1 || hi < -1:
		return fault.Invalid([]int{i, j}, "the view on ({0}, {1}) lies outside −1 to 1: give a correlation, even if the base is a covariance")
	case lo > hi:
		return fault.Crossed("a view has its lower bound above its upper bound", lo, hi, i, j)
	case deviations[i] == 0 || deviations[j] == 0:
		return fault.Invalid([]int{i, j}, "one of {0} and {1} has no variance, and so no correlation: drop the view on them")
	}
	return nil
}

// miss is the most by which a matrix misses a view.
func (c *scenario) miss(x linalg.Dense) (most float64) {
	for _, i := range c.named.At {
		for _, j := range c.named.At {
			most = max(most, c.lower.At(i, j)-x.At(i, j), x.At(i, j)-c.upper.At(i, j))
		}
	}
	return most
}

func (c *scenario) holdsAlready() bool { return c.miss(c.base) <= sameCorrelation }

func (*scenario) keep() (driver.Outcome, error) { return driver.Converged, nil }

func (c *scenario) byRegression() (driver.Outcome, error) {
	release, err := memory.Reserve(maxdet.DualValues(len(c.named.At), false) + 6*float64(len(c.named.At)*c.base.Rows))
	if err != nil {
		return driver.Declined, err
	}
	defer release()
	wanted, err := c.leastDivergence()
	if err != nil {
		return driver.Declined, err
	}
	block, err := c.nearestWithViews(wanted)
	if err != nil {
		return driver.Declined, err
	}
	c.x, err = c.follow(block)
	if c.run.Outcome() == driver.Halted {
		return driver.Halted, err
	}
	return driver.Converged, err
}

// leastDivergence returns the block of the named variables that diverges least from the base's within the views,
// with the ridge on both. Without the ridge it need not be valid.
func (c *scenario) leastDivergence() (linalg.Dense, error) {
	at := c.named.At
	problem := maxdet.Within(linalg.Filled(len(at), math.Sqrt(1+ridge)), func(a, b int) (lo, hi float64) {
		if a == b {
			return 1 + ridge, 1 + ridge
		}
		return max(c.lower.At(at[a], at[b]), -1), min(c.upper.At(at[a], at[b]), 1)
	})
	problem.Linear = lifted(c.named.Pick(c.base.At), ridge)
	floats.Scale(1/(1+ridge), problem.Linear.Data)
	if !linalg.Invert(problem.Linear) {
		return problem.Linear, linalg.ErrBreakdown
	}
	method := maxdet.NewDual(problem, c.run.Accuracy(defaultTol), c.run.Halted)
	c.run.MethodName = "Newton"
	err := c.run.Loop(func() (driver.Progress, error) {
		decrement, state := method.Step()
		stalled := state != maxdet.Going || c.run.Iterations() >= mostSteps
		return driver.Progress{Residual: decrement, Objective: math.NaN(), Done: state == maxdet.Found, Stalled: stalled}, nil
	})
	wanted := method.X.Clone()
	if !linalg.AllFinite(wanted.Data) {
		wanted = linalg.Identity(len(at))
	}
	problem.Clip(wanted)
	floats.Scale(1+ridge, wanted.Data)
	return lifted(wanted, -ridge), err
}

// nearestWithViews returns the valid block within the views that is nearest to one that is wanted. It leaves
// room for the floor of the whole matrix, if the views allow.
func (c *scenario) nearestWithViews(wanted linalg.Dense) (linalg.Dense, error) {
	floor, settings := 2*c.floor(), solve.Settings{Tol: c.run.Tol()}
	p := nearness.Problem{
		Matrix: linalg.Gonum(wanted), MinEigenvalue: &floor,
		Lower: linalg.Gonum(c.named.Pick(c.lower.At)), Upper: linalg.Gonum(c.named.Pick(c.upper.At)),
	}
	settings.TimeLimit = c.run.TimeLeft()
	fit, err := nearness.Solve(c.run.Context(), p, settings)
	if err != nil || !linalg.Cholesky(lifted(linalg.Of(fit.Matrix), -c.floor())) {
		p.MinEigenvalue, settings.TimeLimit = nil, c.run.TimeLeft()
		fit, err = nearness.Solve(c.run.Context(), p, settings)
	}
	var conflict *solve.InfeasibleError
	if errors.As(err, &conflict) {
		// The proof is wanted for all of the variables.
		p.Matrix, p.Lower, p.Upper = linalg.Gonum(linalg.Identity(c.base.Rows)), linalg.Gonum(c.lower), linalg.Gonum(c.upper)
		for k, a := range conflict.Variables {
			conflict.Variables[k] = c.named.At[a]
		}
		conflict.Certificate = nil
		_, whole := nearness.Solve(c.run.Context(), p, settings)
		errors.As(whole, &conflict)
		return wanted, conflict
	}
	if err != nil {
		return wanted, err
	}
	c.singular = fit.Singular
	return linalg.Of(fit.Matrix), nil
}

// check accepts an answer that meets the views and is valid.
func (c *scenario) check() driver.Verdict {
	verdict := driver.Verdict{Feasible: true, Lower: math.NaN()}
	if c.x.Rows == 0 {
		return verdict
	}
	allowed := 0.0
	if c.singular {
		allowed = c.run.Accuracy(defaultTol)
	}
	verdict.Invalid = !linalg.Cholesky(lifted(c.x, allowed))
	verdict.Violate("bounds", c.miss(c.x))
	verdict.Feasible = !verdict.Invalid && verdict.Violations == nil
	return verdict
}
