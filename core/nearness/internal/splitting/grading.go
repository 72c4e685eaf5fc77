package splitting

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// In mixed units a small variance that is free may hang on the least eigenvalues of the large ones, which
	// magnify every error, so the aim is this many times finer than the promise.
	mixedCaution = 30
	// A variable is graded again once its variance has changed by this factor.
	regradeFrom = 4
	// Below this spread of the variances a solve is only slow, and is not given up on.
	resolvedSpread = 1e6
	// Once a variable is given up on, each proof that fails makes the finest grade so many times as coarse.
	coarsening = 10
	// A projection is to resolve this share of the finest tolerance.
	resolvedShare = 1e-3
)

// grading holds a splitting to each variable's own units. It gives each a size, in the scaled
// problem, that its errors and its share of the margin are measured against.
type grading struct {
	run      *driver.Run
	scaled   *scaling.Problem
	mixed    bool
	size     []float64 // nil if the problem has no units to follow
	top      float64   // the largest scaled variance
	least    float64   // the least variance under its weight, in the scaled distance's units
	accuracy float64   // a size over its variance
	finest   float64   // the least size, over top

	// errors estimates the error in each variable's entries, over its tolerance.
	errors []float64
	// residual is the norm of x − y, with each entry over its share of the margin.
	residual float64
	plateau  driver.Plateau
	// unresolved lists the variables that were given up on, once any are.
	unresolved []int
}

func newGrading(r *driver.Run, s *scaling.Problem) *grading {
	g := &grading{run: r, scaled: s}
	v := s.Original
	if v.Units == nil || v.MaxNorm || v.Unweighted() && !v.Mixed() { // where the promise on all entries is enough

		return g
	}
	g.mixed, g.size, g.errors = v.Mixed(), make([]float64, v.N), make([]float64, v.N)
	g.least, g.accuracy = math.Inf(1), driver.OwnUnits
	lo, hi := v.Bounds(0, 0)
	if g.mixed && lo < hi {
		g.accuracy /= mixedCaution
	}
	for i, unit := range v.Units {
		h := v.Weight(i, i)
		if h > 0 {
			g.least = min(g.least, h*unit/s.Unit)
		}
	}
	g.grade(nil)
	return g
}

// grade sets the sizes, from the units and from the variances of a point, if there is one. It
// reports whether it has changed them.
func (g *grading) grade(point []float64) (changed bool) {
	s, v := g.scaled, g.scaled.Original
	g.top = 0
	for i, d := range s.D {
		g.top = max(g.top, v.Units[i]/(d*d))
	}
	for i, d := range s.D {
		size := max(g.accuracy*v.Units[i]/(d*d), g.finest*g.top)
		if point != nil {
			size = max(size, point[v.Space.Index(i, i)])
		}
		if size > regradeFrom*g.size[i] || size < g.size[i]/1.5 {
			g.size[i], changed = size, true
		}
	}
	if changed && g.mixed {
		s.Grades = make([]float64, v.N)
		for i, size := range g.size {
			s.Grades[i] = min(size/g.top, 1)
		}
		s.Cone.Resolution = resolvedShare * instance.Tolerance(g.run) * slices.Min(g.size)
	}
	return changed && g.mixed
}

// measure looks at an iterate, and reports whether the grades have changed.
//
// The iterate is the minimiser for data that differ by rho·(x − y) over the curvature, so where
// that is low a small residual still stands for a large error. Under a matrix of weights,
// lightWatch looks after that.
func (g *grading) measure(it *iterate, slowness float64) (changed bool) {
	g.residual = it.residual
	if g.size == nil {
		return false
	}
	s, v := g.scaled, g.scaled.Original
	inverse, stretch := make([]float64, v.N), make([]float64, v.N)
	for i, size := range g.size {
		inverse[i] = 1 / math.Sqrt(size)
		stretch[i] = max(math.Sqrt(g.top)*inverse[i], 1)
	}
	clear(g.errors)
	square, tol := 0.0, instance.Tolerance(g.run)
	v.Space.Each(func(k, i, j int) {
		miss, factor := math.Abs(it.x[k]-it.y[k]), slowness
		if g.mixed {
			square += (miss * stretch[i] * stretch[j]) * (miss * stretch[i] * stretch[j])
			lo, hi := s.Region.Box(k)
			if v.Weights == nil && lo < it.x[k] && it.x[k] < hi {
				factor = max(factor, it.rho/g.curvature(it, k, i, j))
			}
		}
		amount := 2 * factor * miss * inverse[i] * inverse[j] / tol
		smaller := i
		if v.Units[j] < v.Units[i] {
			smaller = j
		}
		g.errors[smaller] = max(g.errors[smaller], amount)
	})
	if g.mixed {
		g.residual = math.Sqrt(square)
	}
	g.watch(slices.Max(g.errors), it)
	return g.grade(it.y)
}

// curvature is how steeply the objective rises along an entry. One without a weight has only
// the bend of the cone, and at least what would matter to the least variable.
func (g *grading) curvature(it *iterate, k, i, j int) float64 {
	s, space := g.scaled, g.scaled.Original.Space
	q := s.Region.Q(k)
	if q > 0 {
		return q
	}
	ii, jj := space.Index(i, i), space.Index(j, j)
	left, right := g.size[i]/g.accuracy, g.size[j]/g.accuracy
	bend := it.rho * max(math.Abs(it.v[ii]-it.y[ii])/right, math.Abs(it.v[jj]-it.y[jj])/left)
	return max(bend, g.least/left*g.least/right)
}

// watch gives up on the variables whose error has stopped falling, once all else has converged.
func (g *grading) watch(worst float64, it *iterate) {
	stuck := g.plateau.Reached(worst, g.run.Iterations())
	converged := it.residual <= instance.Tolerance(g.run)*g.top
	if g.unresolved != nil || !converged || !stuck || g.scaled.Original.Spread() < resolvedSpread {
		return
	}
	for i, amount := range g.errors {
		if amount > 1 {
			g.unresolved = append(g.unresolved, i)
		}
	}
}

// settled reports whether every entry is accurate in its own units, or is as good as it gets.
func (g *grading) settled() bool {
	return g.size == nil || g.unresolved != nil || slices.Max(g.errors) <= 1
}

// coarsen follows a proof that has failed. A margin finer than the method resolves holds nothing.
func (g *grading) coarsen() {
	if g.unresolved != nil {
		g.finest = min(coarsening*slices.Min(g.size)/g.top, 1)
	}
}

// widestMargin is the margin that moves no variable by much of its own tolerance.
func (g *grading) widestMargin() float64 {
	if g.size == nil {
		return math.Inf(1)
	}
	widest := math.Inf(1)
	for i, size := range g.size {
		widest = min(widest, linalg.Ratio(size, g.scaled.MarginShare(i)))
	}
	return instance.EntryShare * instance.Tolerance(g.run) * widest * g.accuracy / driver.OwnUnits
}
