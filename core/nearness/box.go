package nearness

import (
	"fmt"
	"math"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
)

func valueOr(value *float64, otherwise float64) float64 {
	if value == nil {
		return otherwise
	}
	return *value
}

// readBounds joins the diagonal, the fixed entries and the bounds into one box.
func (v *validated) readBounds(p *Problem) error {
	fixed, lower, upper := input.Optional(p.Fixed), input.Optional(p.Lower), input.Optional(p.Upper)
	least, most := valueOr(p.OffDiagonalLower, math.NaN()), valueOr(p.OffDiagonalUpper, math.NaN())
	v.boxed = p.boxed()
	if !linalg.Finite(least) {
		least = math.Inf(-1)
	}
	if !linalg.Finite(most) {
		most = math.Inf(1)
	}
	held := func(i, j int) bool {
		return i == j && (p.Kind != Covariance || v.limits.variances != nil) || input.Marked(fixed, i, j)
	}
	v.bounds = func(i, j int) (lo, hi float64) {
		switch {
		case i == j && p.Kind == Correlation:
			lo, hi = 1, 1
		case held(i, j):
			lo, hi = v.c.At(i, j), v.c.At(i, j)
		case i == j:
			lo, hi = math.Inf(-1), math.Inf(1)
		default:
			lo, hi = least, most
		}
		return input.Tighten(lo, 1, lower, i, j), input.Tighten(hi, -1, upper, i, j)
	}
	for i := 0; i < v.n && v.boxed && !v.crossable; i++ {
		for j := i; j < v.n; j++ {
			if !v.known(i, j) && held(i, j) {
				return badItem([]int{i, j}, "entry ({0}, {1}) is fixed but unknown: give its value, or leave it out of fixed")
			}
			if lo, hi := v.bounds(i, j); lo > hi {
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

// clip writes the matrix of the box that is nearest to C.
func (v *validated) clip(x linalg.Dense) {
	linalg.Convert(x, v.c)
	for i := range v.n {
		for j := i; j == i || v.boxed && j < v.n; j++ {
			lo, hi := v.bounds(i, j)
			if value := x.At(i, j); value < lo || value > hi {
				x.Set(i, j, linalg.Clip(value, lo, hi))
				x.Set(j, i, x.At(i, j))
			}
		}
	}
}

// common returns the bounds that the entries of a tie have between them.
func (v *validated) common(tie lowering.Tie) (least, most float64) {
	least, most = math.Inf(-1), math.Inf(1)
	for _, p := range tie {
		lo, hi := v.bounds(p[0], p[1])
		least, most = max(least, lo), min(most, hi)
	}
	return least, most
}

// equalise gives the entries of each tie one value, where the box allows it.
func (v *validated) equalise(x linalg.Dense) {
	for _, c := range v.parts {
		tie, _ := c.(lowering.Tie)
		least, most := v.common(tie)
		mean := 0.0
		for k, p := range tie {
			mean += (x.At(min(p[0], p[1]), max(p[0], p[1])) - mean) / float64(k+1)
		}
		for k := 0; k < len(tie) && least <= most; k++ {
			p := tie[k]
			x.Set(min(p[0], p[1]), max(p[0], p[1]), linalg.Clip(mean, least, most))
		}
	}
}
