package splitting

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// lightWatch holds the entries of little weight to their promised accuracy, which the gap cannot see.
//
// The iterate is the exact minimiser for data that differ from the input by rho·(x − y) over the curvature.
// That difference is taken for each entry's error.
type lightWatch struct {
	run     *driver.Run
	scaled  *scaling.Problem
	plateau driver.Plateau
	// unresolved lists the variables that were given up on, once any are.
	unresolved []int
}

// applies reports whether the entries' weights differ, so that some may be light.
func (w *lightWatch) applies() bool {
	v := w.scaled.Original
	return !v.MaxNorm && !w.run.Paper() && (v.Weights != nil || v.Units == nil && slices.Min(v.Root) < slices.Max(v.Root))
}

// settled reports whether the light entries are accurate, or are as good as they get. It is asked once
// all else has converged.
func (w *lightWatch) settled(it *iterate) bool {
	if w.unresolved != nil || !w.applies() {
		return true
	}
	s, v := w.scaled, w.scaled.Original
	aim, sizes := instance.LightAim(w.run), w.sizes(it)
	errorOf := func(k, i, j int) float64 {
		lo, hi := s.Region.Box(k)
		curvature := s.Region.Q(k)
		if curvature == 0 || lo == hi {
			return 0
		}
		factor := max(it.rho/curvature, 1)
		if it.x[k] == lo || it.x[k] == hi { // its bound holds it, and takes up the force
			factor = 1
		}
		return factor * math.Abs(it.x[k]-it.y[k]) / (aim * sizes[i] * sizes[j])
	}
	worst := 0.0
	v.Space.Each(func(k, i, j int) { worst = max(worst, errorOf(k, i, j)) })
	if worst <= 1 {
		return true
	}
	if !w.plateau.Reached(worst, w.run.Iterations()) {
		return false
	}
	x := linalg.New[float64](v.N, v.N)
	s.Restore(x, it.x)
	w.unresolved = v.Inaccurate(x, func(i, j int, _, _ float64) bool { return errorOf(v.Space.Index(i, j), i, j) > 1 })
	return true
}

// sizes returns the standard deviation of each variable, in the scaled problem.
func (w *lightWatch) sizes(it *iterate) []float64 {
	s, v := w.scaled, w.scaled.Original
	sizes := make([]float64, v.N)
	for i, d := range s.D {
		variance := it.x[v.Space.Index(i, i)]
		if v.Units != nil {
			variance = max(variance, v.Units[i]/(d*d))
		}
		sizes[i] = math.Sqrt(variance)
	}
	return sizes
}

// widestMargin is the margin that moves no light entry by much. An entry may move by the root of a margin.
func (w *lightWatch) widestMargin(it *iterate) float64 {
	if !w.applies() {
		return math.Inf(1)
	}
	widest := math.Inf(1)
	for i, size := range w.sizes(it) {
		widest = min(widest, math.Pow(instance.LightAim(w.run)*size, 2)/w.scaled.MarginShare(i))
	}
	return widest
}
