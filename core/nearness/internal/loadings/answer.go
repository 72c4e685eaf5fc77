package loadings

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// finish writes the loadings, their matrix and its multipliers. It returns by how much the bounds
// have moved the matrix from the model.
func (m *gram) finish(out *instance.Candidate) (violation float64, err error) {
	v := m.problem
	if out.Loadings, err = m.loadings(); err != nil {
		return 0, err
	}
	linalg.Syrk(linalg.Plain, 1, out.Loadings, 0, out.X)
	for i := range v.N {
		lo, _ := v.Bounds(i, i)
		if v.Structure.Specific {
			out.X.Set(i, i, max(out.X.At(i, i), min(v.C.At(i, i), m.ceiling(i)), lo))
		}
		for j := i; j < v.BoxEnd(i); j++ {
			lo, hi := v.Bounds(i, j)
			entry := linalg.Clip(out.X.At(i, j), lo, hi)
			violation = max(violation, math.Abs(entry-out.X.At(i, j))*m.d[i]*m.d[j])
			out.X.Set(i, j, entry)
		}
	}
	linalg.FillLower(out.X)
	if v.Ranked() {
		m.writeMultipliers(out)
	} else {
		certify.BoundsAlone(v, out)
	}
	return violation, nil
}

func (m *gram) ceiling(i int) float64 {
	_, hi := m.problem.Bounds(i, i)
	return hi
}

// loadings returns L in the caller's units, with orthogonal columns, the longest first, each of
// which has a sum that is not negative.
func (m *gram) loadings() (linalg.Dense, error) {
	l := m.u.Clone()
	for i := range l.Rows {
		floats.Scale(1/m.d[i], l.Row(i))
		length, most := linalg.Norm(l.Row(i)), math.Sqrt(max(m.ceiling(i), 0))
		if length > most {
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

// writeMultipliers writes those of the box as rates of the distance, and Z as what is left of its gradient.
func (m *gram) writeMultipliers(out *instance.Candidate) {
	v := m.problem
	distance := linalg.Unit(v.DistanceOf(out.X))
	v.Space.Each(func(_, i, j int) {
		unit, h, change := m.d[i]*m.d[j], v.Weight(i, j), out.X.At(i, j)-v.C.At(i, j)
		z := h * change / distance * h
		if i == j || v.Boxed {
			multiplier := out.Bound(i, j)
			if i == j && m.holds(i) {
				multiplier = m.weight(i, i)*change*unit - m.slope[i]
			}
			multiplier *= unit * v.Scale * v.Scale / distance
			out.SetBound(i, j, multiplier)
			z -= multiplier
		}
		out.Spectral.Set(i, j, z)
	})
	linalg.FillLower(out.Spectral)
}

// holds reports whether a variance is fixed.
func (m *gram) holds(i int) bool {
	lo, hi := m.problem.Bounds(i, i)
	return lo == hi
}
