package splitting

import "math"

// An early suspicion costs a decomposition, and a late one iterations. These were chosen by trial, and the benchmarks
// cliffs and crossed show their effect.
const (
	// The first look is after firstLook iterations. The next is a lookGrowth-th as many
	// later, and at least leastInterval.
	firstLook, lookGrowth, leastInterval = 8, 4, 4
	// A residual that keeps more than these shares of itself between looks is slow, and stagnant.
	slowRatio, stagnantRatio = 0.8, 0.9
	// Where there is no interior the multipliers grow, and rho with them, by this between looks.
	rhoGrowth = 1.4
)

// stagnationWatch looks, at growing intervals, for a residual that has stopped falling.
type stagnationWatch struct {
	residual, rho float64 // at the last look
	nextLook      int
}

// suspicions are what a look suggests. Neither is proof.
type suspicions struct{ infeasible, noInterior bool }

func newStagnationWatch() *stagnationWatch {
	return &stagnationWatch{residual: math.Inf(1), nextLook: firstLook}
}

func (w *stagnationWatch) look(it *iterate, iterations int, maxNorm bool) suspicions {
	if iterations < w.nextLook {
		return suspicions{infeasible: it.source.Stuck && iterations < firstLook}
	}
	// Only the default method adapts its rho, so the rho of any other method shows nothing.
	ratio, diverging := it.residual/w.residual, it.rho > rhoGrowth*w.rho || !it.native && !maxNorm
	w.residual, w.rho, w.nextLook = it.residual, it.rho, iterations+max(leastInterval, iterations/lookGrowth)
	return suspicions{infeasible: ratio > slowRatio || it.source.Stuck, noInterior: diverging && ratio > stagnantRatio}
}
