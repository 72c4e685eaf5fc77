package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Smooth is a differentiable convex function known by its gradient, which may be
// infinite or NaN outside its domain.
type Smooth struct {
	Gradient func(dst, x []float64)
	// Start lies in the domain. Each result replaces it, as the next warm start.
	Start  []float64
	Halted func() bool
	Fault  *fault.Sticky
	// Unmet is the norm of the gradient that the latest result left.
	Unmet float64

	g, next, direction, point []float64
	step                      float64
}

// Prox implements Func by nonlinear conjugate gradients, which on a quadratic are
// the linear ones. As in Region, the accuracy follows the caller's steps.
func (f *Smooth) Prox(x, v []float64, weight float64) { f.descend(x, v, weight, 1e-5) }

func (f *Smooth) descend(x, v []float64, weight, reduction float64) {
	n := len(x)
	if f.g == nil {
		f.g, f.next, f.direction, f.point = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	}
	gradient := func(dst, at []float64) {
		f.Gradient(dst, at)
		for k := range dst {
			dst[k] += weight * (at[k] - v[k])
		}
	}
	copy(x, f.Start)
	gradient(f.g, x)
	if !linalg.AllFinite(f.g) {
		f.Fault.Note(fault.Invalid(nil, "a gradient is not finite at the starting point: give the block a start inside the function's domain"))
		return
	}
	target := max(reduction*linalg.Norm(f.g), 4*linalg.Eps*weight*(linalg.Norm(x)+linalg.Norm(v)))
	floats.ScaleTo(f.direction, -1, f.g)
	f.step = min(linalg.Unit(f.step), 1/weight)
	for round := 0; round < 500 && linalg.Norm(f.g) > target && !f.Halted() && f.search(x, gradient); round++ {
		beta := (floats.Dot(f.next, f.next) - floats.Dot(f.next, f.g)) / floats.Dot(f.g, f.g)
		f.g, f.next = f.next, f.g
		floats.Scale(max(beta, 0), f.direction)
		floats.Sub(f.direction, f.g)
		if floats.Dot(f.direction, f.g) >= 0 {
			floats.ScaleTo(f.direction, -1, f.g)
		}
	}
	copy(f.Start, x)
	f.Unmet = linalg.Norm(f.g)
}

// search moves x along the direction to where the slope has nearly vanished, by
// safeguarded secant steps, and leaves the gradient there in next.
func (f *Smooth) search(x []float64, gradient func(dst, at []float64)) bool {
	first := floats.Dot(f.g, f.direction)
	lo, hi, atLo, t := 0.0, math.Inf(1), first, f.step
	for try := range 60 {
		gradient(f.next, floats.AddScaledTo(f.point, x, t, f.direction))
		slope := floats.Dot(f.next, f.direction)
		if math.Abs(slope) <= -first*min(1e-3+0.1*float64(try), 0.5) {
			copy(x, f.point)
			f.step = t
			return true
		}
		secant := t - slope*(t-lo)/(slope-atLo)
		if slope < 0 && linalg.Finite(slope) {
			lo, atLo = t, slope
		} else {
			hi = t
		}
		t = secant
		if !(t > lo && t < hi) || try%3 == 2 {
			t = min((lo+hi)/2, max(4*lo, hi*1e-3, f.step*4))
			if math.IsInf(hi, 1) {
				t = 4 * lo
			}
		}
	}
	return false
}

// Sublevel is the set on which a smooth convex function is at most Upper.
type Sublevel struct {
	Smooth
	Value func(x []float64) float64
	Upper float64
	// Multiplier is that of the latest projection, for a weight of 1.
	Multiplier float64

	// multiplier is the last one that was positive, from which the next search starts.
	multiplier float64
}

// Prox implements Func. The projection is the function's proximal map at the one
// multiplier that brings its value to the bound, found by the Illinois method.
func (s *Sublevel) Prox(x, v []float64, _ float64) {
	outside := s.Value(v) - s.Upper
	if outside <= 0 {
		s.Multiplier = 0
		copy(x, v)
		return
	}
	lo, hi, atLo, atHi, side := 0.0, math.Inf(1), outside, 0.0, 0
	t := linalg.Unit(s.multiplier)
	first := 0.0
	for try := 0; try < 100 && t < 1e100 && !s.Halted(); try++ {
		s.descend(x, v, 1/t, 1e-9)
		excess := s.Value(x) - s.Upper
		s.multiplier = t
		s.Multiplier = t
		if try == 0 {
			first = math.Abs(excess)
		}
		if math.Abs(excess) <= max(1e-6*first, 1e-14*math.Abs(s.Upper)) || hi-lo <= 1e-14*lo {
			return
		}
		if excess > 0 {
			previous, atPrevious := lo, atLo
			lo, atLo = t, excess
			if side > 0 {
				atHi /= 2
			}
			side = 1
			if math.IsInf(hi, 1) {
				t = lo + 1.5*excess*(lo-previous)/(atPrevious-excess)
				if !(t > lo && t < 100*lo) {
					t = 100 * lo
				}
				continue
			}
		} else {
			hi, atHi = t, excess
			if side < 0 {
				atLo /= 2
			}
			side = -1
		}
		t = lo + (hi-lo)*atLo/(atLo-atHi)
		if !(t > lo && t < hi) {
			t = (lo + hi) / 2
		}
	}
}
