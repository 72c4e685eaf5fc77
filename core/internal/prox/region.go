package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Region is a distance to Target, restricted to a box, a polyhedron and balls:
// everything in a problem that needs no eigendecomposition.
//
// The distance and the box act entry by entry. Rows and balls are handled through
// their multipliers, as in Xu et al. 2014, (28)–(30).
type Region struct {
	Target []float64
	// The objective is ½Σ q(x − Target)², where q is Curvature, or Flat if that is nil,
	Curvature []float64
	Flat      float64
	// plus ⟨Tilt, x⟩, if Tilt is not nil,
	Tilt []float64
	// or max Peak·|x − Target|, if Peak is not nil.
	Peak []float64
	// Lower and Upper are the box. Both are nil if there is none.
	Lower, Upper []float64
	// RowLower ≤ Rows·x ≤ RowUpper is the polyhedron. Rows may be nil.
	Rows               linalg.Operator
	RowLower, RowUpper []float64
	// Sparse, if not nil, is the first of the rows. The rest should have length near 1.
	Sparse *linalg.Sparse
	// Ties names those of the sparse rows that make up ties with no entry in common. It may be nil.
	Ties  []Tie
	Balls []Ball
	// Halted, if not nil, cuts the search for multipliers short.
	Halted func() bool

	// Lambda holds the latest multipliers of the rows, then of the balls. A positive
	// one belongs to a lower bound. Those of the ties are written by Explain.
	Lambda []float64
	// Stuck means that the latest map failed to meet the rows and balls, which
	// suggests that the region is empty.
	Stuck bool

	centre, stiffness []float64 // of each entry's parabola
	peak              peakSearch
	dual              *dualSearch
}

// Ball is Σ Weight·(x − Centre)² ≤ Radius².
type Ball struct {
	Centre, Weight []float64
	Radius         float64
}

// Reach is the ball's distance from its centre to x.
func (b Ball) Reach(x []float64) float64 {
	sum := 0.0
	for k, w := range b.Weight {
		sum += w * (x[k] - b.Centre[k]) * (x[k] - b.Centre[k])
	}
	return math.Sqrt(sum)
}

// AddNormal adds to dst the inward normal at x, times the multiplier.
func (b Ball) AddNormal(dst, x []float64, multiplier float64) {
	for k, w := range b.Weight {
		dst[k] -= multiplier / b.Radius * w * (x[k] - b.Centre[k])
	}
}

// Sets returns the region without its objective.
func (r *Region) Sets() *Region {
	return &Region{
		Lower: r.Lower, Upper: r.Upper, Balls: r.Balls, Halted: r.Halted,
		Rows: r.Rows, RowLower: r.RowLower, RowUpper: r.RowUpper, Sparse: r.Sparse, Ties: r.Ties,
	}
}

// Forget is to be called after a change to the bounds of the rows.
func (r *Region) Forget() { r.dual = nil }

// Constrained reports whether there are rows or balls.
func (r *Region) Constrained() bool { return len(r.RowLower)+len(r.Balls) > 0 }

// Q is the curvature of entry k.
func (r *Region) Q(k int) float64 {
	if r.Curvature != nil {
		return r.Curvature[k]
	}
	return r.Flat
}

// Box returns the bounds of entry k.
func (r *Region) Box(k int) (lo, hi float64) {
	if r.Lower == nil {
		return math.Inf(-1), math.Inf(1)
	}
	return r.Lower[k], r.Upper[k]
}

// Prox implements Func.
func (r *Region) Prox(x, v []float64, weight float64) {
	if !r.onlyTied() {
		if r.dual == nil {
			r.dual = newDualSearch(r, len(x))
		}
		r.dual.solve(x, v, weight)
		return
	}
	if r.Peak != nil || r.Constrained() {
		r.minimise(x, v, weight, nil)
		return
	}
	if r.Lower != nil && r.Target != nil && r.Tilt == nil {
		linalg.Blend(x, v, r.Target, r.Curvature, r.Lower, r.Upper, r.Flat, weight)
		return
	}
	r.blend(x, v, weight)
	r.clip(x, x)
}

// blend sets u to the minimiser of the quadratic objective and the proximal term.
func (r *Region) blend(u, v []float64, weight float64) {
	u = u[:len(v)]
	switch {
	case r.Curvature != nil:
		for k, q := range r.Curvature[:len(v)] {
			u[k] = v[k] + q/(q+weight)*(r.Target[k]-v[k])
		}
	case r.Flat > 0:
		share := r.Flat / (r.Flat + weight)
		for k, c := range r.Target[:len(v)] {
			u[k] = v[k] + share*(c-v[k])
		}
	default:
		copy(u, v)
	}
	for k, t := range r.Tilt {
		u[k] -= t / (r.Q(k) + weight)
	}
}

func (r *Region) clip(x, u []float64) {
	if r.Lower == nil {
		copy(x, u)
		return
	}
	lower, upper := r.Lower[:len(x)], r.Upper[:len(x)]
	for k, v := range u[:len(x)] {
		x[k] = linalg.Clip(v, lower[k], upper[k])
	}
}

// minimise sets x to the minimiser of the Lagrangian at the multipliers lambda.
func (r *Region) minimise(x, v []float64, weight float64, lambda []float64) {
	if r.centre == nil {
		r.centre, r.stiffness = make([]float64, len(x)), make([]float64, len(x))
	}
	r.blend(r.centre, v, weight)
	for k := range r.stiffness {
		r.stiffness[k] = r.Q(k) + weight
	}
	rows := len(r.RowLower)
	for i, b := range r.Balls {
		for k, w := range b.Weight {
			w *= lambda[rows+i] / b.Radius
			r.stiffness[k] += w
			r.centre[k] += w / r.stiffness[k] * (b.Centre[k] - r.centre[k])
		}
	}
	if rows > 0 && lambda != nil {
		linalg.Adjoint(r.Rows, x, lambda[:rows])
		for k, push := range x {
			r.centre[k] += push / r.stiffness[k]
		}
	}
	r.clip(x, r.centre)
	for _, t := range r.ties() {
		value, _ := t.free(r.centre, r.stiffness)
		t.spread(x, linalg.Clip(value, t.Lower, t.Upper))
	}
	if r.Peak != nil {
		r.peak.flatten(r, x)
	}
}

// Distance is the objective at x as a norm: the weighted Frobenius or max distance.
func (r *Region) Distance(x []float64) float64 {
	total := 0.0
	if r.Peak != nil {
		for k, h := range r.Peak {
			change := h * math.Abs(x[k]-r.Target[k])
			if change > total {
				total = change
			}
		}
		return total
	}
	if r.Curvature == nil {
		return math.Sqrt(r.Flat) * linalg.Distance(r.Target, x)
	}
	x, q := x[:len(r.Target)], r.Curvature[:len(r.Target)]
	for k, c := range r.Target {
		total += q[k] * (x[k] - c) * (x[k] - c)
	}
	return math.Sqrt(total)
}

// Weighted reports whether entry k counts in the distance.
func (r *Region) Weighted(k int) bool { return r.Q(k) > 0 || r.Peak != nil && r.Peak[k] > 0 }

// Explain splits the forces on x, the latest result of Prox from v, into a
// subgradient y of the distance and the multipliers m of the box.
func (r *Region) Explain(y, m, x, v []float64, weight float64) {
	for k := range x { // for now, m is the pull that the box and the peak resist
		if r.centre != nil {
			m[k] = r.stiffness[k] * (r.centre[k] - x[k])
		} else {
			m[k] = weight*(v[k]-x[k]) + r.Q(k)*(r.Target[k]-x[k])
		}
		y[k] = r.Q(k) * (x[k] - r.Target[k])
	}
	if r.Tilt != nil && r.centre == nil {
		floats.Sub(m, r.Tilt)
	}
	if r.Peak != nil {
		r.peak.explain(r, y, m, x)
	}
	for k, pull := range m {
		lo, hi := r.Box(k)
		m[k] = 0
		if pull < 0 && x[k] == lo || pull > 0 && x[k] == hi {
			m[k] = -pull
		}
	}
	if len(r.ties()) > 0 {
		r.explainTies(m, x)
	}
}

// Least is the least of multiplier·v for v between lo and hi.
func Least(multiplier, lo, hi float64) float64 {
	switch {
	case multiplier > 0:
		return multiplier * lo
	case multiplier < 0:
		return multiplier * hi
	}
	return 0
}
