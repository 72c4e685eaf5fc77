// Package conflict says which variables and entries of an infeasible problem conflict, and by how much.
//
// Read explain.go first, which narrows a proof to few variables. loosening.go finds the entries and the widening by
// repeated solves, and widening.go finds the widening of a small problem in one.
package conflict

import (
	"cmp"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// minimalUpTo is the size up to which a set of variables is cut down one by one, at a
// solve for each.
const minimalUpTo = 24

// Narrow returns a small set of variables that conflict, and the proof on the whole problem. A
// principal submatrix obeys the same eigenvalue limits, so it looks for one that is infeasible by
// itself: among the variables most to blame, and then by dropping them one at a time.
func Narrow(r *driver.Run, v *instance.Instance, c *instance.Conflict) (variables []int, proof *instance.Candidate) {
	suspects := instance.EveryVariable(v.N)
	variables, proof = slices.Clone(suspects), c.Certificate
	slices.SortStableFunc(suspects, func(i, j int) int { return cmp.Compare(c.Blame[j], c.Blame[i]) })
	involved := v.N
	for involved > 1 && c.Blame[suspects[involved-1]] == 0 {
		involved--
	}
	try := func(subset []int) bool {
		if r.Halted() {
			return false
		}
		sorted := slices.Clone(subset)
		slices.Sort(sorted)
		found := splitting.Probe(r, v.Restrict(lowering.Subset{N: v.N, At: sorted}))
		if found == nil {
			return false
		}
		whole := instance.NewCertificate(v)
		whole.Embed(found.Certificate, lowering.Subset{N: v.N, At: sorted}, v.Parts)
		if certify.Refutation(v, whole) <= 0 {
			return false
		}
		proof, variables, suspects = whole, sorted, subset
		return true
	}
	for k := 1; k < v.N; {
		if try(suspects[:k]) {
			break
		}
		next := max(k+1, k*3/2)
		if k < involved {
			k = min(next, involved)
		} else {
			k = next
		}
	}
	if len(suspects) > minimalUpTo {
		return variables, proof
	}
	for k := len(suspects) - 1; k >= 0 && len(suspects) > 1; k-- {
		try(slices.Delete(slices.Clone(suspects), k, k+1))
	}
	return variables, proof
}
