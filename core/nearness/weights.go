package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// weight is H_ij, which is zero where C is unknown.
func (v *validated) weight(i, j int) float64 {
	switch {
	case !v.known(i, j):
		return 0
	case v.weights != nil:
		return v.weights(i, j)
	}
	return v.root[i] * v.root[j]
}

// separable reports whether H is root·rootᵀ throughout.
func (v *validated) separable() bool { return v.weights == nil && v.unknown == nil }

// unweighted reports whether the promise on the accuracy of entries applies.
func (v *validated) unweighted() bool {
	return v.separable() && !v.maxNorm && slices.Min(v.root) == slices.Max(v.root)
}

func (v *validated) readWeights(p *Problem) error {
	if p.Weights != nil && p.VariableWeights != nil || p.UnitFree && (p.Weights != nil || p.VariableWeights != nil) {
		return fault.Invalid(nil, "more than one kind of weights is set: choose one")
	}
	if p.VariableWeights != nil && len(p.VariableWeights) != v.n {
		return fault.Invalid(nil, "weights has %d entries for %d variables: give one for each", len(p.VariableWeights), v.n)
	}
	v.root, v.followsUnits = linalg.Filled(v.n, 1), p.Kind != Correlation && (p.UnitFree || p.VariableWeights != nil)
	if p.VariableWeights != nil {
		var err error
		if v.root, err = input.RootWeights(p.VariableWeights); err != nil {
			return err
		}
	}
	if p.UnitFree {
		for i, unit := range unitsOf(v.c) {
			v.root[i] = 1 / math.Sqrt(unit)
		}
	}
	if p.Weights != nil {
		if err := v.readEntryWeights(p.Weights); err != nil {
			return err
		}
	}
	if v.scale = v.largest; p.Weights != nil || p.VariableWeights != nil || p.UnitFree {
		v.scale = 0
		v.space.Each(func(_, i, j int) { v.scale = max(v.scale, v.weight(i, j)*math.Abs(v.c.At(i, j))) })
	}
	v.scale = linalg.Unit(v.scale)
	return nil
}

func (v *validated) readEntryWeights(h mat.Matrix) error {
	s := v.space
	table, err := input.ReadWeights(h, v.known)
	if constant := table[0]; constant > 0 && !slices.ContainsFunc(table, func(w float64) bool { return w != constant }) {
		v.root = linalg.Filled(v.n, math.Sqrt(constant))
	} else {
		v.weights = func(i, j int) float64 { return table[s.Index(i, j)] }
	}
	return err
}

// distanceOf is the distance of the symmetric x from C.
func (v *validated) distanceOf(x linalg.Dense) float64 {
	sum, largest, unit, general := 0.0, 0.0, 1/v.scale, !v.separable()
	for i := range v.n {
		c, root, left := v.c.Upper(i), v.root[i:], v.root[i]*unit
		for j, value := range x.Upper(i) {
			change := (value - c[j]) * left * root[j]
			if general {
				change = (value - c[j]) * unit * v.weight(i, i+j)
			}
			if change *= change; change > largest {
				largest = change
			}
			if sum += change; j > 0 {
				sum += change
			}
		}
	}
	if v.maxNorm {
		sum = largest
	}
	return math.Sqrt(sum) * v.scale
}
