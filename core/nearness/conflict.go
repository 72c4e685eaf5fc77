package nearness

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/solve"
)

// minimalUpTo is the size up to which a set of variables is cut down one by one, at a
// solve for each.
const minimalUpTo = 24

// explain turns a conflict into the caller's error. A principal submatrix obeys the
// same eigenvalue limits, so it looks for a small one that is infeasible by itself:
// among the variables most to blame, and then by dropping them one at a time.
func explain(r *driver.Run, v *validated, c *conflict, terse bool) error {
	suspects := everyVariable(v.n)
	chosen := slices.Clone(suspects)
	slices.SortStableFunc(suspects, func(i, j int) int { return cmp.Compare(c.blame[j], c.blame[i]) })
	involved := v.n
	for involved > 1 && c.blame[suspects[involved-1]] == 0 {
		involved--
	}
	try := func(subset []int) bool {
		if terse || r.Halted() {
			return false
		}
		sorted := slices.Clone(subset)
		slices.Sort(sorted)
		found := probe(r, v.restrict(lowering.Subset{N: v.n, At: sorted}))
		if found != nil {
			c, chosen, suspects = found, sorted, subset
		}
		return found != nil
	}
	for k := 1; k < v.n && !try(suspects[:k]); {
		if next := max(k+1, k*3/2); k < involved {
			k = min(next, involved)
		} else {
			k = next
		}
	}
	for k := len(suspects) - 1; k >= 0 && len(suspects) > 1 && len(suspects) <= minimalUpTo; k-- {
		try(slices.Delete(slices.Clone(suspects), k, k+1))
	}
	proof := v.embed(c.certificate, lowering.Subset{N: v.n, At: chosen})
	reason := "no matrix meets the eigenvalue limits, fixed entries, bounds and constraints together"
	if _, most := v.bounds(chosen[0], chosen[0]); len(chosen) == 1 && most < 0 && v.limits.floor >= 0 {
		reason = fmt.Sprintf("a variance is kept at or below %g, which is negative", most)
	}
	return cmp.Or[error](r.Err(), &solve.InfeasibleError{Reason: reason, Variables: chosen, Certificate: proof.certificate()})
}

// restrict returns what a problem implies for a principal submatrix, in no weights. The
// constraints keep their order, emptied if need be.
func (v *validated) restrict(to lowering.Subset) *validated {
	n := len(to.At)
	sub := &validated{
		n: n, space: svec.Symmetric(n), c: to.Pick(v.c.At), root: linalg.Filled(n, 1), boxed: true, limits: v.limits.restrict(to),
		bounds: func(i, j int) (float64, float64) { return v.bounds(to.At[i], to.At[j]) },
	}
	if v.units != nil {
		sub.units = to.PickVector(v.units)
	}
	sub.largest = linalg.MaxAbs(sub.c.Data)
	sub.scale = linalg.Unit(sub.largest)
	for _, part := range v.parts {
		sub.parts = append(sub.parts, part.Restrict(to))
	}
	return sub
}

// embed pads the multipliers of a principal submatrix with zeros.
func (v *validated) embed(sub *output, at lowering.Subset) *output {
	out := scratchOutput(v)
	at.Spread(out.spectral.Data, sub.spectral.Data)
	at.Spread(out.entries.Data, sub.entries.Data)
	at.SpreadVector(out.diagonal, sub.diagonal)
	out.kernel = linalg.New[float64](sub.kernel.Rows, v.n)
	for k := range sub.kernel.Rows {
		at.SpreadVector(out.kernel.Row(k), sub.kernel.Row(k))
	}
	whole, restricted := out.rows, sub.rows
	for _, part := range v.parts {
		part.Embed(whole, restricted, at)
		whole, restricted = whole[part.Multipliers(v.n*v.n):], restricted[part.Restrict(at).Multipliers(len(sub.x.Data)):]
	}
	return out
}
