// Package certify is the one judge of an answer to a nearness problem. An answer is optimal if it is feasible, and
//
//	distance(X) − bound(multipliers) ≤ allowance.
//
// Read check.go first, and then feasible.go. bound.go has the lower bound and the proof of infeasibility,
// spectral.go the part of those that belongs to the eigenvalue limits, and structure.go both for a rank.
// memo.go keeps a second verdict on the same answer cheap. clip.go proves the answers that need no solve.
package certify

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Verdict is what Check makes of an answer.
type Verdict struct {
	// Feasible says that the matrix meets everything that was asked.
	Feasible bool
	// OnBoundary says that it meets the eigenvalue limits only to the tolerance, and that the checker found
	// no room inside them.
	OnBoundary bool
	// Optimal says that it is Feasible, and that Lower is within the allowance of Distance.
	Optimal         bool
	Distance, Lower float64
	// Length is the dual norm of the sum of the multipliers, or 0 if they prove nothing.
	Length float64
	key    uint64
}

// IsOf reports whether an answer still has the matrix that was judged.
func (v Verdict) IsOf(out *instance.Candidate) bool { return v.key == matrixKey(out) }

// Checker judges the answers to one problem. No call of its methods can change a later verdict.
type Checker struct {
	// run gives the tolerance.
	run     *driver.Run
	problem *instance.Instance

	// insideKey is that of the last matrix that was found to be strictly feasible, or 0.
	insideKey uint64
	// verdict is the last that was optimal, and verdictKey is that of its answer, or 0.
	verdict    Verdict
	verdictKey uint64
}

// NewChecker returns a Checker for the tolerance of a run.
func NewChecker(r *driver.Run, v *instance.Instance) Checker { return Checker{run: r, problem: v} }

// Check judges an answer on the checker's problem, in that problem's units. It changes nothing of the answer.
// It believes one thing that the answer says of itself, Semidefinite, which the plan clears unless the row
// is trusted.
func (c *Checker) Check(out *instance.Candidate) Verdict { return c.judge(out, true) }

// Proves reports whether an answer is optimal, and not on the boundary. A route that can still improve its
// answer asks this.
func (c *Checker) Proves(out *instance.Candidate) bool {
	verdict := c.judge(out, false)
	return verdict.Optimal && !verdict.OnBoundary
}

func (c *Checker) judge(out *instance.Candidate, mayBeOnBoundary bool) Verdict {
	v, key := c.problem, matrixKey(out)
	if c.verdictKey != 0 && c.verdictKey == dualKey(key, out) {
		return c.verdict
	}
	found := Verdict{Distance: v.DistanceOf(out.X), key: key}
	found.Feasible = key == c.insideKey || c.Feasible(out)
	if !found.Feasible && mayBeOnBoundary && c.IsOnBoundary(out) {
		found.Feasible, found.OnBoundary = true, true
	}
	allowance := v.Allowance(c.run, found.Distance)
	if found.Distance > 0 {
		found.Lower, found.Length = boundOf(v, out, found.Distance, allowance)
	}
	// A bound above the distance shows that the matrix has gained by lying outside.
	found.Optimal = found.Feasible && math.Abs(found.Distance-found.Lower) <= allowance
	if v.Structure.Columns > 0 && v.Mixed() { // the gap cannot vouch for the small variables
		found.Optimal = found.Optimal && v.UnitFree().DistanceOf(out.X) <= instance.Tolerance(c.run)
	}
	found.Lower = min(found.Lower, found.Distance)
	if found.Optimal && found.Distance > 0 {
		c.verdict, c.verdictKey = found, dualKey(key, out)
	}
	return found
}
