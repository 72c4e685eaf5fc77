package distance

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// shortest is the share of the longest squared distance below which one is measured as if it were
// that long, since its rounding is that of the points' coordinates.
const shortest = 1e-11

// Distances are uneven if some point's reach is below this share of the longest, in squares.
const unevenBelow = 1e-4

// reaches returns the unit of each point: the lower quartile of its known squared distances.
func (j *judge) reaches() []float64 {
	reach, known := make([]float64, j.n), make([]float64, 0, j.n)
	for a := range reach {
		known = known[:0]
		for b := range j.n {
			if a != b && j.linked(a, b) && j.a(a, b) > 0 {
				known = append(known, j.a(a, b)/j.unit)
			}
		}
		reach[a] = 1
		if len(known) > 0 {
			slices.Sort(known)
			reach[a] = max(known[len(known)/4], shortest)
		}
	}
	return reach
}

func (j *judge) uneven() bool { return slices.Min(j.reach) < unevenBelow }

// ownTolerance is the error that a squared distance of the given value may have, over unit.
func (j *judge) ownTolerance(a, b int, value float64) float64 {
	size := j.a(a, b) / j.unit
	if size <= 0 && j.linked(a, b) {
		size = min(j.reach[a], j.reach[b])
	}
	return driver.OwnUnits * j.run.Accuracy(1e-6) * max(size, value, shortest)
}

// resolved reports whether every known distance of a result is accurate in its own units: a fixed
// one is met, and at any other the multiplier balances the pull of the data. Where the errors have
// stopped falling, it names the points in a notice and reports true.
func (j *judge) resolved(s form.Stepper, y []float64) bool {
	s.Slope(j.rest)
	worst, points := 0.0, []int{}
	j.space.Each(func(k, a, b int) {
		if a == b {
			return
		}
		value := j.squaredDistance(y, a, b)
		miss := value - j.a(a, b)/j.unit
		if !j.held(a, b) {
			// An entry of low weight is not asked to be more accurate than the multipliers are.
			q := j.region.Curvature[k]
			miss = (q*miss + j.rest[k]/math.Sqrt2) / max(q, 1)
		}
		if !j.held(a, b) && j.lower != nil { // a bound that binds takes up the rest
			miss = value - linalg.Clip(value-miss, j.region.Lower[k]/math.Sqrt2, j.region.Upper[k]/math.Sqrt2)
		}
		amount := math.Abs(miss) / j.ownTolerance(a, b, value)
		if !j.linked(a, b) { // a force here would bend the short distances of either point
			amount = math.Abs(miss) / j.ownTolerance(a, b, min(j.reach[a], j.reach[b]))
		}
		worst = max(worst, amount)
		if amount > 1 {
			points = append(points, a, b)
		}
	})
	if worst <= 1 {
		return true
	}
	if !j.plateau.Reached(worst, j.run.Iterations()) {
		return false
	}
	slices.Sort(points)
	j.run.Notices = append(j.run.Notices, driver.Naming(slices.Compact(points), "the distances among %s are too short beside the "+
		"longest to be resolved, and may be far from the nearest: complete those points by themselves"))
	return true
}

// noteDistortion names the points whose short distances an optimal result has halved or doubled.
func (j *judge) noteDistortion() {
	if !j.uneven() || j.run.Notices != nil {
		return
	}
	var points []int
	j.space.Each(func(_, a, b int) {
		given, found := j.a(a, b), j.square(j.x.At(a, b))
		if j.linked(a, b) && given > 0 && given < unevenBelow*j.unit && (found > 4*given || found < given/4) {
			points = append(points, a, b)
		}
	})
	if points != nil {
		slices.Sort(points)
		j.run.Notices = append(j.run.Notices, driver.Naming(slices.Compact(points), "the nearest matrix halves or doubles short "+
			"distances among %s, since long ones count for most in the fit: give the short ones more weight, such as 1 / distance"))
	}
}

// squaredDistance is that between two points, for a vector whose diagonal need not be zero.
func (j *judge) squaredDistance(y []float64, a, b int) float64 {
	return max(y[j.space.Index(a, b)]/j.space.Factor(a, b)-(y[j.space.Index(a, a)]+y[j.space.Index(b, b)])/2, 0)
}
