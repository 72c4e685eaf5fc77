// Package presolve has the reductions, which turn a problem into simpler ones.
//
// Read presolve.go first. Every other file has one reduction, or two that are alike.
package presolve

import (
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Reduction turns a problem into simpler ones. Nothing that it says is believed: the plan solves the
// parts, has them mapped back, and checks the answer on the problem that it began with.
type Reduction interface {
	// Name is what a result calls it.
	Name() string
	// Reduce returns no parts if it does not apply. The answer that the last row left may guide it,
	// and is nil if there is none.
	Reduce(v *instance.Instance, last *instance.Candidate) Reduced
}

// Reduced is a problem in parts.
type Reduced struct {
	Parts []Part
	// Postsolve writes the problem's answer from those of the parts. A single part of the same order
	// is solved in place, so that dst is its answer. It may be nil if that needs no change.
	Postsolve func(dst *instance.Candidate, solved []*instance.Candidate)
}

// Part is one of the simpler problems.
type Part struct {
	Problem *instance.Instance
	// TolShare is its share of the tolerance.
	TolShare float64
	// SameAxes says that a start for the whole problem is one for this.
	SameAxes bool
}

// relaxation returns a problem with fewer constraints, whose answer and proof stand if it meets the rest.
func relaxation(v *instance.Instance) Reduced {
	return Reduced{Parts: []Part{{Problem: v, TolShare: 1, SameAxes: true}}}
}
