package instance

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Weight is H_ij, which is zero where C is unknown.
func (v *Instance) Weight(i, j int) float64 {
	switch {
	case !v.Known(i, j):
		return 0
	case v.Weights != nil:
		return v.Weights(i, j)
	}
	return v.Root[i] * v.Root[j]
}

// Separable reports whether H is root·rootᵀ throughout.
func (v *Instance) Separable() bool { return v.Weights == nil && v.Unknown == nil }

// Unweighted reports whether the promise on the accuracy of entries applies.
func (v *Instance) Unweighted() bool {
	for _, root := range v.Root {
		if root != v.Root[0] {
			return false
		}
	}
	return v.Separable() && !v.MaxNorm
}

// Within this factor of 1, the squares of a matrix's entries can be summed as they are.
const leastPlain = 1e-100

// DistanceOf is the distance of the symmetric x from C.
func (v *Instance) DistanceOf(x linalg.Dense) float64 {
	if v.Unweighted() && v.C.Stride == v.N && v.Root[0] == 1 && v.Scale > leastPlain && v.Scale < 1/leastPlain {
		return linalg.Distance(x.Data[:v.N*v.N], v.C.Data[:v.N*v.N])
	}
	sum, largest, unit, general := 0.0, 0.0, 1/v.Scale, !v.Separable()
	for i := range v.N {
		c, root, left := v.C.Upper(i), v.Root[i:], v.Root[i]*unit
		for j, value := range x.Upper(i) {
			change := (value - c[j]) * left * root[j]
			if general {
				change = (value - c[j]) * unit * v.Weight(i, i+j)
			}
			change *= change
			if change > largest {
				largest = change
			}
			sum += change
			if j > 0 {
				sum += change
			}
		}
	}
	if v.MaxNorm {
		sum = largest
	}
	return math.Sqrt(sum) * v.Scale
}
