// Package lbfgs is limited-memory BFGS with a preconditioner, which gonum's has no place for.
package lbfgs

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	memory = 8
	// A step must gain the share sufficient of what its slope promises, within so many cuts.
	sufficient, cuts = 1e-4, 30
)

// Function is smooth, and need not be convex.
type Function interface {
	// Evaluate writes the gradient at x, and returns the value and the size of its rounding error.
	Evaluate(x, gradient []float64) (value, noise float64)
	// Precondition multiplies v by an estimate of the inverse Hessian at the last x.
	Precondition(v []float64)
}

type pair struct {
	s, y      []float64
	curvature float64
}

// Solver descends from X, which it owns.
type Solver struct {
	X     []float64
	Value float64

	f                   Function
	gradient, direction []float64
	spare               pair
	pairs               []pair
}

// New starts at x.
func New(f Function, x []float64) *Solver {
	s := &Solver{X: x, f: f, gradient: make([]float64, len(x)), direction: make([]float64, len(x))}
	s.Refresh()
	return s
}

// Refresh follows a change in the function that leaves its curvature much as it was.
func (s *Solver) Refresh() { s.Value, _ = s.f.Evaluate(s.X, s.gradient) }

func (s *Solver) aim() {
	var shares [memory]float64
	d, scale := floats.ScaleTo(s.direction, -1, s.gradient), 1.0
	for k := len(s.pairs) - 1; k >= 0; k-- {
		shares[k] = floats.Dot(s.pairs[k].s, d) / s.pairs[k].curvature
		floats.AddScaled(d, -shares[k], s.pairs[k].y)
	}
	if len(s.pairs) > 0 {
		last := s.pairs[len(s.pairs)-1]
		copy(s.spare.y, last.y)
		s.f.Precondition(s.spare.y)
		scale = last.curvature / floats.Dot(s.spare.y, last.y)
	}
	s.f.Precondition(d)
	floats.Scale(scale, d)
	for k, p := range s.pairs {
		floats.AddScaled(d, shares[k]-floats.Dot(p.y, d)/p.curvature, p.s)
	}
}

// Step returns the decrease that its model promised, or 0 if it can get no further.
func (s *Solver) Step() (decrement float64) {
	if s.spare.s == nil {
		s.spare = pair{s: make([]float64, len(s.X)), y: make([]float64, len(s.X))}
	}
	s.aim()
	decrement = -floats.Dot(s.direction, s.gradient)
	x, gradient := s.spare.s, s.spare.y
	for cut, length := 0, 1.0; cut < cuts && decrement > 0; cut, length = cut+1, length/3 {
		value, noise := s.f.Evaluate(floats.AddScaledTo(x, s.X, length, s.direction), gradient)
		// Where rounding hides the gain, the slope shows it (Hager and Zhang 2005).
		level := value <= s.Value+noise && floats.Dot(gradient, s.direction) <= 0.8*decrement
		if level || value < s.Value-sufficient*length*decrement-noise {
			s.accept(value)
			return decrement
		}
	}
	s.Refresh()
	if len(s.pairs) > 0 {
		s.pairs = nil
		return s.Step()
	}
	return 0
}

// accept moves to the point in spare, which then takes the differences.
func (s *Solver) accept(value float64) {
	p := pair{s: s.X, y: s.gradient}
	s.X, s.gradient, s.Value = s.spare.s, s.spare.y, value
	p.curvature = floats.Dot(floats.SubTo(p.s, s.X, p.s), floats.SubTo(p.y, s.gradient, p.y))
	switch {
	case !(p.curvature > 0):
		s.spare, s.pairs = p, nil
	case len(s.pairs) == memory:
		s.spare = s.pairs[0]
		s.pairs = append(slices.Delete(s.pairs, 0, 1), p)
	default:
		s.spare, s.pairs = pair{}, append(s.pairs, p)
	}
}
