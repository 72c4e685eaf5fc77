package nearness

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// A variance is small below this share of the largest, and inflated once it has grown so many
// times. These are decisions of the product: see docs/nearness.md.
const smallVariance, inflation = 1e-2, 2

// Past this spread of the variances, even a refined decomposition errs by 1e-3 of the least. Measured.
const widestResolved = 1e25

// notices returns what the caller should know of single variables of an optimal result.
func notices(v *instance.Instance, out *instance.Candidate) (notices []*solve.InputError) {
	unresolved := unresolved(v, out)
	if unresolved != nil {
		notices = append(notices, driver.Naming(unresolved, "the variances span a factor of %.0[2]e, and double precision cannot resolve "+
			`%[1]s beside the largest, so those entries may be far from the nearest: pass weights="correlation"`, v.Spread()))
	}
	if out.Uncentred {
		notices = append(notices, &solve.InputError{Text: "the completions are all nearly singular, so the result is a nearest " +
			"matrix but not that of maximum determinant: loosen the constraints, or set min_eigenvalue"})
	}
	inflated, growth := inflated(v, out.X)
	if inflated != nil {
		notices = append(notices, driver.Naming(inflated, "the nearest matrix multiplies a small variance by %.3[2]g, since large entries count for most in "+
			`the distance. It inflates %[1]s: pass weights="correlation" to measure each variable in its own units`, growth))
	}
	return notices
}

// unresolved lists the variables that a route gave up on, and those that no decomposition
// can see.
func unresolved(v *instance.Instance, out *instance.Candidate) (at []int) {
	if out.Unresolved == nil && v.Spread() < widestResolved {
		return nil
	}
	for i, unit := range v.Units {
		unseen := unit*v.Root[i]*v.Root[i] < v.Scale/widestResolved && out.Distance > 0
		if unseen || slices.Contains(out.Unresolved, i) {
			at = append(at, i)
		}
	}
	return at
}

// inflated lists the small variances that x makes much larger, the worst first, and its growth.
func inflated(v *instance.Instance, x linalg.Dense) (at []int, worst float64) {
	largest := 0.0
	for i, unit := range v.Units {
		largest = max(largest, v.Weight(i, i)*unit)
	}
	growth := func(i int) float64 { return x.At(i, i) / v.Units[i] }
	for i, unit := range v.Units {
		small := v.C.At(i, i) > 0 && v.Weight(i, i) > 0 && v.Weight(i, i)*unit < smallVariance*largest
		if small && growth(i) > inflation {
			at, worst = append(at, i), max(worst, growth(i))
		}
	}
	slices.SortStableFunc(at, func(i, j int) int { return cmp.Compare(growth(j), growth(i)) })
	return at, worst
}

// Spreads from which the variances or the weights are to blame. Tuned.
const wideVariances, wideWeights = 1e8, 1e4

// obstacle names the likeliest cause of a stall, and what to change.
func obstacle(v *instance.Instance, out *instance.Candidate) *solve.InputError {
	weights := slices.DeleteFunc(v.Space.Table(v.Weight), func(h float64) bool { return h == 0 })
	variances := slices.DeleteFunc(linalg.Diagonal(v.C), func(variance float64) bool { return variance <= 0 })
	spread := func(values []float64) float64 {
		if len(values) == 0 {
			return 1
		}
		return slices.Max(values) / slices.Min(values)
	}
	switch {
	case spread(variances) > wideVariances && !v.FollowsUnits:
		return &solve.InputError{Text: fmt.Sprintf(`the variances span a factor of %.0e: pass weights="correlation"`, spread(variances))}
	case spread(weights) > wideWeights && !v.FollowsUnits:
		return &solve.InputError{Text: fmt.Sprintf("the weights span a factor of %.0e: narrow that, and list the entries to keep in fixed", spread(weights))}
	}
	// Where there is no interior, the multipliers grow on the variables that lack it.
	pull, at := linalg.Diagonal(out.Spectral), make([]int, v.N)
	floats.Scale(-1, pull)
	floats.Argsort(pull, at)
	var names []string
	for k, amount := range pull[:min(v.N, 6)] {
		if amount <= pull[0]/100 {
			names = append(names, fmt.Sprintf("{%d}", k))
		}
	}
	return &solve.InputError{At: at[:len(names)], Text: "what is asked of " + strings.Join(names, ", ") + " leaves almost no valid matrix, " +
		"or none: loosen their fixed entries, bounds or constraints a little, or raise tol"}
}
