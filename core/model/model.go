// Package model states the general forms of the five papers:
//
//	min Σ fᵢ(Xᵢ)  with  Xᵢ in each of its sets,  and  lower ≤ Σ Aᵢ(Xᵢ) ≤ upper.
//
// Each block Xᵢ is a matrix, or a vector as a matrix of one column. All data is flat, in
// row-major order. Nothing is modified. Functions that the caller supplies are never
// called concurrently and must not keep their arguments; to fail, they cancel the context.
//
// model.go has the types. terms.go, block.go and coupling.go check them, and turn them into functions with proximal
// maps. forms.go puts those together for each method, and solve.go follows the method. weight.go chooses the first
// step, multipliers.go reads the multipliers, and failure.go tells an infeasible problem from an unbounded one.
package model

import (
	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/operator"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem is blocks, and perhaps couplings between them.
type Problem struct {
	Blocks []Block
	// Coupling, if not nil, counts as the first of Couplings.
	Coupling  *Coupling
	Couplings []Coupling
	// WarmState is the State of an earlier result, whose X should be the blocks' starts. It is passed over
	// unless that problem had the same shape.
	WarmState []float64
}

// Block is one variable, with its part of the objective and its sets.
type Block struct {
	Rows, Cols int
	// Symmetric restricts a square block to symmetric matrices. A Spectral set implies it.
	Symmetric bool
	// Objective is a sum of terms.
	Objective   []Term
	Sets        []Set
	Constraints []constraint.Constraint
	// Start is the first value, by default zero.
	Start []float64
}

// Coupling is Lower ≤ Σ Maps[i]·Xᵢ ≤ Upper. A nil map leaves its block out.
type Coupling struct {
	Maps         []operator.Operator
	Lower, Upper []float64
}

// Term is one of the convex functions below, as a value.
type Term interface{ term() }

// Linear is ⟨B, X⟩.
type Linear struct{ B []float64 }

// LeastSquares is ½‖Weights ∘ (A·X − Target)‖². Nil means the identity for A and ones for Weights.
type LeastSquares struct {
	Target, Weights []float64
	A               operator.Operator
}

// Hadamard is ½⟨X, H ∘ X⟩, for H ≥ 0.
type Hadamard struct{ H []float64 }

// Kronecker is ½⟨X, U·X·V⟩, for symmetric semidefinite U and V.
type Kronecker struct{ U, V []float64 }

// L1 is Weight times the sum of the magnitudes of the entries.
type L1 struct{ Weight float64 }

// WeightedL1 is the sum of the magnitudes of the entries, each times its weight.
type WeightedL1 struct{ Weights []float64 }

// LogDet is −Weight·log det X. It makes the block symmetric.
type LogDet struct{ Weight float64 }

// Scaled is a term times a positive factor.
type Scaled struct {
	Factor float64
	Term   Term
}

// Nuclear is Weight times the sum of the singular values.
type Nuclear struct{ Weight float64 }

// Smooth is a differentiable convex function. Gradient may give NaN outside its
// domain. Value may be nil, except in an AtMost.
type Smooth struct {
	Value    func(x []float64) float64
	Gradient func(dst, x []float64)
}

// Proximal is a convex function f. Prox writes the minimiser of step·f(x) + ½‖x − v‖².
// Value may be nil.
type Proximal struct {
	Value func(x []float64) float64
	Prox  func(dst, v []float64, step float64)
}

// Set is one of the convex sets below, as a value. An absent bound is ±Inf.
type Set interface{ set() }

// Spectral bounds the eigenvalues.
type Spectral struct{ Lower, Upper float64 }

// Box bounds each entry.
type Box struct{ Lower, Upper []float64 }

// AtMost bounds a sum of differentiable terms: a convex quadratic or smooth constraint.
type AtMost struct {
	Terms []Term
	Upper float64
}

// Projection is a closed convex set, given by the nearest point in it.
type Projection struct{ Project func(dst, v []float64) }

func (Linear) term()       {}
func (LeastSquares) term() {}
func (Hadamard) term()     {}
func (Kronecker) term()    {}
func (L1) term()           {}
func (WeightedL1) term()   {}
func (LogDet) term()       {}
func (Scaled) term()       {}
func (Nuclear) term()      {}
func (Smooth) term()       {}
func (Proximal) term()     {}
func (Spectral) set()      {}
func (Box) set()           {}
func (AtMost) set()        {}
func (Projection) set()    {}

// Result is the outcome of a solve. Optimal means that the conditions of optimality
// hold to the tolerance. There is no lower bound. The status is Infeasible if the multipliers prove that
// nothing is feasible, and Unbounded if the objective falls without limit along Ray.
type Result struct {
	solve.Info
	// X has the value of each block.
	X [][]float64
	// Objective is NaN if a term has no Value.
	Objective float64
	// Residual is the larger relative residual of feasibility and stationarity.
	Residual float64
	// Multipliers has those of each block, and Coupling those of each coupling. A positive one belongs to a lower
	// bound. With each taken back through its map, they add up to a subgradient of the objective, or to zero if they
	// are a certificate.
	Multipliers []Multipliers
	Coupling    [][]float64
	// Ray has a direction for each block, if the status is Unbounded.
	Ray [][]float64
	// State is for Problem.WarmState. It holds the multipliers as the default method uses them.
	State []float64
}

// Multipliers are those of one block.
type Multipliers struct {
	// Sets has a flat matrix for each set, but one number that is not negative for an AtMost.
	Sets [][]float64
	// Constraints has those of the constraints end to end, as nearness.Dual does.
	Constraints []float64
}
