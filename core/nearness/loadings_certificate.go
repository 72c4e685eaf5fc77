package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/solve"
)

// finish writes the loadings, their matrix and its lower bound, and settles the status.
func (m *gram) finish(r *driver.Run, out *output) (err error) {
	v := m.problem
	if out.loadings, err = m.loadings(); err != nil {
		return err
	}
	linalg.Syrk(linalg.Plain, 1, out.loadings, 0, out.x)
	violation := 0.0
	for i := range v.n {
		if lo, _ := v.bounds(i, i); v.structure.specific {
			out.x.Set(i, i, max(out.x.At(i, i), min(v.c.At(i, i), m.ceiling(i)), lo))
		}
		for j := i; j == i || v.boxed && j < v.n; j++ {
			lo, hi := v.bounds(i, j)
			entry := linalg.Clip(out.x.At(i, j), lo, hi)
			violation = max(violation, math.Abs(entry-out.x.At(i, j))*m.d[i]*m.d[j])
			out.x.Set(i, j, entry)
		}
	}
	linalg.FillLower(out.x)
	out.distance = v.distanceOf(out.x)
	if out.lower, err = m.lowerBound(out); err != nil {
		return err
	}
	switch ended := r.Status == solve.Optimal || r.Stalled; {
	case !(violation <= 2*allowedViolation):
		if r.Violate(v.structure.name(), violation); ended {
			r.Status, r.Stalled = solve.Stopped, true
		}
	case ended && out.distance-out.lower <= v.allowance(r, out.distance):
		r.Status, r.Stalled = solve.Optimal, false
	case ended:
		r.Status, r.Stalled = solve.Feasible, false
	}
	return nil
}

func (m *gram) ceiling(i int) float64 {
	_, hi := m.problem.bounds(i, i)
	return hi
}

// loadings returns L in the caller's units, with orthogonal columns, the longest first, each of
// which has a sum that is not negative.
func (m *gram) loadings() (linalg.Dense, error) {
	l := m.u.Clone()
	for i := range l.Rows {
		floats.Scale(1/m.d[i], l.Row(i))
		if length, most := linalg.Norm(l.Row(i)), math.Sqrt(max(m.ceiling(i), 0)); length > most {
			floats.Scale(most/length, l.Row(i))
		}
	}
	e, err := linalg.Decomposed(linalg.Product(linalg.Trans, linalg.Plain, l, l))
	if err != nil {
		return l, err
	}
	columns := linalg.Product(linalg.Plain, linalg.Trans, e.Vectors(0, l.Cols), l)
	for k := range l.Cols {
		column := columns.Row(l.Cols - 1 - k)
		sign := math.Copysign(1, floats.Sum(column))
		for i, loading := range column {
			l.Set(i, k, sign*loading)
		}
	}
	return l, nil
}

// lowerBound writes the multipliers M, and returns the bound that they prove: see docs/proofs.md.
// With a vector of weights and a rank it is the Lagrangian dual of Gao and Sun (2010). Otherwise it
// is that of the problem without the structure.
func (m *gram) lowerBound(out *output) (float64, error) {
	v, b := m.problem, out.spectral
	ranked := v.ranked()
	// A factor model with every specific variance left is definite, so that bound would be 0.
	useful := !v.structure.specific || slices.Min(m.diagonal) < 0
	var dual, trace float64
	for i := range v.n {
		for j := i; j == i || j < v.n && (useful || v.boxed); j++ {
			unit := m.d[i] * m.d[j]
			c, x, twice, weight := v.c.At(i, j)*unit, out.x.At(i, j)*unit, 2.0, m.weight(i, j)
			var multiplier, lo, hi float64
			if i == j {
				if lo, hi = m.bounds(i, i); lo == hi {
					m.diagonal[i] = weight*(x-c) - m.slope[i]
				}
				multiplier, twice = m.diagonal[i], 1
				trace += min(hi, c+(out.distance/v.scale+tiny)/math.Sqrt(weight))
			} else if v.boxed {
				multiplier = m.entries.At(i, j)
				lo, hi = m.bounds(i, j)
			}
			if dual += twice * prox.Least(multiplier, lo, hi); ranked {
				b.Set(i, j, c+multiplier)
				dual -= twice * multiplier * (c + multiplier/2)
			} else {
				b.Set(i, j, weight*(x-c)-multiplier)
				dual -= twice * weight * (x - c) * (x + c) / 2
			}
			if i == j || v.boxed {
				out.setBound(i, j, multiplier*unit*v.scale*v.scale/linalg.Unit(out.distance))
			}
		}
	}
	if !useful {
		dual = 0
	} else {
		linalg.FillLower(b)
		values, err := linalg.Eigenvalues(b)
		if err != nil {
			return 0, err
		}
		for k, value := range values {
			if ranked && (value < 0 || k < v.n-v.structure.columns) {
				dual += value * value / 2
			} else if !ranked && k == 0 && value < 0 {
				dual += value * trace
			}
		}
	}
	m.writeSpectral(out)
	if !(dual > 0) {
		return 0, nil
	}
	return min(v.scale*math.Sqrt(2*dual)*(1-rounding*float64(v.n)), out.distance), nil
}

// writeSpectral sets Z to the gradient of the distance, less M.
func (m *gram) writeSpectral(out *output) {
	v := m.problem
	for i := range v.n {
		for j := i; j < v.n; j++ {
			h := v.weight(i, j)
			z := h * (out.x.At(i, j) - v.c.At(i, j)) / linalg.Unit(out.distance) * h
			if i == j || v.boxed {
				z -= out.bound(i, j)
			}
			out.spectral.Set(i, j, z)
		}
	}
	linalg.FillLower(out.spectral)
}
