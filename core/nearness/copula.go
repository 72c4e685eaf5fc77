package nearness

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// These were chosen on the rank correlations of benchmarks/kinds.py.
const (
	// The search takes at most copulaRounds. One that gains nothing makes the next steps so many times as
	// stiff, up to stiffest.
	copulaRounds, stiffening, stiffest = 40, 4, 20
	// Kendall's slope is infinite at ±1, so it is taken no nearer than this.
	nearestOne = 1 - 1e-6
)

// arcsine is the rank correlation of a Gaussian copula, factor·asin(r/reach), continued as r beyond ±1.
type arcsine struct{ factor, reach float64 }

var arcsines = map[Kind]arcsine{Spearman: {6 / math.Pi, 2}, Kendall: {2 / math.Pi, 1}}

func (a arcsine) toRank(r float64) float64 {
	if !(math.Abs(r) < 1) {
		return r
	}
	return a.factor * math.Asin(r/a.reach)
}

func (a arcsine) toCopula(rank float64) float64 {
	if !(math.Abs(rank) < 1) {
		return rank
	}
	return a.reach * math.Sin(rank/a.factor)
}

// slopes returns the first and the second derivative of toRank.
func (a arcsine) slopes(r float64) (first, second float64) {
	r = linalg.Clip(r, -nearestOne, nearestOne)
	square := a.reach*a.reach - r*r
	first = a.factor / math.Sqrt(square)
	return first, first * r / square
}

func mapped(kind Kind, m mat.Matrix, by func(arcsine, float64) float64) *mat.Dense {
	result := mat.DenseCopyOf(m)
	if a, ok := arcsines[kind]; ok {
		result.Apply(func(_, _ int, entry float64) float64 { return by(a, entry) }, result)
	}
	return result
}

// Copula returns the matrix of the Gaussian copula that has the given rank correlations. For a kind other
// than Spearman and Kendall it returns a copy, and so does RankCorrelations, its inverse.
func Copula(kind Kind, ranks mat.Matrix) *mat.Dense { return mapped(kind, ranks, arcsine.toCopula) }

// RankCorrelations returns those that a Gaussian copula gives.
func RankCorrelations(kind Kind, copula mat.Matrix) *mat.Dense {
	return mapped(kind, copula, arcsine.toRank)
}

func checkRankKind(r *driver.Run, v *instance.Instance) error {
	for _, part := range v.Parts {
		if _, ok := part.(lowering.Tie); !ok {
			return fault.Invalid(nil, "rank correlations are a curved function of the copula, so of the constraints they take only Equal: "+
				"state the others as bounds, or convert the matrix to the copula's scale and leave kind out")
		}
	}
	if v.Precision.Rounds() {
		return fault.Invalid(nil, "rounded rank correlations may have no copula: leave decimals and dtype out, and round the result's copula by a second call")
	}
	if r.Method() != nil {
		return fault.Invalid(nil, `rank correlations make a problem that is not convex, and has a method of its own: leave method at "auto"`)
	}
	return nil
}

// copulaSearch finds a copula whose rank correlations are near some targets. It is Newton's method on the
// entries, each step of which is a weighted nearness problem.
type copulaSearch struct {
	arcsine
	solver *solver
	run    *driver.Run
	// ranks is the problem as it was given, and copula the same with its entries and bounds mapped.
	ranks, copula *instance.Instance
	warm          *instance.Start
	// best is the best copula so far, and distance is that of its rank correlations.
	best     *instance.Candidate
	distance float64
	// first is the account of the first solve, whose copula is at firstDistance and proves lower.
	first                solve.Info
	firstDistance, lower float64
	// slopeDistance is the distance in the problem that the best's multipliers belong to.
	slopeDistance float64
	// variables and proof are those of a conflict, if the first solve finds one.
	variables []int
	proof     *instance.Candidate
}

// errConflict ends the search of a problem that has no copula.
var errConflict = errors.New("infeasible")

// solveRanks is solveValidated for a kind of rank correlation.
func (s *solver) solveRanks(r *driver.Run, a arcsine, v *instance.Instance, warm *instance.Start, out *instance.Candidate) ([]int, *instance.Candidate, error) {
	if err := checkRankKind(r, v); err != nil {
		return nil, nil, err
	}
	c := &copulaSearch{arcsine: a, solver: s, run: r, ranks: v, copula: v.Mapped(a.toCopula), best: out}
	if warm != nil {
		c.warm = &instance.Start{X: warm.X.Clone()}
		for k, rank := range c.warm.X.Data {
			c.warm.X.Data[k] = a.toCopula(rank)
		}
	}
	err := copulaPlan.Follow(r, c)
	if c.proof != nil {
		return c.variables, c.proof, nil
	}
	if err == nil {
		r.MethodName, r.Notices = c.first.Method, c.first.Notices
		c.finish()
	}
	return nil, nil, err
}

// begin finds the copula that is nearest to that of the targets.
func (c *copulaSearch) begin() (outcome driver.Outcome, err error) {
	r := c.run.Child()
	c.variables, c.proof, err = c.solver.solveValidated(r, c.copula, c.warm, c.best)
	if c.proof != nil {
		return driver.Declined, errConflict
	}
	if err != nil {
		return driver.Declined, err
	}
	leastSlope, _ := c.slopes(0)
	c.first, c.lower = r.Account(), leastSlope*c.best.Lower
	c.distance = c.ranks.DistanceOf(c.ranksOf(c.best.X))
	c.firstDistance, c.slopeDistance = c.distance, c.best.Distance
	return r.Outcome(), nil
}

// check judges the best copula, which the plan has checked as the answer to a problem with the same constraints.
func (c *copulaSearch) check() driver.Verdict {
	valid := c.first.Status == solve.Optimal || c.first.Status == solve.Feasible
	verdict := driver.Verdict{
		Optimal: valid && c.distance-c.lower <= c.ranks.Allowance(c.run, c.distance), Feasible: valid,
		Value: c.distance, Lower: c.lower, Remedy: "loosen the fixed entries and bounds",
		Faults: driver.Faults{Violations: c.first.Violations, Obstacle: c.first.Obstacle},
	}
	// The bound ignores the curve of the map, so it is the first solve that shows whether the answer is far.
	if c.first.Doubt == "" {
		verdict.Excused = c.firstDistance
	}
	verdict.Invalid = c.first.Violations["min_eigenvalue"] > max(c.ranks.Limits.Floor, 0)
	return verdict
}

// ranksOf returns a copula's rank correlations, with the bounds exact, and the input's own where nothing has moved.
func (c *copulaSearch) ranksOf(copula linalg.Dense) linalg.Dense {
	x := copula.Clone()
	c.ranks.Space.Each(func(_, i, j int) {
		x.Set(i, j, c.toRank(copula.At(i, j)))
		if copula.At(i, j) == c.copula.C.At(i, j) {
			x.Set(i, j, c.ranks.C.At(i, j))
		}
	})
	c.ranks.Confine(x)
	return x
}

// mayImprove reports whether the gap is open, or whether there are bounds to price. Only a step's
// multipliers are rates on the scale of the ranks.
func (c *copulaSearch) mayImprove() bool {
	priced := c.ranks.Boxed || len(c.ranks.Parts) > 0
	return c.run.SoFar() == driver.Converged && (!c.check().Optimal || priced && c.distance > 0)
}

// improve takes steps until they gain nothing.
func (c *copulaSearch) improve() (driver.Outcome, error) {
	r, trial := c.run, instance.NewCandidate(c.ranks)
	stiffness := 1.0
	for range copulaRounds {
		step := r.Child()
		if err := c.solver.Solve(step, c.model(stiffness), c.best.AsStart(), trial); err != nil {
			return driver.Declined, err
		}
		if step.Outcome() == driver.Halted {
			return driver.Halted, nil
		}
		gain := c.distance - c.ranks.DistanceOf(c.ranksOf(trial.X))
		settled := math.Abs(gain) <= c.ranks.Allowance(r, c.distance)
		switch {
		case step.Outcome() == driver.Converged && gain > 0:
			trial.Singular = trial.OnBoundary && c.best.Singular
			c.best.CopyFrom(trial)
			c.distance, c.slopeDistance = c.distance-gain, trial.Distance
		case step.Outcome() == driver.Converged && settled:
			c.best.CopyDual(trial)
			c.slopeDistance = trial.Distance
		default:
			stiffness *= stiffening
		}
		if settled || stiffness > stiffest || c.check().Optimal {
			break
		}
	}
	return driver.Converged, nil
}

// model returns the problem whose distance has the slope and the curvature of the true one, at the best copula.
func (c *copulaSearch) model(stiffness float64) *instance.Instance {
	v := c.ranks
	target, weights := linalg.New[float64](v.N, v.N), linalg.New[float64](v.N, v.N)
	v.Space.Each(func(_, i, j int) {
		entry := c.best.X.At(i, j)
		miss, first, second := c.toRank(entry)-v.C.At(i, j), 1.0, 0.0
		if i != j {
			first, second = c.slopes(entry)
		}
		curvature := first * first
		if !v.MaxNorm {
			curvature = stiffness * (curvature + max(miss*second, 0))
		}
		if v.Known(i, j) {
			target.Set(i, j, entry-miss*first/curvature)
			weights.Set(i, j, v.Weight(i, j)*math.Sqrt(curvature))
		}
	})
	linalg.FillLower(target)
	linalg.FillLower(weights)
	return c.copula.Reweighted(target, weights.At)
}

// finish turns the best copula into rank correlations, and its bounds' multipliers into rates on that scale.
func (c *copulaSearch) finish() {
	out := c.best
	out.ScaleDual(linalg.Ratio(c.slopeDistance, linalg.Unit(c.distance)))
	for k := range out.Entries.Data {
		first, _ := c.slopes(out.X.Data[k])
		out.Entries.Data[k] /= first
	}
	linalg.Convert(out.X, c.ranksOf(out.X))
	out.Distance, out.Lower = c.distance, min(c.lower, c.distance)
}
