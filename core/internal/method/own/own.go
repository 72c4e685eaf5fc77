// Package own runs a method of the caller's own as it would any other, on min f(x) over x in a set.
//
// halves.go gives the method the proximal map of f and the projection onto the set. own.go turns what the method
// yields into a point of the problem's first function, with an exact subgradient, which is what every judge takes.
package own

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// The method's own last use of the first function stands for what it yields, if that lies within nearEnough times
// the residual, or within rounding of its size. This saves a decomposition in each iteration.
const nearEnough, rounding = 10, 1e-13

// Stepper is such a method at work.
type Stepper struct {
	// Yielded is the latest point that the method gave, as the Pair's vector.
	Yielded []float64

	method methods.Custom
	pair   form.Pair
	view   form.View
	steps  int
	// x and multiplier are the method's arrays, and claimed is the multiplier as a subgradient of F.
	x, multiplier linalg.Dense
	claimed       []float64
	// y is the latest result of F's proximal map, and slope is F's subgradient there.
	y, slope []float64
	// fresh says that the method has used that map in this step.
	fresh       bool
	from, image []float64
}

// New starts the method.
func New(p *form.Problem, m methods.Custom) (form.Stepper, error) {
	if p.View == nil {
		return nil, fault.Invalid(nil, "Custom does not run on this problem: use another method")
	}
	if m.Next == nil {
		return nil, fault.Invalid(nil, "the method has no Next")
	}
	s := &Stepper{method: m, pair: p.Pair(), Yielded: slices.Clone(p.Start)}
	var err error
	if s.view, err = p.View(); err != nil {
		return nil, err
	}
	if s.pair.Lift != nil {
		rows, _ := s.pair.Lift.Dims()
		s.Yielded = make([]float64, rows)
		s.pair.Lift.Apply(s.Yielded, p.Start)
	}
	s.pair.Weight = linalg.Unit(s.pair.Weight)
	for _, vector := range []*[]float64{&s.claimed, &s.y, &s.slope, &s.from, &s.image} {
		*vector = make([]float64, len(s.Yielded))
	}
	return s, nil
}

// Point implements form.Stepper.
func (s *Stepper) Point() []float64 { return s.y }

// Slope implements form.Stepper.
func (s *Stepper) Slope(dst []float64) { copy(dst, s.slope) }

// Step implements form.Stepper.
func (s *Stepper) Step() form.Report {
	if s.steps == 0 {
		s.begin()
	}
	s.steps++
	s.fresh = false
	more, err := s.method.Next(linalg.Gonum(s.x), linalg.Gonum(s.multiplier))
	if err == nil && !linalg.Finite(linalg.Norm(s.x.Data)+linalg.Norm(s.multiplier.Data)) {
		err = fault.Invalid(nil, "the method has diverged: at iteration %d it yielded an entry that is not finite", s.steps)
	}
	if err != nil {
		return form.Report{Err: err}
	}
	size := s.view.Rows * s.view.Cols
	s.view.Pack(s.Yielded, s.x.Data[:size])
	s.view.PackSlope(s.claimed, s.multiplier.Data[:size])
	if s.view.Set == form.First {
		floats.Scale(-1, s.claimed)
	}
	residual, weight := s.measure(), s.pair.Weight
	return form.Report{
		Primal: residual, PrimalSize: linalg.Norm(s.y), Dual: weight * residual, DualSize: linalg.Norm(s.slope), Stalled: !more,
	}
}

// measure sets y and slope for what the method has yielded, and returns how far they are from optimal.
func (s *Stepper) measure() float64 {
	weight := s.pair.Weight
	if s.fresh {
		if s.view.Set == form.First { // any positive multiple of a normal is one
			floats.Scale(max(linalg.Ratio(floats.Dot(s.claimed, s.slope), floats.Dot(s.slope, s.slope)), 0), s.slope)
		}
		residual := s.halfStep()
		astray := math.Hypot(linalg.Distance(s.Yielded, s.y), linalg.Distance(s.claimed, s.slope)/weight)
		if astray <= nearEnough*residual+rounding*linalg.Norm(s.y) {
			return residual
		}
	}
	s.first(floats.AddScaledTo(s.from, s.Yielded, 1/weight, s.claimed), weight)
	return math.Hypot(s.halfStep(), linalg.Distance(s.Yielded, s.y))
}

// first applies F's proximal map, and keeps the result.
func (s *Stepper) first(v []float64, weight float64) []float64 {
	s.pair.F.Prox(s.y, v, weight)
	floats.Scale(weight, floats.SubTo(s.slope, v, s.y))
	s.fresh = true
	return s.y
}

// halfStep returns how far the second function moves y. At the optimum that is not at all.
func (s *Stepper) halfStep() float64 {
	s.pair.G.Prox(s.image, floats.AddScaledTo(s.from, s.y, -1/s.pair.Weight, s.slope), s.pair.Weight)
	return linalg.Distance(s.image, s.y)
}
