package instance

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
)

// Clip writes the matrix of the box that is nearest to C.
func (v *Instance) Clip(x linalg.Dense) {
	linalg.Convert(x, v.C)
	for i := range v.N {
		for j := i; j < v.BoxEnd(i); j++ {
			lo, hi := v.Bounds(i, j)
			value := x.At(i, j)
			if value < lo || value > hi {
				x.Set(i, j, linalg.Clip(value, lo, hi))
				x.Set(j, i, x.At(i, j))
			}
		}
	}
}

// Common returns the bounds that the entries of a tie have between them.
func (v *Instance) Common(tie lowering.Tie) (least, most float64) {
	least, most = math.Inf(-1), math.Inf(1)
	for _, p := range tie {
		lo, hi := v.Bounds(p[0], p[1])
		least, most = max(least, lo), min(most, hi)
	}
	return least, most
}

// Tied returns a function that reports whether an entry belongs to a tie.
func (v *Instance) Tied() func(i, j int) bool {
	tied := map[int]bool{}
	for _, part := range v.Parts {
		tie, _ := part.(lowering.Tie)
		for _, p := range tie {
			tied[v.Space.Index(p[0], p[1])] = true
		}
	}
	return func(i, j int) bool { return len(tied) > 0 && tied[v.Space.Index(i, j)] }
}

// TouchesGaps reports whether a constraint involves two variables whose entry is unknown.
func (v *Instance) TouchesGaps(part lowering.Part) bool {
	support := part.Support(v.N)
	return slices.ContainsFunc(support, func(i int) bool {
		return slices.ContainsFunc(support, func(j int) bool { return !v.Known(i, j) })
	})
}

// Equalise gives the entries of each tie one value, where the box allows it.
func (v *Instance) Equalise(x linalg.Dense) {
	for _, c := range v.Parts {
		tie, _ := c.(lowering.Tie)
		least, most := v.Common(tie)
		if least > most {
			continue
		}
		mean := 0.0
		for k, p := range tie {
			mean += (x.At(min(p[0], p[1]), max(p[0], p[1])) - mean) / float64(k+1)
		}
		for _, p := range tie {
			x.Set(min(p[0], p[1]), max(p[0], p[1]), linalg.Clip(mean, least, most))
		}
	}
}

// Violation is the largest amount by which x breaks a constraint, in that constraint's own units.
func (v *Instance) Violation(x linalg.Dense) (worst float64) {
	if len(v.Parts) == 0 {
		return 0
	}
	deviations := linalg.Diagonal(x)
	for i, variance := range deviations {
		if v.Units != nil {
			variance = max(variance, v.Units[i])
		}
		deviations[i] = math.Sqrt(math.Abs(variance))
	}
	for _, part := range v.Parts {
		worst = max(worst, part.Violation(x, deviations))
	}
	return worst
}

// BoxEnd is the column at which the bounds in row i end: past the diagonal alone, unless the problem is boxed.
func (v *Instance) BoxEnd(i int) int {
	if v.Boxed {
		return v.N
	}
	return i + 1
}

// Confine makes the box and the ties exact in the upper triangle of x, and mirrors that.
func (v *Instance) Confine(x linalg.Dense) {
	for i := range v.N {
		row := x.Row(i)
		for j := i; j < v.BoxEnd(i); j++ {
			lo, hi := v.Bounds(i, j)
			row[j] = linalg.Clip(row[j], lo, hi)
		}
	}
	v.Equalise(x)
	linalg.FillLower(x)
}
