package distance

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// readBounds checks the bounds, and keeps their squares.
func (d *data) readBounds(p *Problem) error {
	if p.Lower == nil && p.Upper == nil && p.UnknownLower == nil && p.UnknownUpper == nil {
		return nil
	}
	for _, m := range []mat.Matrix{p.Lower, p.Upper} {
		if m != nil && !d.space.Fits(m) {
			return fault.Invalid(nil, "lower and upper must be %d×%[1]d, like distances", d.n)
		}
	}
	lower, upper := input.Optional(p.Lower), input.Optional(p.Upper)
	d.lower, d.upper = make([]float64, d.space.Size()), linalg.Filled(d.space.Size(), math.Inf(1))
	for a := range d.n {
		for b := a + 1; b < d.n; b++ {
			given, lo, hi := d.input.At(a, b), 0.0, math.Inf(1)
			if math.IsNaN(given) && p.UnknownLower != nil {
				lo = max(lo, *p.UnknownLower)
			}
			if math.IsNaN(given) && p.UnknownUpper != nil {
				hi = *p.UnknownUpper
			}
			lo, hi = input.Narrow(lo, hi, lower, upper, a, b, lo)
			switch k := d.space.Index(a, b); {
			case !(lo <= hi) || d.square(lo) > 1e150:
				return fault.Crossed("a distance has its lower bound above its upper bound", lo, hi, a, b)
			case d.held(a, b) && (given < lo || given > hi):
				return fault.Crossed("a fixed distance lies outside its bounds", max(lo, given), min(hi, given), a, b)
			case !d.held(a, b):
				d.lower[k], d.upper[k] = d.square(lo), d.square(hi)
			}
		}
	}
	return nil
}

// limits returns the least and the greatest that the square of a distance between two points may be.
func (d *data) limits(a, b int) (lo, hi float64) {
	switch {
	case d.held(a, b):
		return d.a(a, b), d.a(a, b)
	case d.lower == nil:
		return 0, math.Inf(1)
	}
	return d.lower[d.space.Index(a, b)], d.upper[d.space.Index(a, b)]
}

// capped reports whether a distance is fixed or has an upper bound.
func (d *data) capped(a, b int) bool {
	_, hi := d.limits(a, b)
	return linalg.Finite(hi)
}

// tied reports whether anything keeps two points from moving far apart.
func (d *data) tied(a, b int) bool { return d.linked(a, b) || d.upper != nil && d.capped(a, b) }

// constrained reports whether any distance may be fixed or bounded.
func (d *data) constrained() bool { return d.fixed.Data != nil || d.lower != nil }

// likely returns a first guess of the square of a distance that is tied.
func (d *data) likely(a, b int) float64 {
	lo, hi := d.limits(a, b)
	if d.linked(a, b) {
		return linalg.Clip(d.a(a, b), lo, hi)
	}
	return math.Pow((math.Sqrt(lo)+math.Sqrt(hi))/2, 2)
}
