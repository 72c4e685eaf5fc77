package nearness

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// All are tuned.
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
	if r.Settings.Method != nil {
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
	best          *instance.Candidate
	distance      float64 // of the best's rank correlations
}

// solveRanks is solveValidated for a kind of rank correlation.
func (s *solver) solveRanks(r *driver.Run, a arcsine, v *instance.Instance, warm *instance.Start, out *instance.Candidate) ([]int, *instance.Candidate, error) {
	if err := checkRankKind(r, v); err != nil {
		return nil, nil, err
	}
	c := &copulaSearch{arcsine: a, solver: s, run: r, ranks: v, copula: v.Mapped(a.toCopula), best: out}
	if warm != nil {
		warm = &instance.Start{X: warm.X.Clone()}
		for k, rank := range warm.X.Data {
			warm.X.Data[k] = a.toCopula(rank)
		}
	}
	first := r.Child()
	variables, proof, err := s.solveValidated(first, c.copula, warm, out)
	if proof != nil || err != nil {
		return variables, proof, err
	}
	leastSlope, _ := a.slopes(0)
	lower := leastSlope * out.Lower
	c.distance = v.DistanceOf(c.ranksOf(out.X))
	r.Status, r.Stalled, r.Obstacle, r.Violations = first.Status, first.Stalled, first.Obstacle, first.Violations
	r.Info.Method, r.Notices = first.Info.Method, first.Notices
	if first.Outcome() == driver.Converged {
		err = c.improve(lower)
	}
	c.finish(lower)
	return nil, nil, err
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

// improve takes steps until they gain nothing, and sets the status.
func (c *copulaSearch) improve(lower float64) error {
	r, trial := c.run, instance.NewCandidate(c.ranks)
	allowance := func() float64 { return c.ranks.Allowance(r, c.distance) }
	for round, stiffness := 0, 1.0; round < copulaRounds && stiffness <= stiffest && c.distance-lower > allowance(); round++ {
		step := r.Child()
		if err := c.solver.Solve(step, c.model(stiffness), c.best.AsStart(), trial); err != nil {
			return err
		}
		if step.Outcome() == driver.Halted {
			r.Status = r.Limit()
			return nil
		}
		gain := c.distance - c.ranks.DistanceOf(c.ranksOf(trial.X))
		if step.Outcome() == driver.Converged && gain > 0 {
			c.best.CopyFrom(trial)
			c.distance -= gain
		} else {
			stiffness *= stiffening
		}
		if math.Abs(gain) <= allowance() {
			break
		}
	}
	r.Status = solve.Feasible
	if c.distance-lower <= allowance() {
		r.Status = solve.Optimal
	}
	return nil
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
func (c *copulaSearch) finish(lower float64) {
	out := c.best
	out.ScaleDual(linalg.Ratio(out.Distance, linalg.Unit(c.distance)))
	for k := range out.Entries.Data {
		first, _ := c.slopes(out.X.Data[k])
		out.Entries.Data[k] /= first
	}
	linalg.Convert(out.X, c.ranksOf(out.X))
	out.Distance, out.Lower = c.distance, min(lower, c.distance)
}
