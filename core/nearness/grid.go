package nearness

import (
	"fmt"
	"math"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/method/lattice"
)

// singleEps is the spacing of float32 at 1.
const singleEps = 0x1p-23

// precision is what the entries of a result are rounded to.
type precision struct {
	// scale is 10 to the number of decimals, or 0 if any number will do.
	scale    float64
	decimals int
	single   bool
}

func (p precision) rounds() bool { return p.scale > 0 || p.single }

func (p precision) String() string {
	if p.scale == 0 {
		return "in single precision"
	}
	return fmt.Sprintf("with decimals=%d", p.decimals)
}

// decimal rounds a value as NumPy does, by round, which is one of math's.
func (p precision) decimal(value float64, round func(float64) float64) float64 {
	if scaled := value * p.scale; p.scale > 0 && math.Abs(scaled) < 1/linalg.Eps {
		return round(scaled) / p.scale
	}
	return value
}

// onGrid reports whether a value has no more decimals, but for the rounding of arithmetic
// or of single precision.
func (p precision) onGrid(value float64) bool {
	nearest := p.decimal(value, math.RoundToEven)
	return math.Abs(nearest-value) <= rounding*math.Abs(value) || float64(float32(nearest)) == value
}

// within returns the number of this precision that is nearest to value, between two bounds.
// Equal bounds give the number that is nearest to them.
func (p precision) within(value, lo, hi float64) float64 {
	value = p.decimal(linalg.Clip(value, lo, hi), math.RoundToEven)
	if value < lo && !p.onGrid(lo) {
		value = p.decimal(lo, math.Ceil)
	} else if value > hi && !p.onGrid(hi) {
		value = p.decimal(hi, math.Floor)
	}
	if value == 0 {
		return 0 // and not −0, which a spreadsheet would show
	}
	if !p.single {
		return value
	}
	narrow := float32(value)
	if p.scale == 0 && lo < hi && (float64(narrow) < lo || float64(narrow) > hi) {
		narrow = math.Nextafter32(narrow, float32(math.Copysign(math.Inf(1), value-float64(narrow))))
	}
	return float64(narrow)
}

func (v *validated) readPrecision(p *Problem) error {
	if v.precision.single = p.Single; p.Single && (v.largest > math.MaxFloat32/float64(v.n) || p.Kind != Correlation && v.largest > 0 && v.largest < 1e-30) {
		return badItem(nil, "the largest entry of the matrix is %g, which dtype=float32 cannot hold: change its units", v.largest)
	}
	if p.Decimals == nil {
		return nil
	}
	if *p.Decimals < 0 {
		return fault.Invalid(nil, "decimals is %d: give a count that is not negative", *p.Decimals)
	}
	v.precision.decimals, v.precision.scale = *p.Decimals, math.Pow10(min(*p.Decimals, 300))
	for i := range v.n {
		for j := i; j == i || v.boxed && j < v.n; j++ {
			lo, hi := v.bounds(i, j)
			if lo == hi && !v.precision.onGrid(lo) {
				return badItem([]int{i, j}, "entry ({0}, {1}) is held at %v, which has more than decimals=%d: round it first, or raise decimals", lo, *p.Decimals)
			}
			if !v.precision.onGrid(lo) && !v.precision.onGrid(hi) && v.precision.decimal(lo, math.Ceil) > hi {
				return badItem([]int{i, j}, "entry ({0}, {1}) must be from %v to %v, where no number has decimals=%d: widen the bounds, or raise decimals", lo, hi, *p.Decimals)
			}
		}
	}
	return nil
}

// grid returns the values that each entry may be rounded to. The entries of a tie keep the
// value that is nearest to theirs in x.
func (v *validated) grid(x linalg.Dense) lattice.Grid {
	tied := map[int]float64{}
	for _, part := range v.parts {
		tie, _ := part.(lowering.Tie)
		lo, hi := v.common(tie)
		for _, p := range tie {
			tied[v.space.Index(p[0], p[1])] = v.precision.within(x.At(tie[0][0], tie[0][1]), lo, hi)
		}
	}
	return lattice.Grid{Step: 1 / v.precision.scale, Nearest: func(i, j int, value float64) float64 {
		if len(tied) > 0 {
			if common, ok := tied[v.space.Index(i, j)]; ok {
				return common
			}
		}
		lo, hi := v.bounds(i, j)
		return v.precision.within(value, lo, hi)
	}}
}

// singleFloor, relative to each variance, is what a Cholesky factorisation of order n in
// single precision needs. Tuned, at about four times the least that passed.
func singleFloor(n int) float64 { return singleEps * (2 + float64(n)/8) }
