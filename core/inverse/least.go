package inverse

import (
	"errors"
	"fmt"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// The least penalty is found to leastTol, which gives the three digits of the message, in at most leastSteps
// iterations.
const leastTol, leastSteps = 1e-4, 3000

// refuseIfTooSmall returns the error for a penalty within which no matrix is definite, which may be proved already.
// The least penalty that would serve is the distance to the valid matrices in the max norm.
func refuseIfTooSmall(r *driver.Run, correlations, penalties linalg.Dense, p *Problem, proved bool) error {
	repair, given := nearness.Problem{MaxNorm: true, MinEigenvalue: new(float64)}, p.Penalty
	repair.Matrix = linalg.Gonum(correlations)
	if p.Penalties != nil {
		repair, given = weighted(repair, penalties), 1
	}
	settings := solve.Settings{Tol: leastTol, MaxIter: leastSteps, TimeLimit: r.TimeLeft()}
	fit, err := nearness.Solve(r.Context(), repair, settings)
	var conflict *solve.InfeasibleError
	if errors.As(err, &conflict) {
		return &solve.InfeasibleError{Reason: "the entries that have no penalty are those of no valid matrix", Variables: conflict.Variables}
	}
	if err != nil {
		return err
	}
	name, remedy := "penalty", "the least penalty that has one is just above %.4g"
	if p.Penalties != nil {
		name, remedy = "factor", "the penalties need a factor of just above %.4g"
	}
	remedy = fmt.Sprintf(remedy, fit.Distance)
	if !proved && fit.LowerBound <= given {
		return nil
	}
	if fit.Distance < (1-leastTol)*given {
		return &solve.InfeasibleError{Reason: "the entries that have no penalty leave every matrix singular"}
	}
	return &solve.InfeasibleError{
		Reason:      "no definite matrix is within the penalty of this one, and " + remedy,
		Certificate: map[string][]float64{name: {fit.Distance}},
	}
}

// weighted returns a repair in which each entry's change is measured by its own penalty.
func weighted(repair nearness.Problem, penalties linalg.Dense) nearness.Problem {
	n := penalties.Rows
	weights, fixed := linalg.New[float64](n, n), linalg.New[float64](n, n)
	for e, penalty := range penalties.Data {
		weights.Data[e] = 1 / penalty
		if math.IsInf(weights.Data[e], 1) {
			weights.Data[e], fixed.Data[e] = 1, 1
		}
	}
	repair.Weights, repair.Fixed = linalg.Gonum(weights), linalg.Gonum(fixed)
	return repair
}
