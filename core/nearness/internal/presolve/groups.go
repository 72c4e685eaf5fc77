package presolve

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// A solve has a fixed cost. So groups are looked for from the order groupsFrom, and those up to leastGroup are solved
// together. These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const groupsFrom, leastGroup = 40, 12

// groups returns the sets of variables that nothing couples: between them C is zero or has no
// weight, and the box allows zero. The nearest matrix is then zero there too.
func groups(v *instance.Instance) (groups [][]int) {
	coupled := func(i, j int) bool {
		if v.C.At(i, j) != 0 && v.Weight(i, j) > 0 {
			return true
		}
		lo, hi := v.Bounds(i, j)
		return lo > 0 || hi < 0 || v.C.At(i, j) != 0
	}
	components := graph.Components(v.N, coupled)
	slices.SortStableFunc(components, func(a, b []int) int { return len(b) - len(a) })
	for _, component := range components {
		last := len(groups) - 1
		if last >= 0 && len(groups[last])+len(component) <= leastGroup {
			groups[last] = append(groups[last], component...)
			slices.Sort(groups[last])
		} else {
			groups = append(groups, component)
		}
	}
	return groups
}

// Groups splits a problem into independent groups of variables.
type Groups struct{}

// Name implements Reduction.
func (Groups) Name() string { return "groups" }

// Reduce implements Reduction.
func (Groups) Reduce(v *instance.Instance, _ *instance.Candidate) Reduced {
	if v.N < groupsFrom || v.MaxNorm || len(v.Parts) > 0 || v.Limits.Condition > 0 {
		return Reduced{}
	}
	groups := groups(v)
	if len(groups) < 2 || len(groups[0]) > v.N*9/10 {
		return Reduced{}
	}
	wholeFloor, subsets := 0.0, make([]lowering.Subset, len(groups))
	for g, group := range groups {
		subsets[g] = lowering.Subset{N: v.N, At: group}
		wholeFloor = max(wholeFloor, floor.Common(subsets[g].Pick(v.C.At)))
	}
	parts := make([]Part, len(groups))
	for g, at := range subsets {
		parts[g] = Part{Problem: v.Group(at, wholeFloor), TolShare: 1}
		if clipsLittle(v, parts[g].Problem) {
			parts[g].TolShare /= math.Sqrt(float64(len(groups))) // their gaps add in squares
		}
	}
	return Reduced{Parts: parts, Postsolve: func(dst *instance.Candidate, solved []*instance.Candidate) {
		joinGroups(v, dst, solved, parts, subsets)
	}}
}

// joinGroups puts their answers along the diagonal. Each group's multipliers are weighted by its lower bound.
func joinGroups(v *instance.Instance, dst *instance.Candidate, solved []*instance.Candidate, parts []Part, subsets []lowering.Subset) {
	clear(dst.X.Data)
	dst.ClearDual()
	dst.Completed = v.Unknown != nil
	for g, answer := range solved {
		at := subsets[g]
		at.Spread(dst.X.Data, answer.X.Data)
		answer.ScaleDual(answer.Lower / v.Scale)
		dst.Embed(answer, at, nil)
		for _, i := range answer.Unresolved {
			dst.Unresolved = append(dst.Unresolved, at.At[i])
		}
		dst.Uncentred = dst.Uncentred || answer.Uncentred
		dst.Completed = dst.Completed && (answer.Completed || parts[g].Problem.Unknown == nil)
		dst.Incompletable = dst.Incompletable || answer.Incompletable
	}
}

// clipsLittle reports whether a part's distance may be below the scale, so that its allowance
// is the whole problem's. Its least eigenvalue would show more, at a higher cost.
func clipsLittle(v *instance.Instance, sub *instance.Instance) bool {
	shift := v.Scale / math.Pow(slices.Min(sub.Root), 2)
	return !sub.Separable() || linalg.Definite(sub.C, 1, func(int) float64 { return shift })
}
