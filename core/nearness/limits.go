package nearness

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
)

// limits are those on the eigenvalues, in the caller's units.
type limits struct {
	floor, ceiling float64
	// soft says that the floor is the default one: 0 for the proof, and a little more for the result.
	soft bool
	// condition limits the largest over the least, or is 0. If variances is not nil, it is
	// that of the matrix divided by their roots.
	condition float64
	variances []float64
	// lift, if not nil, raises the floor by an amount for each variable: X ⪰ floor·I + diag(lift).
	lift []float64
}

func (v *validated) readLimits(p *Problem) error {
	l := &v.limits
	l.floor, l.ceiling, l.soft = valueOr(p.MinEigenvalue, 0), valueOr(p.MaxEigenvalue, math.Inf(1)), p.MinEigenvalue == nil
	if !(math.Abs(l.floor) <= input.Largest) || !(l.ceiling >= -input.Largest) {
		return fault.Invalid(nil, "min_eigenvalue is %g and max_eigenvalue %g: give finite numbers, or leave them out", l.floor, l.ceiling)
	}
	if kappa := valueOr(p.MaxCondition, math.Inf(1)); !(kappa >= 1) {
		return fault.Invalid(nil, "max_condition is %g: it is the largest eigenvalue over the least, so give a number of at least 1", kappa)
	} else if linalg.Finite(kappa) {
		l.condition, l.floor = min(kappa, input.Largest), max(l.floor, 0)
	}
	if l.floor > l.ceiling {
		return fault.Crossed(fmt.Sprintf("min_eigenvalue %g is above max_eigenvalue %g", l.floor, l.ceiling), l.floor, l.ceiling)
	}
	if l.condition > 0 && p.UnitFree && p.Kind != Correlation {
		if l.floor > 0 || linalg.Finite(l.ceiling) {
			return fault.Invalid(nil, `under weights="correlation", max_condition limits the correlation matrix, and cannot combine with `+
				"min_eigenvalue or max_eigenvalue, which limit the covariance: leave those out, or give a vector of weights")
		}
		l.variances = linalg.Diagonal(v.c)
		for i, variance := range l.variances {
			if variance <= 0 {
				return badItem([]int{i}, `under weights="correlation", max_condition keeps the variances, and that of {0} is %g: `+
					"give it a positive one, or drop the variable", variance)
			}
		}
	}
	return nil
}

// capped reports whether the largest eigenvalue has a limit, of its own or through the least.
func (l limits) capped() bool { return !math.IsInf(l.ceiling, 1) || l.condition > 0 }

func (l limits) floorAt(i int) float64 {
	if l.lift == nil {
		return l.floor
	}
	return l.floor + l.lift[i]
}

// restrict returns the limits that a principal submatrix obeys.
func (l limits) restrict(to lowering.Subset) limits {
	if l.variances != nil {
		l.variances = to.PickVector(l.variances)
	}
	if l.lift != nil {
		l.lift = to.PickVector(l.lift)
	}
	return l
}

// tiny is above zero, and changes no sum that is not zero.
const tiny = 1e-300

// met reports whether the eigenvalues of x are within the limits, as Cholesky factorisations
// show of all but the condition number. If onBoundary, they may equal a limit, to within rounding.
func (l limits) met(x linalg.Dense, onBoundary bool) bool {
	slack := floor.Rounding(x.Rows)
	above := linalg.Definite(x, 1, func(i int) float64 {
		switch variance, floor := math.Abs(x.At(i, i)), l.floorAt(i); {
		case onBoundary:
			return slack*(variance+math.Abs(floor)) + tiny - floor
		case l.soft:
			return -slack * variance
		default:
			return -floor
		}
	})
	below := above && (math.IsInf(l.ceiling, 1) || linalg.Definite(x, -1, func(int) float64 {
		if onBoundary {
			return l.ceiling + slack*math.Abs(l.ceiling) + tiny
		}
		return l.ceiling
	}))
	if !below || l.condition == 0 {
		return below
	}
	least, most, err := l.extremes(x, freshEigenvalues(x.Rows))
	return err == nil && most <= l.condition*least
}

// eigenvalues finds those of the matrix that fill writes, as prox.Spectral.Eigenvalues does.
type eigenvalues = func(fill func(linalg.Dense)) ([]float64, error)

func freshEigenvalues(n int) eigenvalues {
	return func(fill func(linalg.Dense)) ([]float64, error) {
		a := linalg.New[float64](n, n)
		fill(a)
		return linalg.Eigenvalues(a)
	}
}

// extremes returns the least and the largest of the eigenvalues that the limits are on.
func (l limits) extremes(x linalg.Dense, find eigenvalues) (least, most float64, err error) {
	unit := linalg.Unit(linalg.MaxAbs(x.Data))
	values, err := find(func(a linalg.Dense) {
		if linalg.ScaleTo(a.Data, 1/unit, x.Data); l.variances != nil {
			unit = 1
			toCorrelation(a, x, l.variances)
		}
	})
	return unit * values[0], unit * values[x.Rows-1], err
}

// toCorrelation divides x by the roots of the variances, of those that are positive.
func toCorrelation(dst, x linalg.Dense, variances []float64) {
	factors := make([]float64, len(variances))
	for i, variance := range variances {
		factors[i] = 1 / math.Sqrt(linalg.Unit(variance))
	}
	for i, factor := range factors {
		floats.Scale(factor, floats.MulTo(dst.Row(i), x.Row(i), factors))
	}
}

// excess returns by how much the eigenvalues of x pass each limit, by the limit's name. For
// the condition number it is by how much the least falls short.
func (l limits) excess(x linalg.Dense, find eigenvalues) (map[string]float64, error) {
	least, most, err := l.extremes(x, find)
	excess := map[string]float64{"min_eigenvalue": max(l.floor-least, 0), "max_eigenvalue": max(most-l.ceiling, 0)}
	if l.condition > 0 {
		excess["max_condition"] = max(most/l.condition-least, 0)
	}
	return excess, err
}

// report notes by how much a result that is not optimal passes the limits.
func (l limits) report(r *driver.Run, x linalg.Dense, find eigenvalues) {
	excess, err := l.excess(x, find)
	r.Fault.Note(err)
	for name, amount := range excess {
		r.Violate(name, amount)
	}
}
