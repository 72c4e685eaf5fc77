package nearness

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// ADMM gets patience iterations where a rescue may be possible. One that reaches its limit
// after slowSolve is told why. Both are tuned.
const patience, slowSolve = 1000, 5000

// rescue follows a stall of the default method. A small problem is rotated, or goes to the
// interior-point method, which bad scaling and degeneracy do not slow. Any other is restarted.
func rescue(r *driver.Run, v *validated, out *output) error {
	if !linalg.AllFinite(out.x.Data) {
		return nil
	}
	start := out.asStart()
	if v.mayUseStructure(r) && out.kernel.Rows == 0 {
		if r.Violations = nil; v.n < structureFrom {
			if done, err := byRotation(r, v, out); done || err != nil {
				return err
			}
		}
		r.Violations = nil
		if done, err := interiorPoint(r, v, out, rescueStep); done || err != nil {
			return err
		}
	}
	return restart(r, v, start, out)
}

// restart follows a stall, which usually comes of steps that have adapted badly. Under a
// ceiling it comes of one scale for every variable, so the ceiling is first left out: if
// that result meets it anyway, its certificate holds for the whole problem.
func restart(r *driver.Run, v *validated, start *Result, out *output) error {
	if r.Violations = nil; v.limits.capped() && r.Iterations+1 < r.MaxIter {
		relaxed := *v
		relaxed.limits.ceiling, relaxed.limits.condition = math.Inf(1), 0
		r.MaxIter-- // one is kept for the whole problem, whose result must be the last
		err := bySplitting(r, &relaxed, nil, out)
		if r.MaxIter++; err != nil || r.Status == solve.Optimal && v.limits.met(out.x, out.singular) {
			return err
		}
		r.Violations = nil
	}
	return bySplitting(r, v, start, out)
}

// Spreads from which the variances or the weights are to blame. Tuned.
const wideVariances, wideWeights = 1e8, 1e4

// obstacle names the likeliest cause of a stall, and what to change.
func obstacle(v *validated, out *output) *solve.InputError {
	weights := slices.DeleteFunc(v.space.Table(v.weight), func(h float64) bool { return h == 0 })
	variances := slices.DeleteFunc(linalg.Diagonal(v.c), func(variance float64) bool { return variance <= 0 })
	spread := func(values []float64) float64 {
		if len(values) == 0 {
			return 1
		}
		return slices.Max(values) / slices.Min(values)
	}
	switch {
	case spread(variances) > wideVariances && !v.followsUnits:
		return &solve.InputError{Text: fmt.Sprintf(`the variances span a factor of %.0e: pass weights="correlation"`, spread(variances))}
	case spread(weights) > wideWeights && !v.followsUnits:
		return &solve.InputError{Text: fmt.Sprintf("the weights span a factor of %.0e: narrow that, and list the entries to keep in fixed", spread(weights))}
	}
	// Where there is no interior, the multipliers grow on the variables that lack it.
	pull, at := linalg.Diagonal(out.spectral), make([]int, v.n)
	floats.Scale(-1, pull)
	floats.Argsort(pull, at)
	var names []string
	for k := 0; k < min(v.n, 6) && pull[k] <= pull[0]/100; k++ {
		names = append(names, fmt.Sprintf("{%d}", k))
	}
	return &solve.InputError{At: at[:len(names)], Text: "what is asked of " + strings.Join(names, ", ") + " leaves almost no valid matrix, " +
		"or none: loosen their fixed entries, bounds or constraints a little, or raise tol"}
}
