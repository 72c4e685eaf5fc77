package instance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
)

// Limits are those on the eigenvalues, in the caller's units.
type Limits struct {
	Floor, Ceiling float64
	// Soft says that the floor is the default one: 0 for the proof, and a little more for the result.
	Soft bool
	// Condition limits the largest over the least, or is 0. If Variances is not nil, the limit is on the matrix divided by
	// their roots.
	Condition float64
	Variances []float64
	// Lift, if not nil, raises the floor by an amount for each variable: X ⪰ Floor·I + diag(Lift).
	Lift []float64
}

// Capped reports whether the largest eigenvalue has a limit, of its own or through the least.
func (l Limits) Capped() bool { return !math.IsInf(l.Ceiling, 1) || l.Condition > 0 }

func (l Limits) FloorAt(i int) float64 {
	if l.Lift == nil {
		return l.Floor
	}
	return l.Floor + l.Lift[i]
}

// restrict returns the limits that a principal submatrix obeys.
func (l Limits) restrict(to lowering.Subset) Limits {
	if l.Variances != nil {
		l.Variances = to.PickVector(l.Variances)
	}
	if l.Lift != nil {
		l.Lift = to.PickVector(l.Lift)
	}
	return l
}

// Tiny is a positive number so small that it changes no sum but zero.
const Tiny = 1e-300

// From LooseCondition up, a limit on the condition number asks for no more than a floor that the
// tolerance cannot see. The projection onto such a limit loses all its digits near 1e14.
const LooseCondition = 1e9

// ClearedBy reports whether x is within the limits, as Cholesky factorisations show of all but
// the condition number. It must clear the default floor by Cholesky's own rounding, and may miss
// a hard limit by that.
func (l Limits) ClearedBy(x linalg.Dense) bool {
	if !l.Soft {
		return l.MetBy(x, nil)
	}
	slack := floor.Rounding(x.Rows)
	return linalg.Definite(x, 1, func(i int) float64 { return -slack * math.Abs(x.At(i, i)) }) && l.CapsMetBy(x, nil)
}

// MetBy reports whether x is within the limits or on their boundary, to rounding. If slack is not
// nil, it may pass them by so much more for each variable.
func (l Limits) MetBy(x linalg.Dense, slack []float64) bool {
	rounding := floor.Rounding(x.Rows)
	above := linalg.Definite(x, 1, func(i int) float64 {
		shift := rounding*(math.Abs(x.At(i, i))+math.Abs(l.FloorAt(i))) + Tiny - l.FloorAt(i)
		if slack != nil {
			shift += slack[i]
		}
		return shift
	})
	return above && l.CapsMetBy(x, slack)
}

// CapsMetBy is MetBy, for the ceiling and the condition number alone.
func (l Limits) CapsMetBy(x linalg.Dense, slack []float64) bool {
	room := linalg.MaxAbs(slack)
	ceiling := l.Ceiling + floor.Rounding(x.Rows)*math.Abs(l.Ceiling) + Tiny + room
	if linalg.Finite(l.Ceiling) && !linalg.Definite(x, -1, func(int) float64 { return ceiling }) {
		return false
	}
	if l.Condition == 0 {
		return true
	}
	if l.Condition >= LooseCondition { // the least eigenvalue is lost in the rounding of the largest
		return floor.Clears(x, l.LeastAllowed(x))
	}
	if l.Variances != nil {
		room /= slices.Max(l.Variances)
	}
	least, most, err := l.Extremes(x)
	return err == nil && most <= l.Condition*(least+room)
}

// LeastAllowed returns the diagonal matrix that x must lie above for its condition number to be
// within the limit.
func (l Limits) LeastAllowed(x linalg.Dense) []float64 {
	_, most, err := l.Extremes(x)
	if err != nil {
		most = math.Inf(1)
	}
	least := linalg.Filled(x.Rows, most/l.Condition)
	for i, variance := range l.Variances {
		least[i] *= variance
	}
	return least
}

// Extremes returns the least and the largest of the eigenvalues that the limits are on.
func (l Limits) Extremes(x linalg.Dense) (least, most float64, err error) {
	a, unit := linalg.New[float64](x.Rows, x.Rows), 1.0
	if l.Variances != nil {
		toCorrelation(a, x, l.Variances)
	} else {
		unit = linalg.Unit(linalg.MaxAbs(x.Data))
		linalg.ScaleTo(a.Data, 1/unit, x.Data)
	}
	values, err := linalg.Eigenvalues(a)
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
