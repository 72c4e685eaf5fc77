package nearness

import (
	"cmp"
	"fmt"
	"math"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

func readLimits(v *instance.Instance, p *Problem) error {
	l := &v.Limits
	l.Floor, l.Ceiling, l.Soft = valueOr(p.MinEigenvalue, 0), valueOr(p.MaxEigenvalue, math.Inf(1)), p.MinEigenvalue == nil
	if !(math.Abs(l.Floor) <= input.Largest) || !(l.Ceiling >= -input.Largest) {
		return fault.Invalid(nil, "min_eigenvalue is %g and max_eigenvalue %g: give finite numbers, or leave them out", l.Floor, l.Ceiling)
	}
	kappa := valueOr(p.MaxCondition, math.Inf(1))
	if !(kappa >= 1) {
		return fault.Invalid(nil, "max_condition is %g: it is the largest eigenvalue over the least, so give a number of at least 1", kappa)
	} else if linalg.Finite(kappa) {
		l.Condition, l.Floor = min(kappa, input.Largest), max(l.Floor, 0)
	}
	if l.Floor > l.Ceiling {
		return fault.Crossed(fmt.Sprintf("min_eigenvalue %g is above max_eigenvalue %g", l.Floor, l.Ceiling), l.Floor, l.Ceiling)
	}
	if l.Condition > 0 && p.UnitFree && !p.Kind.isCorrelation() {
		if l.Floor > 0 || linalg.Finite(l.Ceiling) {
			return fault.Invalid(nil, `under weights="correlation", max_condition limits the correlation matrix, and cannot combine with `+
				"min_eigenvalue or max_eigenvalue, which limit the covariance: leave those out, or give a vector of weights")
		}
		l.Variances = linalg.Diagonal(v.C)
		for i, variance := range l.Variances {
			if variance <= 0 {
				return instance.BadItem([]int{i}, `under weights="correlation", max_condition keeps the variances, and that of {0} is %g: `+
					"give it a positive one, or drop the variable", variance)
			}
		}
	}
	return nil
}

func valueOr(value *float64, otherwise float64) float64 {
	if value == nil {
		return otherwise
	}
	return *value
}

// readBounds joins the diagonal, the fixed entries and the bounds into one box.
func readBounds(v *instance.Instance, p *Problem) {
	fixed, lower, upper := input.Optional(p.Fixed), input.Optional(p.Lower), input.Optional(p.Upper)
	least, most := valueOr(p.OffDiagonalLower, math.NaN()), valueOr(p.OffDiagonalUpper, math.NaN())
	v.Boxed = p.boxed()
	if !linalg.Finite(least) {
		least = math.Inf(-1)
	}
	if !linalg.Finite(most) {
		most = math.Inf(1)
	}
	holdsDiagonal := p.Kind != Covariance || v.Limits.Variances != nil
	if !v.Boxed {
		v.Bounds = func(i, j int) (lo, hi float64) {
			switch {
			case i != j || !holdsDiagonal:
				return math.Inf(-1), math.Inf(1)
			case p.Kind.isCorrelation():
				return 1, 1
			}
			return v.C.At(i, i), v.C.At(i, i)
		}
		return
	}
	deviations := linalg.Deviations(v.C)
	v.Bounds = func(i, j int) (lo, hi float64) {
		switch {
		case i == j && p.Kind.isCorrelation():
			lo, hi = 1, 1
		case i == j && holdsDiagonal || input.Marked(fixed, i, j):
			lo, hi = v.C.At(i, j), v.C.At(i, j)
		case i == j:
			lo, hi = math.Inf(-1), math.Inf(1)
		default:
			lo, hi = least, most
		}
		if lower.Data == nil && upper.Data == nil {
			return lo, hi
		}
		return input.Narrow(lo, hi, lower, upper, i, j, deviations[i]*deviations[j])
	}
}

// checkBounds refuses a fixed entry that is unknown, and bounds that cross.
func checkBounds(v *instance.Instance, p *Problem) error {
	if !v.Boxed {
		return nil
	}
	fixed := input.Optional(p.Fixed)
	held := func(i, j int) bool {
		return i == j && (p.Kind != Covariance || v.Limits.Variances != nil) || input.Marked(fixed, i, j)
	}
	for i := range v.N {
		for j := i; j < v.N; j++ {
			if !v.Known(i, j) && held(i, j) {
				return instance.BadItem([]int{i, j}, "entry ({0}, {1}) is fixed but unknown: give its value, or leave it out of fixed")
			}
			lo, hi := v.Bounds(i, j)
			if lo > hi {
				return crossed(i, j, lo, hi, held(i, j))
			}
		}
	}
	return nil
}

func crossed(i, j int, lo, hi float64, held bool) error {
	reason := fmt.Sprintf("an entry must be at least %g and at most %g", lo, hi)
	if i == j && held {
		reason += ": a matrix of bounds applies to the diagonal too, unless it has NaN there"
	} else if held {
		reason += ": its fixed value is outside its bounds"
	}
	if i == j {
		return fault.Crossed(reason, lo, hi, i)
	}
	return fault.Crossed(reason, lo, hi, i, j)
}

func readPrecision(v *instance.Instance, p *Problem) error {
	v.Precision.Single = p.Single
	if p.Single && (v.Largest > math.MaxFloat32/float64(v.N) || !p.Kind.isCorrelation() && v.Largest > 0 && v.Largest < 1e-30) {
		return instance.BadItem(nil, "the largest entry of the matrix is %g, which dtype=float32 cannot hold: change its units", v.Largest)
	}
	if p.Decimals == nil {
		return nil
	}
	if *p.Decimals < 0 {
		return fault.Invalid(nil, "decimals is %d: give a count that is not negative", *p.Decimals)
	}
	v.Precision.Decimals, v.Precision.Scale = *p.Decimals, math.Pow10(min(*p.Decimals, 300))
	for i := range v.N {
		for j := i; j < v.BoxEnd(i); j++ {
			lo, hi := v.Bounds(i, j)
			if lo == hi && !v.Precision.OnGrid(lo) {
				return instance.BadItem([]int{i, j}, "entry ({0}, {1}) is held at %v, which has more than decimals=%d: round it first, or raise decimals", lo, *p.Decimals)
			}
			if !v.Precision.OnGrid(lo) && !v.Precision.OnGrid(hi) && v.Precision.Decimal(lo, math.Ceil) > hi {
				return instance.BadItem([]int{i, j}, "entry ({0}, {1}) must be from %v to %v, where no number has decimals=%d: widen the bounds, or raise decimals", lo, hi, *p.Decimals)
			}
		}
	}
	return nil
}

func readStructure(v *instance.Instance, p *Problem) error {
	count := cmp.Or(p.Rank, p.Factors)
	if count == nil {
		return nil
	}
	v.Structure = instance.Structure{Columns: *count, Specific: p.Rank == nil, Boundless: p.NoConvexBound}
	name := v.Structure.Name()
	switch {
	case p.Rank != nil && p.Factors != nil:
		return fault.Invalid(nil, "rank and factors are two different models: choose one")
	case *count < 1 || *count > v.N:
		return fault.Invalid(nil, "%s is %d: give a number from 1 to %d, the number of variables", name, *count, v.N)
	case v.Limits.Floor > 0 && p.Rank != nil:
		return fault.Invalid(nil, "rank makes the matrix singular, so it cannot have a positive min_eigenvalue: leave one out")
	case v.Limits.Condition > 0 && p.Rank != nil:
		return fault.Invalid(nil, "rank makes the matrix singular, so it cannot have a max_condition: leave one out, or use factors with min_eigenvalue")
	case v.Precision.Rounds():
		return fault.Invalid(nil, "rounding the entries would spoil the %s: leave decimals and dtype out, and round the loadings instead", name)
	case v.Limits.Floor < 0 || v.Limits.Capped() || len(p.Constraints) > 0 || p.MaxNorm:
		return fault.Invalid(nil, "%s combines with weights, unknown entries, fixed, lower and upper, and factors with a positive min_eigenvalue, "+
			"but not with other limits on the eigenvalues, constraints or the max norm: leave those out", name)
	}
	return nil
}
