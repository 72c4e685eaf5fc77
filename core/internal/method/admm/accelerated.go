// Package admm holds the alternating direction methods, one in each file.
//
// Each minimises F(x) + G(y), where a linear equation ties x to y. Read accelerated.go first, which is the default,
// with anderson.go and drift.go. proximal.go is from Xu et al. 2014, and largestep.go from Sun et al. 2017.
// modified.go, correction.go, predictor.go and nuclear.go are from Zhang 2009, and dykstra.go is Higham's method.
package admm

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
)

const (
	relaxation = 1.6
	// slack is the error that an inexact map may make, relative to the residual.
	slack       = 0.5
	rescaleFrom = 20
	// worthChanging is the least change of the weight, in logarithm, that pays for forgetting the past.
	worthChanging = 0.35
	// The weight stops falling once its fall has raised the residual by this factor. A smaller one holds back solves that
	// need a low weight.
	runaway = 30
)

// Accelerated is the default method: ADMM in its Douglas–Rachford form, over-relaxed,
// with Anderson acceleration and a weight that adapts.
//
// An extrapolated point is kept only if its residual is no larger than the last, as
// that of a plain step never is. The weight changes at ever longer intervals.
type Accelerated struct {
	form.Pair
	// With Weight, y is F's proximal map at s, and X is G's at Reflected = 2y − s.
	X, Reflected []float64

	s, y            []float64
	residual        float64
	past            *anderson
	drift           drift
	steps, lastAt   int
	lastY, lastZ    []float64
	lowest, highest float64
	// beforeFall is the least residual at which the weight has fallen since it last rose, or 0.
	beforeFall float64
}

// NewAccelerated starts the method.
func NewAccelerated(p *form.Problem, _ methods.ADMM) (form.Stepper, error) {
	a := &Accelerated{Pair: p.Pair(), s: slices.Clone(p.Start)}
	a.Weight = linalg.Unit(a.Weight)
	if a.Lift != nil {
		rows, _ := a.Lift.Dims()
		a.s = make([]float64, rows)
		a.Lift.Apply(a.s, p.Start)
	}
	if len(p.Slope) == len(a.s) {
		floats.AddScaled(a.s, 1/a.Weight, p.Slope)
	}
	if inexact, ok := a.F.(prox.Inexact); ok && p.Slope != nil {
		inexact.Allow(0) // the start may be nearly right
	}
	n := len(a.s)
	a.X, a.Reflected, a.y = make([]float64, n), make([]float64, n), make([]float64, n)
	a.past = newAnderson(n, Memory(n))
	a.lowest, a.highest = 1e-10*a.Weight, 1e14*a.Weight
	return a, nil
}

// Memory is the number of past steps kept for vectors of n entries. More of them
// help on hard problems, and cost little while they fit in cache.
func Memory(n int) int {
	if n > 2e6 {
		return 3
	} else if n > 1e6 {
		return 4
	}
	return min(max(400000/n, 6), 30, n+1)
}

// Point implements form.Stepper.
func (a *Accelerated) Point() []float64 { return a.y }

// Slope implements form.Stepper.
func (a *Accelerated) Slope(dst []float64) {
	floats.Scale(a.Weight, floats.SubTo(dst, a.s, a.y))
}

// Step implements form.Stepper.
func (a *Accelerated) Step() form.Report {
	extrapolated := false
	if a.steps > 0 {
		a.adapt()
		extrapolated = a.past.advance(a.s, a.X, a.y, relaxation, relaxation*a.residual)
	}
	before := a.residual
	inexact, _ := a.F.(prox.Inexact)
	if inexact != nil && a.steps > 0 {
		inexact.Allow(slack * before)
	}
	a.evaluate()
	if inexact != nil && inexact.Jumped() {
		// The residual cannot be compared with the last, and their difference means nothing.
		a.past.primed, before = false, 4*before
	}
	if extrapolated && !(a.residual <= before) {
		a.past.retreat(a.s)
		a.evaluate()
	}
	a.steps++
	a.leap()
	return form.Report{
		Primal: a.residual, PrimalSize: linalg.Norm(a.y),
		Dual: a.Weight * a.residual, DualSize: a.Weight * linalg.Distance(a.s, a.y),
	}
}

func (a *Accelerated) evaluate() {
	a.F.Prox(a.y, a.s, a.Weight)
	a.reflect()
}

func (a *Accelerated) reflect() {
	floats.Add(floats.SubTo(a.Reflected, a.y, a.s), a.y)
	a.G.Prox(a.X, a.Reflected, a.Weight)
	a.residual = linalg.Distance(a.X, a.y)
}

// adapt moves the weight halfway, in logarithm, to the ratio of how far the
// subgradient and the point have moved since the last look (as PDLP does; Applegate
// et al. 2021). On an infeasible problem only the first moves, and the weight grows
// without bound, which is what makes the multipliers a certificate.
func (a *Accelerated) adapt() {
	if a.steps != 2 && a.steps-a.lastAt < max(5, min(a.lastAt/4, 100+a.lastAt/20)) {
		return
	}
	a.lastAt = a.steps
	moved := func(k int) (point, slope float64) {
		return a.y[k] - a.lastY[k], a.Weight*(a.s[k]-a.y[k]) - a.lastZ[k]
	}
	changed, weight := false, a.Weight
	if a.lastY == nil {
		a.lastY, a.lastZ = make([]float64, len(a.y)), make([]float64, len(a.y))
	} else {
		weight = a.braked(a.balanced(moved))
		changed = a.rescale(moved) || math.Abs(math.Log(weight/a.Weight)) >= worthChanging
	}
	for k, y := range a.y {
		a.lastY[k], a.lastZ[k] = y, a.Weight*(a.s[k]-y)
	}
	if changed {
		a.Weight, a.drift.steps = weight, 0
		floats.AddScaledTo(a.s, a.y, 1/weight, a.lastZ)
		a.past.forget()
		a.reflect()
	}
}

func (a *Accelerated) balanced(moved func(k int) (point, slope float64)) float64 {
	points, slopes := 0.0, 0.0
	for k := range a.y {
		dy, dz := moved(k)
		points, slopes = points+dy*dy, slopes+dz*dz
	}
	if points+slopes == 0 {
		return a.Weight
	}
	factor := linalg.Clip(math.Sqrt(0.75*math.Sqrt(slopes/points)/a.Weight), 0.2, 10)
	return linalg.Clip(a.Weight*factor, a.lowest, a.highest)
}

// braked ends a runaway. Where the solution is not unique the point drifts, which lowers the
// weight, which makes it drift faster.
func (a *Accelerated) braked(weight float64) float64 {
	change := math.Log(weight / a.Weight)
	switch {
	case change < 0 && a.beforeFall > 0 && a.residual > runaway*a.beforeFall:
		return a.Weight
	case change >= worthChanging:
		a.beforeFall = 0
	case change <= -worthChanging:
		a.beforeFall = min(cmp.Or(a.beforeFall, a.residual), a.residual)
	}
	return weight
}

// rescale lets the problem change the scale of its entries, once the solve has shown
// that it will not be quick.
func (a *Accelerated) rescale(moved func(k int) (point, slope float64)) bool {
	if a.Rescale == nil || a.steps < rescaleFrom {
		return false
	}
	g := a.Rescale(moved, func(k int, factor float64) {
		a.y[k], a.s[k] = a.y[k]*factor, a.y[k]*factor+(a.s[k]-a.y[k])/factor
	})
	if g != nil {
		a.G = g
	}
	return g != nil
}
