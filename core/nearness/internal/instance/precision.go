package instance

import (
	"fmt"
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/method/lattice"
)

// singleEps is the spacing of float32 at 1.
const singleEps = 0x1p-23

// Precision is what the entries of a result are rounded to.
type Precision struct {
	// Scale is 10 to the number of decimals, or 0 if any number will do.
	Scale    float64
	Decimals int
	Single   bool
}

func (p Precision) Rounds() bool { return p.Scale > 0 || p.Single }

func (p Precision) String() string {
	if p.Scale == 0 {
		return "in single precision"
	}
	return fmt.Sprintf("with decimals=%d", p.Decimals)
}

// Decimal rounds a value as NumPy does, by round, which is one of math's.
func (p Precision) Decimal(value float64, round func(float64) float64) float64 {
	scaled := value * p.Scale
	if p.Scale > 0 && math.Abs(scaled) < 1/linalg.Eps {
		return round(scaled) / p.Scale
	}
	return value
}

// OnGrid reports whether a value has no more decimals, but for the rounding of arithmetic
// or of single precision.
func (p Precision) OnGrid(value float64) bool {
	nearest := p.Decimal(value, math.RoundToEven)
	return math.Abs(nearest-value) <= Rounding*math.Abs(value) || float64(float32(nearest)) == value
}

// within returns the number of this precision that is nearest to value, between two bounds.
// Equal bounds give the number that is nearest to them.
func (p Precision) within(value, lo, hi float64) float64 {
	value = p.Decimal(linalg.Clip(value, lo, hi), math.RoundToEven)
	if value < lo && !p.OnGrid(lo) {
		value = p.Decimal(lo, math.Ceil)
	} else if value > hi && !p.OnGrid(hi) {
		value = p.Decimal(hi, math.Floor)
	}
	if value == 0 {
		return 0 // and not −0, which a spreadsheet would show
	}
	if !p.Single {
		return value
	}
	narrow := float32(value)
	if p.Scale == 0 && lo < hi && (float64(narrow) < lo || float64(narrow) > hi) {
		narrow = math.Nextafter32(narrow, float32(math.Copysign(math.Inf(1), value-float64(narrow))))
	}
	return float64(narrow)
}

// Grid returns the values that each entry may be rounded to. The entries of a tie keep the
// value that is nearest to theirs in x.
func (v *Instance) Grid(x linalg.Dense) lattice.Grid {
	tied := map[int]float64{}
	for _, part := range v.Parts {
		tie, _ := part.(lowering.Tie)
		lo, hi := v.Common(tie)
		for _, p := range tie {
			tied[v.Space.Index(p[0], p[1])] = v.Precision.within(x.At(tie[0][0], tie[0][1]), lo, hi)
		}
	}
	return lattice.Grid{Step: 1 / v.Precision.Scale, Nearest: func(i, j int, value float64) float64 {
		if len(tied) > 0 {
			if common, ok := tied[v.Space.Index(i, j)]; ok {
				return common
			}
		}
		lo, hi := v.Bounds(i, j)
		return v.Precision.within(value, lo, hi)
	}}
}

// Reach bounds the distance that rounding to this precision adds to a matrix near x, if each entry moves by one step.
func (v *Instance) Reach(x linalg.Dense) float64 {
	steps, moved := v.Precision.Steps(linalg.Diagonal(x)), v.C.Clone()
	v.Space.Each(func(_, i, j int) { moved.Row(i)[j] += steps[i] * steps[j] })
	linalg.FillLower(moved)
	if v.MaxNorm { // where the room for the errors of a whole row may fall on one entry
		return v.DistanceOf(moved) * math.Sqrt(float64(v.N))
	}
	return v.DistanceOf(moved)
}

// Steps returns a vector d for which entry (i, j) of a valid matrix with the given variances is of this
// precision if it is a multiple of d_i·d_j.
func (p Precision) Steps(variances []float64) []float64 {
	steps := make([]float64, len(variances))
	for i, variance := range variances {
		if p.Scale > 0 {
			steps[i] = math.Sqrt(1 / p.Scale)
		} else { // the deviation, up to a power of two, times the root of the spacing of float32 below 1
			steps[i] = math.Exp2(math.Ceil(math.Log2(linalg.Unit(variance))/2)) * math.Sqrt(singleEps/2)
		}
	}
	return steps
}

// SingleFloor, relative to each variance, is what a Cholesky factorisation of order n in single precision needs. It is
// about four times the least that passed.
func SingleFloor(n int) float64 { return singleEps * (2 + float64(n)/8) }

// Holds reports whether an entry is of this precision, and as near its bounds as that allows.
func (p Precision) Holds(entry, lo, hi float64) bool {
	return p.Rounds() && p.within(entry, lo, hi) == entry
}
