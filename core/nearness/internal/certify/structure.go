package certify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// structureMiss is the largest amount by which a matrix differs from the model that its loadings
// give, relative to its largest variance.
func structureMiss(v *instance.Instance, out *instance.Candidate) float64 {
	l := out.Loadings
	if l.Rows != v.N || l.Cols > v.Structure.Columns {
		return math.Inf(1)
	}
	worst, model := 0.0, linalg.New[float64](min(v.N, linalg.Tile), v.N)
	for first := 0; first < v.N; first += model.Rows {
		rows := l.Slice(first, min(first+model.Rows, v.N))
		linalg.Gemm(linalg.Plain, linalg.Trans, 1, rows, l, 0, model.Slice(0, rows.Rows))
		for a := range rows.Rows {
			i := first + a
			miss := floats.SubTo(model.Upper(a)[first:], model.Upper(a)[first:], out.X.Upper(i))
			if v.Structure.Specific {
				miss[0] = max(miss[0]+v.Limits.Floor, 0)
			}
			if !linalg.AllFinite(miss) {
				return math.Inf(1)
			}
			worst = max(worst, linalg.MaxAbs(miss))
		}
	}
	return worst / linalg.Unit(max(v.Largest, slices.Max(linalg.Diagonal(out.X))))
}

// rankBound is the Lagrangian dual of Gao and Sun (2010), for a rank under a vector of weights. It
// is another theorem than boundOf's, and takes the multipliers of the box as rates of the distance.
func rankBound(v *instance.Instance, out *instance.Candidate, distance float64) float64 {
	shifted, dual := linalg.New[float64](v.N, v.N), 0.0
	for i, left := range v.Root {
		for j := i; j < v.N; j++ {
			unit := left * v.Root[j] / v.Scale
			c := v.C.At(i, j) * unit
			shifted.Set(i, j, c)
			if i != j && !v.Boxed {
				continue
			}
			lo, hi := v.Bounds(i, j)
			multiplier, twice := out.Bound(i, j)*distance/v.Scale/(left*v.Root[j]), 2.0
			if i == j {
				twice = 1
			}
			shifted.Set(i, j, c+multiplier)
			dual += twice * (prox.Least(multiplier, lo*unit, hi*unit) - multiplier*(c+multiplier/2))
		}
	}
	values, err := linalg.Eigenvalues(shifted)
	for k, value := range values {
		if value < 0 || k < v.N-v.Structure.Columns {
			dual += value * value / 2
		}
	}
	if err != nil || !(dual > 0) {
		return 0
	}
	return v.Scale * math.Sqrt(2*dual) * (1 - instance.Rounding*float64(v.N))
}
