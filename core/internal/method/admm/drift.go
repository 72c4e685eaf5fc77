package admm

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// From driftFrom steps on, a window of steps that leaves driftRatio of the residual is a drift.
	driftFrom, window, driftRatio = 150, 12, 0.93
	// A leap may raise the residual by leapRise, which the next steps take off again.
	leapRise = 3
	// It is at most longestLeap windows long.
	longestLeap = 1e4
)

// drift follows the iterate on a degenerate problem, where it can move in a straight line at
// a constant residual for thousands of steps. Anderson's method sees only the residual, so it
// cannot shorten that. A leap along the line can (Giselsson, Fält and Boyd 2016).
type drift struct {
	from     []float64 // s at the start of the window
	residual float64
	steps    int
	length   float64 // of the next leap, in windows
}

// leap looks at a step, and leaps at the end of a window that has drifted.
func (a *Accelerated) leap() {
	d := &a.drift
	if a.steps < driftFrom {
		return
	}
	d.steps++
	if d.steps > 1 && d.steps <= window {
		return
	}
	before := a.residual
	if d.steps > window && before > driftRatio*d.residual {
		d.length = linalg.Clip(d.length, 1, longestLeap)
		floats.Scale(d.length, floats.SubTo(d.from, a.s, d.from))
		floats.Add(a.s, d.from)
		a.past.forget()
		a.evaluate()
		if a.residual <= leapRise*before {
			d.length *= 2
		} else {
			floats.Sub(a.s, d.from)
			a.evaluate()
			d.length /= 4
		}
	}
	d.from, d.residual, d.steps = append(d.from[:0], a.s...), a.residual, 1
}
