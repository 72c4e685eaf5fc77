// Package advice words what the caller should know of a result: which variables need care, and what made a solve stall.
package advice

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

// Past this spread of the variances, even a refined decomposition errs by 1e-3 of the least.
const widestResolved = 1e25

// Notices returns what the caller should know of single variables of an optimal result.
func Notices(v *instance.Instance, out *instance.Candidate) (notices []*solve.InputError) {
	unresolved := unresolved(v, out)
	if unresolved != nil {
		cause, remedy := widestSpan(v)
		notices = append(notices, driver.Naming(unresolved, "%[2]s, and double precision cannot resolve %[1]s beside the largest, "+
			"so those entries may be far from the nearest: %[3]s", cause, remedy))
	}
	if out.Uncentred {
		notices = append(notices, &solve.InputError{Text: "the completions are all nearly singular, so the result is a nearest " +
			"matrix, but its unknown entries may not be those of maximum determinant: to get those, repair with min_eigenvalue=0.01, " +
			"blank them again, and complete that"})
	}
	inflated, growth := inflated(v, out.X)
	if inflated != nil {
		notices = append(notices, driver.Naming(inflated, "the nearest matrix multiplies a small variance by %.3[2]g, since large entries count for most in "+
			`the distance. It inflates %[1]s: pass weights="correlation" to measure each variable in its own units`, growth))
	}
	return notices
}

// unresolved lists the variables that a route gave up on, and those that no decomposition can see.
func unresolved(v *instance.Instance, out *instance.Candidate) (at []int) {
	if len(out.Unresolved) == 0 && v.Spread() < widestResolved {
		return nil
	}
	for i, root := range v.Root {
		unseen := v.Units != nil && v.Units[i]*root*root < v.Scale/widestResolved && out.Distance > 0
		if unseen || slices.Contains(out.Unresolved, i) {
			at = append(at, i)
		}
	}
	return at
}

// widestSpan says whether it is the variances or the weights that are far apart, and what to do about it.
func widestSpan(v *instance.Instance) (cause, remedy string) {
	if v.Units != nil && (v.Weights == nil || linalg.Spread(v.Units) > weightSpread(v)) {
		return fmt.Sprintf("the variances span a factor of %.0e", v.Spread()), `pass weights="correlation"`
	}
	return fmt.Sprintf("the weights span a factor of %.0e", weightSpread(v)), "narrow that, and list the entries to keep in fixed"
}

func weightSpread(v *instance.Instance) float64 { return linalg.Spread(v.Space.Table(v.Weight)) }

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

// A stall is blamed on the variances, or on the weights, once they spread this widely.
const wideVariances, wideWeights = 1e8, 1e4

// Obstacle names the likeliest cause of a stall, and what to change.
func Obstacle(v *instance.Instance, out *instance.Candidate) *solve.InputError {
	variances, weights := linalg.Spread(linalg.Diagonal(v.C)), weightSpread(v)
	switch {
	case variances > wideVariances && !v.FollowsUnits:
		return &solve.InputError{Text: fmt.Sprintf(`the variances span a factor of %.0e: pass weights="correlation"`, variances)}
	case weights > wideWeights && !v.FollowsUnits:
		return &solve.InputError{Text: fmt.Sprintf("the weights span a factor of %.0e: narrow that, and list the entries to keep in fixed", weights)}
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
