package instance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// variant returns a copy for a method here to change. Only the caller's own problem is rounded.
func (v *Instance) variant() *Instance {
	other := *v
	other.Precision = Precision{}
	return &other
}

// Unrounded returns the problem without its precision.
func (v *Instance) Unrounded() *Instance { return v.variant() }

// WithLimits returns the problem under other limits on the eigenvalues.
func (v *Instance) WithLimits(l Limits) *Instance {
	other := v.variant()
	other.Limits = l
	return other
}

// WithFloor returns the problem under a hard floor, which is its own plus an amount for each
// variable. The lift may be nil.
func (v *Instance) WithFloor(lift []float64) *Instance {
	l := v.Limits
	l.Soft = false
	if lift != nil && l.Lift != nil {
		lift = floats.AddTo(make([]float64, v.N), lift, l.Lift)
	}
	if lift != nil {
		l.Lift = lift
	}
	return v.WithLimits(l)
}

// LessFloor returns the problem for the matrix less its floor.
func (v *Instance) LessFloor() *Instance {
	other, floor := v.variant(), v.Limits.Floor
	other.C, other.Limits.Floor = v.C.Clone(), 0
	for i := range v.N {
		other.C.Row(i)[i] -= floor
	}
	other.Bounds = func(i, j int) (lo, hi float64) {
		lo, hi = v.Bounds(i, j)
		if i == j {
			return lo - floor, hi - floor
		}
		return lo, hi
	}
	return other
}

// Less returns the problem for X − shift, with the same limits on the eigenvalues of that. The shift
// must meet any ties.
func (v *Instance) Less(shift linalg.Dense) *Instance {
	other := v.variant()
	other.C = v.C.Clone()
	v.Space.Each(func(_, i, j int) {
		if v.Known(i, j) {
			other.C.Row(i)[j] -= shift.At(i, j)
		}
	})
	linalg.FillLower(other.C)
	other.Bounds = func(i, j int) (lo, hi float64) {
		lo, hi = v.Bounds(i, j)
		return lo - shift.At(i, j), hi - shift.At(i, j)
	}
	other.Parts = nil
	for _, part := range v.Parts {
		other.Parts = append(other.Parts, part.Less(shift))
	}
	return other
}

// Blanked returns the problem of completing x, of which only some entries are known, within this
// problem's bounds, limits and constraints. Each variable is weighted by its own units.
func (v *Instance) Blanked(x linalg.Dense, known func(i, j int) bool) *Instance {
	other := v.variant()
	other.C, other.Unknown = x.Clone(), nil
	v.Space.Each(func(k, i, j int) {
		if known(i, j) {
			return
		}
		if other.Unknown == nil {
			other.Unknown = make([]bool, v.Space.Size())
		}
		other.Unknown[k] = true
		other.C.Set(i, j, 0)
	})
	linalg.FillLower(other.C)
	other.Largest, other.Scale, other.MaxNorm = linalg.MaxAbs(other.C.Data), 1, false
	other.Weights, other.Root = nil, linalg.Deviations(x)
	for i, deviation := range other.Root {
		other.Root[i] = 1 / deviation
	}
	if v.Units != nil {
		other.Units, other.FollowsUnits = UnitsOf(x), true
	}
	return other
}

// WithoutCaps returns the problem with no ceiling, and no limit on the condition number.
func (v *Instance) WithoutCaps() *Instance {
	l := v.Limits
	l.Ceiling, l.Condition, l.Variances = math.Inf(1), 0, nil
	return v.WithLimits(l)
}

// WithoutStructure returns the convex problem, whose result may be singular.
func (v *Instance) WithoutStructure() *Instance {
	other := v.WithFloor(nil)
	other.Structure = Structure{}
	return other
}

// WithTarget returns the problem for another matrix, all of which is known.
func (v *Instance) WithTarget(c linalg.Dense) *Instance {
	other := v.variant()
	other.C, other.Unknown = c, nil
	return other
}

// Mapped returns the problem with its entries and its bounds put through an increasing function.
func (v *Instance) Mapped(by func(float64) float64) *Instance {
	other := v.variant()
	other.C = v.C.Clone()
	for k, entry := range other.C.Data {
		other.C.Data[k] = by(entry)
	}
	other.Bounds = func(i, j int) (lo, hi float64) {
		lo, hi = v.Bounds(i, j)
		return by(lo), by(hi)
	}
	return other
}

// Reweighted returns the problem for another matrix with the same gaps, under a matrix of weights.
func (v *Instance) Reweighted(c linalg.Dense, weights func(i, j int) float64) *Instance {
	other := v.variant()
	other.C, other.Weights, other.Root = c, weights, linalg.Filled(v.N, 1)
	return other
}

// WithBounds returns the problem in another box.
func (v *Instance) WithBounds(bounds func(i, j int) (lo, hi float64)) *Instance {
	other := v.variant()
	other.Bounds, other.Boxed = bounds, true
	return other
}

// WithoutInequalities returns the problem with no bounds but the fixed values, or nil if it has no others.
func (v *Instance) WithoutInequalities() *Instance {
	dropped, fixed, fixedVariances := false, 0, 0
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		switch {
		case lo < hi:
			dropped = dropped || linalg.Finite(lo) || linalg.Finite(hi)
		case i == j:
			fixedVariances++
		default:
			fixed++
		}
	})
	if !dropped {
		return nil
	}
	other := v.WithBounds(func(i, j int) (lo, hi float64) {
		lo, hi = v.Bounds(i, j)
		if lo < hi {
			return math.Inf(-1), math.Inf(1)
		}
		return lo, hi
	})
	other.Boxed = fixed > 0 || fixedVariances%v.N > 0
	return other
}

// WithParts returns the problem under other constraints.
func (v *Instance) WithParts(parts []lowering.Part) *Instance {
	other := v.variant()
	other.Parts = parts
	return other
}

// WithUnits returns the problem with its variables measured in other variances.
func (v *Instance) WithUnits(units []float64) *Instance {
	other := v.variant()
	other.Units = units
	return other
}

// UnitFree returns the problem with each variable weighted by its own units.
func (v *Instance) UnitFree() *Instance {
	other := v.variant()
	other.Weights, other.Root, other.Scale = nil, make([]float64, v.N), 1
	for i, unit := range v.Units {
		other.Root[i] = 1 / math.Sqrt(unit)
	}
	return other
}

// Restrict returns what a problem implies for a principal submatrix, without weights. The constraints keep their order,
// emptied if need be.
func (v *Instance) Restrict(to lowering.Subset) *Instance {
	n := len(to.At)
	sub := &Instance{
		N: n, Space: svec.Symmetric(n), C: to.Pick(v.C.At), Root: linalg.Filled(n, 1), Boxed: true, Limits: v.Limits.restrict(to),
		Bounds: func(i, j int) (float64, float64) { return v.Bounds(to.At[i], to.At[j]) },
	}
	if v.Units != nil {
		sub.Units = to.PickVector(v.Units)
	}
	sub.Largest = linalg.MaxAbs(sub.C.Data)
	sub.Scale = linalg.Unit(sub.Largest)
	for _, part := range v.Parts {
		sub.Parts = append(sub.Parts, part.Restrict(to))
	}
	return sub
}

// Group returns the problem on one group, with its weights and its unknown entries.
func (v *Instance) Group(at lowering.Subset, wholeFloor float64) *Instance {
	sub := v.Restrict(at)
	sub.Boxed, sub.Root, sub.Scale, sub.FollowsUnits, sub.wholeFloor = v.Boxed, at.PickVector(v.Root), v.Scale, v.FollowsUnits, wholeFloor
	if v.Weights != nil {
		sub.Weights = at.Pick(v.Weights).At
	}
	sub.Space.Each(func(k, i, j int) {
		if !v.Known(at.At[i], at.At[j]) {
			if sub.Unknown == nil {
				sub.Unknown = make([]bool, sub.Space.Size())
			}
			sub.Unknown[k] = true
		}
	})
	return sub
}

// Completions returns the problem whose feasible set is the completions of C, or nil
// if nothing is unknown, or the box shows that there is none.
func (v *Instance) Completions() *Instance {
	if v.Unknown == nil {
		return nil
	}
	exact := v.variant()
	exact.Boxed, exact.MaxNorm, exact.Weights, exact.Units = true, false, nil, nil
	if exact.Limits.Floor <= 0 {
		exact.Limits.Floor, exact.Limits.Soft = 0, true
	}
	exact.C, exact.Root = linalg.New[float64](v.N, v.N), linalg.Filled(v.N, 1)
	v.Clip(exact.C)
	exact.Bounds = func(i, j int) (float64, float64) {
		if v.Known(i, j) {
			return exact.C.At(i, j), exact.C.At(i, j)
		}
		return v.Bounds(i, j)
	}
	possible := true
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		unit := i == j && lo == 1 && hi == 1 // a correlation's diagonal is set, not completed
		possible = possible && (!v.Known(i, j) || unit || exact.C.At(i, j) == v.C.At(i, j)) && (i != j || exact.C.At(i, i) > 0)
		if i == j && exact.Limits.Soft {
			exact.Root[i] = 1 / math.Sqrt(exact.C.At(i, i))
		}
	})
	if !possible {
		return nil
	}
	return exact
}
