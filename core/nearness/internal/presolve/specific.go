package presolve

import (
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// LeastSpecific takes a floor out of a factor model. There it is the least variance that each
// variable keeps as its own, so the model is one without a floor, plus that on the diagonal.
type LeastSpecific struct{}

// Name implements Reduction.
func (LeastSpecific) Name() string { return "least specific variance" }

// Reduce implements Reduction.
func (LeastSpecific) Reduce(v *instance.Instance, _ *instance.Candidate) Reduced {
	if !v.Structure.Specific || v.Limits.Floor <= 0 {
		return Reduced{}
	}
	addBack := func(dst *instance.Candidate, _ []*instance.Candidate) {
		for i := range v.N {
			dst.X.Row(i)[i] += v.Limits.Floor
		}
		v.Confine(dst.X)
	}
	return Reduced{Parts: []Part{{Problem: v.LessFloor(), TolShare: 1}}, Postsolve: addBack}
}
