package presolve

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// The answer is guessed to lie so many times as far from the input as a rescaled projection does. A smaller factor
// would set aside constraints that then bind, at the cost of a solve.
const guessReach = 1.25

// The guess allocates about so many matrices.
const guessSquares = 5

// Idle sets aside the constraints, or the bounds that are not fixed values, if none of them looks
// likely to bind. A few that were left would shut out the fast routes just as all of them do.
type Idle struct{}

// Name implements Reduction.
func (Idle) Name() string { return "idle set aside" }

// Reduce implements Reduction.
func (Idle) Reduce(v *instance.Instance, _ *instance.Candidate) Reduced {
	parts, bounds := slices.ContainsFunc(v.Parts, isNoTie), v.Boxed
	if !parts && !bounds {
		return Reduced{}
	}
	release, err := memory.Reserve(guessSquares * float64(v.N) * float64(v.N))
	if err != nil {
		return Reduced{}
	}
	defer release()
	loose, x := v.WithoutInequalities(), linalg.New[float64](v.N, v.N)
	rows := v.WithParts(slices.DeleteFunc(slices.Clone(v.Parts), isTie))
	bounds = bounds && loose != nil
	for _, look := range []func(*instance.Instance, linalg.Dense) bool{heldInput, guess} {
		if !parts && !bounds || !look(v, x) {
			break
		}
		parts = parts && rows.Violation(x) == 0
		bounds = bounds && insideBounds(v, x)
	}
	if !parts && !bounds {
		return Reduced{}
	}
	relaxed := v
	if bounds {
		relaxed = loose
	}
	if parts {
		relaxed = relaxed.WithParts(slices.DeleteFunc(slices.Clone(v.Parts), isNoTie))
	}
	reduced := relaxation(relaxed)
	reduced.Postsolve = func(dst *instance.Candidate, _ []*instance.Candidate) { bringBack(v, relaxed, dst) }
	return reduced
}

func isTie(part lowering.Part) bool {
	_, tie := part.(lowering.Tie)
	return tie
}

func isNoTie(part lowering.Part) bool { return !isTie(part) }

// heldInput writes the input with its fixed values.
func heldInput(v *instance.Instance, x linalg.Dense) bool {
	linalg.Convert(x, v.C)
	for i := range v.N {
		for j := i; j < v.BoxEnd(i); j++ {
			lo, hi := v.Bounds(i, j)
			if lo == hi {
				x.Set(i, j, lo)
			}
		}
	}
	linalg.FillLower(x)
	return true
}

// guess replaces that by a guess of the answer: its correlations are projected, and its variances kept.
func guess(_ *instance.Instance, x linalg.Dense) bool {
	n, roots := x.Rows, linalg.Diagonal(x)
	for i, variance := range roots {
		roots[i] = math.Sqrt(linalg.Unit(math.Abs(variance)))
	}
	projected := x.Clone()
	for i, root := range roots {
		floats.Div(projected.Row(i), roots)
		floats.Scale(1/root, projected.Row(i))
	}
	space, broken := svec.Symmetric(n), new(fault.Sticky)
	cone, vector := &prox.Spectral{N: n, Ceiling: math.Inf(1), Fault: broken}, make([]float64, space.Size())
	cone.Track().Prox(vector, space.Packed(projected), 1) // in single precision, where that is quicker
	if broken.Err() != nil {
		return false
	}
	svec.UnpackUpper(projected, vector)
	for i := range roots {
		roots[i] /= math.Sqrt(linalg.Unit(projected.At(i, i)))
	}
	for i, root := range roots {
		row := x.Upper(i)
		for k, entry := range projected.Upper(i) {
			row[k] += guessReach * (entry*root*roots[i+k] - row[k])
		}
	}
	linalg.FillLower(x)
	return true
}

// insideBounds reports whether x is strictly inside every bound that is not a fixed value.
func insideBounds(v *instance.Instance, x linalg.Dense) bool {
	for i := range v.N {
		for k, entry := range x.Upper(i) {
			lo, hi := v.Bounds(i, i+k)
			if lo < hi && !(lo < entry && entry < hi) {
				return false
			}
		}
	}
	return true
}

// bringBack gives what was set aside multipliers of zero.
func bringBack(v, relaxed *instance.Instance, out *instance.Candidate) {
	if !relaxed.Boxed {
		clear(out.Entries.Data)
	}
	if len(relaxed.Parts) == len(v.Parts) {
		return
	}
	spread := func(kept []float64) (all []float64) {
		for _, part := range v.Parts {
			multipliers := make([]float64, part.Multipliers(v.N*v.N))
			if isTie(part) {
				kept = kept[copy(multipliers, kept):]
			}
			all = append(all, multipliers...)
		}
		return all
	}
	copy(out.Rows, spread(out.Rows))
	if out.Face != nil {
		out.Face.Rows = spread(out.Face.Rows)
	}
}
