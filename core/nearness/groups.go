package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
	"github.com/nearmat/nearmat/core/solve"
)

// leastGroup is the order up to which groups are solved together, since a solve has a fixed cost. Tuned.
const leastGroup = 12

// groups returns the sets of variables that nothing couples: between them C is zero or has no
// weight, and the box allows zero. The nearest matrix is then zero there too.
func (v *validated) groups() (groups [][]int) {
	coupled := func(i, j int) bool {
		if v.c.At(i, j) != 0 && v.weight(i, j) > 0 {
			return true
		}
		lo, hi := v.bounds(i, j)
		return lo > 0 || hi < 0 || v.c.At(i, j) != 0
	}
	components := graph.Components(v.n, coupled)
	slices.SortStableFunc(components, func(a, b []int) int { return len(b) - len(a) })
	for _, component := range components {
		if last := len(groups) - 1; last >= 0 && len(groups[last])+len(component) <= leastGroup {
			groups[last] = append(groups[last], component...)
			slices.Sort(groups[last])
		} else {
			groups = append(groups, component)
		}
	}
	return groups
}

// part returns the problem on one group, with its weights and its unknown entries.
func (v *validated) part(at lowering.Subset, wholeFloor float64) *validated {
	sub := v.restrict(at)
	sub.boxed, sub.root, sub.scale, sub.followsUnits, sub.wholeFloor = v.boxed, at.PickVector(v.root), v.scale, v.followsUnits, wholeFloor
	if v.weights != nil {
		sub.weights = at.Pick(v.weights).At
	}
	sub.space.Each(func(k, i, j int) {
		if !v.known(at.At[i], at.At[j]) {
			if sub.unknown == nil {
				sub.unknown = make([]bool, sub.space.Size())
			}
			sub.unknown[k] = true
		}
	})
	return sub
}

// byGroups solves each independent group alone, and small ones side by side.
func byGroups(r *driver.Run, v *validated, out *output) (done bool, err error) {
	groups := v.groups()
	if len(groups) < 2 || len(groups[0]) > v.n*9/10 {
		return false, nil
	}
	release, err := memory.Reserve(5 * float64(v.n*len(groups[0])))
	if err != nil {
		return false, nil
	}
	defer release()
	workers, wholeFloor := 1, 0.0
	if linalg.Compact(len(groups[0])) {
		workers = 0
	}
	for _, group := range groups {
		wholeFloor = max(wholeFloor, floor.Common(lowering.Subset{N: v.n, At: group}.Pick(v.c.At)))
	}
	results, runs := make([]*output, len(groups)), r.Crew(len(groups))
	parallel.For(len(groups), workers, func(_, g int) {
		sub, run := v.part(lowering.Subset{N: v.n, At: groups[g]}, wholeFloor), runs[g]
		run.Tol = tolerance(r)
		if v.clipsLittle(sub) {
			run.Tol /= math.Sqrt(float64(len(groups))) // their gaps add in squares
		}
		result := scratchOutput(sub)
		if new(solver).nearest(run, sub, nil, result) == nil && !run.Stalled && !result.singular && result.kernel.Rows == 0 {
			results[g] = result
		}
	})
	if slices.Contains(results, nil) { // the whole problem will say what is wrong
		return false, r.Err()
	}
	clear(out.x.Data)
	out.clearDual()
	out.completed = v.unknown != nil
	lower := 0.0
	for g, result := range results {
		at := lowering.Subset{N: v.n, At: groups[g]}
		at.Spread(out.x.Data, result.x.Data)
		for _, i := range result.unresolved {
			out.unresolved = append(out.unresolved, at.At[i])
		}
		lower, out.completed = math.Hypot(lower, result.lower), out.completed && (result.completed || result.distance == 0)
	}
	for g, result := range results { // each group's multipliers count by its share of the bound
		at, share := lowering.Subset{N: v.n, At: groups[g]}, linalg.Ratio(result.lower, lower)
		at.Spread(out.spectral.Data, floats.ScaleTo(result.spectral.Data, share, result.spectral.Data))
		if at.SpreadVector(out.diagonal, floats.ScaleTo(result.diagonal, share, result.diagonal)); v.boxed {
			at.Spread(out.entries.Data, floats.ScaleTo(result.entries.Data, share, result.entries.Data))
		}
	}
	out.distance = v.distanceOf(out.x)
	out.lower = min(lower, out.distance)
	r.Info.Method = slices.MaxFunc(runs, func(a, b *driver.Run) int { return a.Iterations - b.Iterations }).Info.Method
	if cut := slices.IndexFunc(runs, func(run *driver.Run) bool { return run.Status != solve.Optimal }); cut >= 0 {
		r.Status, out.completed = runs[cut].Status, false
		v.report(r, out.x)
		return true, r.Err()
	}
	if out.distance-out.lower > v.allowance(r, out.distance) {
		out.completed, out.unresolved = false, nil
		return false, nil
	}
	r.Status = solve.Optimal
	return true, r.Err()
}

// clipsLittle reports whether a part's distance may be below the scale, so that its allowance
// is the whole problem's. Its least eigenvalue would show more, at a higher cost.
func (v *validated) clipsLittle(sub *validated) bool {
	shift := v.scale / math.Pow(slices.Min(sub.root), 2)
	return !sub.separable() || linalg.Definite(sub.c, 1, func(int) float64 { return shift })
}
