// Package instance holds a nearness problem that has been checked, and an answer to it.
//
// Read instance.go and candidate.go first. tolerance.go and accuracy.go have what an optimal result promises. box.go,
// limits.go, weights.go, units.go and precision.go each describe one part of a problem. derive.go makes other problems
// from it, and inside.go guesses at a feasible point.
package instance

import (
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Instance is a Problem that has been checked, in the caller's units. Nothing changes it:
// the methods in derive.go return others.
type Instance struct {
	N       int
	Space   svec.Space
	C       linalg.Dense // symmetric, with 0 where unknown; it may be the caller's memory
	Unknown []bool       // by index in space; nil if all is known
	Largest float64      // magnitude in c

	Root    []float64              // H_ij = root_i·root_j, if weights is nil
	Weights func(i, j int) float64 // a general H
	Scale   float64                // the largest known entry of |H∘C|, or 1
	MaxNorm bool
	// FollowsUnits says that it is a covariance under a vector of weights, whose answer must
	// follow the units of each variable.
	FollowsUnits bool
	// Units has the variance that each variable of a covariance is measured in. It is nil for a correlation.
	Units []float64

	Bounds    func(i, j int) (lo, hi float64)
	Boxed     bool // whether any entry off the diagonal may have a bound
	Parts     []lowering.Part
	Limits    Limits
	Precision Precision
	Structure Structure
	// wholeFloor is the default floor of the matrix that this is an independent part of, or 0.
	wholeFloor float64
}

func (v *Instance) Known(i, j int) bool {
	return v.Unknown == nil || !v.Unknown[v.Space.Index(i, j)]
}

// Structure says that X = LLᵀ, to which a factor model adds a diagonal that is not negative.
type Structure struct {
	Columns  int // of L; 0 for no structure
	Specific bool
	// Boundless says not to solve the convex problem for its bound, where that bound cannot close the gap.
	Boundless bool
}

func (s Structure) Name() string {
	if s.Specific {
		return "factors"
	}
	return "rank"
}

// Ranked reports whether the structure has a dual bound of its own.
func (v *Instance) Ranked() bool { return v.Separable() && !v.Structure.Specific }

// StrictlyFeasibleDiagonal reports whether every variance may lie above the floor. If
// not, the problem has no interior or no solution, which needs facial reduction.
func (v *Instance) StrictlyFeasibleDiagonal() bool {
	for i := range v.N {
		_, hi := v.Bounds(i, i)
		if hi <= v.Limits.FloorAt(i) {
			return false
		}
	}
	return true
}

// DefaultFloors returns the floors of a result near x. It clears the first that the promised
// accuracy leaves room for.
func (v *Instance) DefaultFloors(x linalg.Dense) [][]float64 {
	return floor.Defaults(x, v.Units, v.CommonFloor(x))
}

// CommonFloor is the one of those that is the same for every variable.
func (v *Instance) CommonFloor(x linalg.Dense) float64 { return max(floor.Common(x), v.wholeFloor) }

func EveryVariable(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// SuitsNewton reports whether the only constraints are a floor and perhaps a diagonal. A
// limit on the condition number may join them, if its metric is that of the weights, and
// the identity in that metric is feasible.
func (v *Instance) SuitsNewton() bool {
	if v.Boxed || v.MaxNorm || !v.Separable() || len(v.Parts) > 0 || linalg.Finite(v.Limits.Ceiling) {
		return false
	}
	if v.Limits.Condition == 0 || v.Limits.Variances != nil {
		return v.Limits.Condition != 1
	}
	first, _ := v.Bounds(0, 0)
	for i := range v.N {
		lo, _ := v.Bounds(i, i)
		if lo != first {
			return false
		}
	}
	return v.Unweighted() && v.Limits.Condition > 1
}
