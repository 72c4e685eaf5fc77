package linalg

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// CG is a workspace for preconditioned conjugate gradients. The zero value is ready.
type CG struct{ r, z, p, q []float64 }

// Solve approximates the solution of Ax = b from x = 0, for a positive semidefinite
// A. It stops after limit steps, or when done accepts the residual.
func (c *CG) Solve(x, b []float64, apply, precondition func(dst, v []float64), limit int, done func(r []float64) bool) {
	n := len(b)
	for _, v := range [...]*[]float64{&c.r, &c.z, &c.p, &c.q} {
		*v = slices.Grow((*v)[:0], n)[:n]
	}
	clear(x)
	clear(c.p)
	copy(c.r, b)
	previous := 1.0
	for range limit {
		precondition(c.z, c.r)
		rz := floats.Dot(c.r, c.z)
		floats.AddScaledTo(c.p, c.z, rz/previous, c.p)
		previous = rz
		apply(c.q, c.p)
		curvature := floats.Dot(c.p, c.q)
		if !(curvature > 0) {
			return
		}
		floats.AddScaled(x, rz/curvature, c.p)
		floats.AddScaled(c.r, -rz/curvature, c.q)
		if done(c.r) {
			return
		}
	}
}
