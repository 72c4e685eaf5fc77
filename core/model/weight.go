package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// The weight of a term with no known size is searched for in at most weightRounds steps, to within a factor of
// weightWithin. The method adapts it from there.
const weightRounds, weightWithin = 6, 1.5

// firstWeight returns the default method's first proximal weight. That is a slope over a length, and both are taken
// from the problem, so that the method takes the same steps whatever the units of the objective and of the variables.
func (j *judge) firstWeight(start []float64) float64 {
	inside, length := j.firstLength(start)
	curvature := j.curvature(start, length)
	if curvature > 0 {
		return curvature
	}
	slope := 0.0
	for _, b := range j.blocks {
		gradient := make([]float64, b.Size())
		b.gradient(gradient, start[b.lo:b.hi])
		slope = math.Hypot(slope, math.Hypot(linalg.Norm(gradient), linalg.Norm(b.l1)))
		for _, p := range b.proximal {
			slope = math.Hypot(slope, p.steepest)
		}
	}
	weight := math.Inf(1)
	if slope > 0 && length > 0 {
		weight = slope / length
	}
	for _, b := range j.blocks {
		for _, p := range b.proximal {
			if p.steepest == 0 {
				weight = min(weight, matching(p.Func, inside[b.lo:b.hi], slope, length))
			}
		}
	}
	if !(weight > 0 && linalg.Finite(weight)) {
		return linalg.Unit(slope)
	}
	return weight
}

// firstLength returns a point that is near the sets, and how far the answer is likely to be from zero.
func (j *judge) firstLength(start []float64) (inside []float64, length float64) {
	inside, before := slices.Clone(start), make([]float64, len(start))
	project := func(f prox.Func, lo, hi int) {
		copy(before, inside)
		f.Prox(inside[lo:hi], before[lo:hi], 1)
		length = max(length, linalg.Norm(inside))
	}
	for _, c := range j.couplings {
		project(c, 0, j.size)
		if c.region != nil {
			c.region.Forget()
		}
	}
	nearestBound := math.Inf(1)
	for _, b := range j.blocks {
		project(b.region.Sets(), b.lo, b.hi)
		exact, _ := b.sets()
		for _, set := range exact {
			project(set.Func, b.lo, b.hi)
		}
		nearestBound = min(nearestBound, b.nearestBound())
	}
	for _, c := range j.couplings {
		nearestBound = min(nearestBound, ordinarySize(c.bounds.Lower, c.bounds.Upper)/math.Sqrt(c.gram))
	}
	if length == 0 && linalg.Finite(nearestBound) {
		length = nearestBound
	}
	return inside, length
}

// nearestBound is the size of a point that reaches the block's tightest bounds, or +Inf if it has none but zero.
func (b *block) nearestBound() float64 {
	r := b.region
	size := min(ordinarySize(r.Lower, r.Upper), ordinarySize(r.RowLower, r.RowUpper))
	for _, ball := range r.Balls {
		size = min(size, ball.Radius)
	}
	for _, set := range b.given {
		if limits, ok := set.(Spectral); ok {
			size = min(size, math.Sqrt(float64(b.Rows))*ordinarySize([]float64{limits.Lower}, []float64{limits.Upper}))
		}
	}
	return size
}

// ordinarySize is the norm that some bounds would have if each were their geometric mean. It passes over those
// that are zero or infinite, and is +Inf if all are.
func ordinarySize(lower, upper []float64) float64 {
	logs, count := 0.0, 0.0
	for _, bound := range slices.Concat(lower, upper) {
		if bound != 0 && linalg.Finite(bound) {
			logs += math.Log(math.Abs(bound))
			count++
		}
	}
	if count == 0 {
		return math.Inf(1)
	}
	return math.Exp(logs/count) * math.Sqrt(count)
}

// curvature is the geometric mean of that of the differentiable terms, or 0 if they have none.
func (j *judge) curvature(start []float64, length float64) float64 {
	const probe = 1e-4 // of the length, which is the step of a finite difference
	var found []float64
	for _, b := range j.blocks {
		if len(b.gradients) == 0 {
			found = append(found, b.curvature...)
			continue
		}
		x, size := start[b.lo:b.hi], b.Size()
		step, here, there := linalg.Gaussian(make([]float64, size), 1), make([]float64, size), make([]float64, size)
		b.gradient(here, x)
		if b.quadratic { // any step is exact, so it is one that rounding cannot hide
			floats.Scale(1e30, step)
		} else {
			floats.Scale(probe*linalg.Unit(length)/linalg.Norm(step), step)
		}
		b.gradient(there, floats.AddTo(make([]float64, size), x, step))
		found = append(found, linalg.Filled(size, linalg.Distance(there, here)/linalg.Norm(step))...)
	}
	count := 0.0
	for _, value := range found {
		if value != 0 && linalg.Finite(value) {
			count++
		}
	}
	if count == 0 {
		return 0
	}
	return ordinarySize(found, nil) / math.Sqrt(count)
}

// matching returns the weight at which a function's proximal map pushes a point as hard as the slope of the other
// terms. If they have none, it is that at which the map moves the point by half the length. It is +Inf if there is
// none.
func matching(f prox.Func, point []float64, slope, length float64) float64 {
	moved := make([]float64, len(point))
	// excess is a logarithm that grows with the weight, and is zero at the one that is wanted.
	excess := func(logWeight float64) float64 {
		f.Prox(moved, point, math.Exp(logWeight))
		distance := linalg.Distance(moved, point)
		if slope > 0 {
			return logWeight + math.Log(distance/slope)
		}
		return math.Log(length / 2 / distance)
	}
	at, rate := 0.0, 0.5 // as that of a barrier is
	if length > 0 {
		at = math.Log(linalg.Unit(slope) / length)
	}
	value := excess(at)
	for round := 0; round < weightRounds && linalg.Finite(value); round++ {
		if math.Abs(value) < math.Log(weightWithin) {
			return math.Exp(at - value/rate)
		}
		step := linalg.Clip(-value/rate, -40, 40)
		next := excess(at + step)
		rate = linalg.Clip((next-value)/step, 0.1, 1)
		at, value = at+step, next
	}
	return math.Inf(1)
}
