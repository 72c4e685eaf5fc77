package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// tracked is a function that remembers the latest use of its proximal map. Whatever the method, that gives a point
// of the function and a subgradient there, from which the multipliers are read.
type tracked struct {
	prox.Func
	// x is the map's result at v, under the weight.
	x, v   []float64
	weight float64
}

func track(f prox.Func, size int) *tracked {
	return &tracked{Func: f, x: make([]float64, size), v: make([]float64, size)}
}

// Prox implements prox.Func.
func (t *tracked) Prox(x, v []float64, weight float64) {
	t.Func.Prox(x, v, weight)
	copy(t.x, x)
	copy(t.v, v)
	t.weight = weight
}

// aside returns a set as one whose projections leave the multipliers of this one alone.
func (t *tracked) aside() prox.Func {
	switch set := t.Func.(type) {
	case *prox.Region:
		return set.Sets()
	case *prox.Sublevel:
		other := *set
		other.Start = slices.Clone(set.Start)
		return &other
	}
	return t.Func
}

// force returns the negative of the subgradient. For a set, that is an inward normal.
func (t *tracked) force() []float64 {
	force := floats.SubTo(make([]float64, len(t.x)), t.x, t.v)
	floats.Scale(t.weight, force)
	return force
}

// shrinkage is Σ l1·|x| + ½Σ curvature·x² + ⟨tilt, x⟩ within a box, which may have no bounds.
type shrinkage struct {
	l1, curvature, tilt []float64
	box                 *prox.Region
}

// soft moves a value toward zero by an amount, and no further.
func soft(value, amount float64) float64 { return value - linalg.Clip(value, -amount, amount) }

// Prox implements prox.Func.
func (s *shrinkage) Prox(x, v []float64, weight float64) {
	x, v = x[:len(s.l1)], v[:len(s.l1)]
	tilt, curvature := s.tilt[:len(x)], s.curvature[:len(x)]
	for k, l1 := range s.l1 {
		x[k] = 0
		pull := weight*v[k] - tilt[k]
		if math.Abs(pull) > l1 {
			x[k] = (pull - math.Copysign(l1, pull)) / (curvature[k] + weight)
		}
	}
	for k, lo := range s.box.Lower {
		x[k] = linalg.Clip(x[k], lo, s.box.Upper[k])
	}
}

// explain writes the multipliers of the box, for the result x of the map at v.
func (s *shrinkage) explain(m, x, v []float64, weight float64) {
	for k, l1 := range s.l1 {
		pull := weight*v[k] - s.tilt[k] - (s.curvature[k]+weight)*x[k]
		left := soft(pull, l1)
		if x[k] != 0 {
			left = pull - math.Copysign(l1, x[k])
		}
		lo, hi := s.box.Box(k)
		if left < 0 && x[k] == lo || left > 0 && x[k] == hi {
			m[k] = -left
		}
	}
}
