// Package nearness finds the nearest valid correlation or covariance matrix that
// respects what is known, and proves that it is nearest.
//
// The problem is to minimise ‖H ∘ (X − C)‖ over symmetric X with its eigenvalues
// between two limits, its entries between bounds, and any further constraints.
// docs/nearness.md states what an Optimal result promises, and docs/proofs.md how to
// check its proof.
//
// In the source, read problem.go and result.go first. solve.go checks the input, by arguments.go and validate.go, and
// then follows the rows of plan.go, by search.go and reduce.go. stack.go solves many matrices, and copula.go rank
// correlations.
package nearness

import (
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/solve"
)

// Kind says what the entries are, and what happens to the diagonal.
type Kind int

// The kinds of matrix.
const (
	// Correlation makes the diagonal 1.
	Correlation Kind = iota
	// Covariance leaves the diagonal free.
	Covariance
	// KeepVariances keeps the diagonal as it is.
	KeepVariances
	// Spearman and Kendall take rank correlations, and find those of a Gaussian copula, whose matrix is then
	// Copula of the result. The entries, the bounds and the distance are on the scale of the ranks, and the
	// eigenvalue limits and the loadings are the copula's. The problem is not convex, so the status may be
	// Feasible, and Dual does not prove LowerBound. Of the constraints they take only Equal.
	Spearman
	Kendall
)

// Problem is one nearness problem. Only Matrix is required, and nothing is modified.
// In every matrix here, NaN on one side of the diagonal is filled from the other.
type Problem struct {
	// Matrix is C. NaN marks an unknown entry. If a positive definite completion meets
	// the constraints, the result is the one of maximum determinant.
	Matrix mat.Matrix
	Kind   Kind

	// Weights is H, not negative. VariableWeights is a positive w, for H_ij = √(w_i·w_j).
	// UnitFree sets w to the reciprocals of the variances' sizes. At most one may be set.
	Weights         mat.Matrix
	VariableWeights []float64
	UnitFree        bool
	// MaxNorm measures the largest weighted change, instead of the Frobenius norm.
	MaxNorm bool

	// Fixed is not zero at the entries that keep their values.
	Fixed mat.Matrix
	// Lower and Upper bound the entries. NaN and ±Inf mean no bound.
	Lower, Upper mat.Matrix
	// OffDiagonalLower and OffDiagonalUpper bound the entries that are off the
	// diagonal and not fixed.
	OffDiagonalLower, OffDiagonalUpper *float64
	Constraints                        []constraint.Constraint
	// MinEigenvalue is a hard floor. Nil means 2.2e-10 of the largest eigenvalue: of the matrix
	// if its variances are alike, and otherwise of its correlation matrix. Where the tolerance
	// leaves no room for that, nil means the least at which a Cholesky factorisation reliably
	// succeeds. LowerBound then refers to a floor of 0.
	MinEigenvalue, MaxEigenvalue *float64
	// MaxCondition limits the largest eigenvalue over the least. Under UnitFree it limits the
	// correlation matrix's, and keeps the variances, since only then is the set convex.
	MaxCondition *float64

	// Decimals, if not nil, rounds every entry to so many, and Single rounds it to a float32.
	// The matrix is valid as rounded. Its status is Feasible unless the gap closes anyway.
	Decimals *int
	Single   bool

	// Rank asks for X = LLᵀ, and Factors for that plus a diagonal that is not negative, where L has so
	// many columns. Neither is convex, so the status is Feasible unless a dual bound closes the gap.
	// They combine with weights, unknown entries, fixed entries and bounds, and ignore WarmStart.
	// Under Factors, MinEigenvalue is the least entry of that diagonal.
	Rank, Factors *int
	// NoConvexBound saves the solve without the structure, which gives LowerBound under Factors,
	// unknown entries or Weights. That solve is then made only where it might close the gap.
	NoConvexBound bool

	// SkipAbsent leaves out a variable with no known entry, and any constraint that needs it.
	// Its row and column of the result are NaN.
	SkipAbsent bool

	// WarmStart is an earlier result of the same order. Only its Matrix is required.
	WarmStart *Result
}

// Result is the outcome of a solve.
type Result struct {
	solve.Info
	// Matrix is exactly symmetric, and meets the diagonal, the fixed entries and the
	// bounds exactly, whatever the status.
	Matrix *mat.Dense
	// Distance is that of Matrix, and LowerBound is at most the least possible.
	Distance, LowerBound float64
	Dual                 Dual
	// Singular means that the constraints leave no room for the default floor, so
	// that Matrix is semidefinite only to the tolerance.
	Singular bool
	// Completed means that Matrix is the completion of maximum determinant.
	Completed bool
	// Loadings is L, under Rank or Factors. Its columns are orthogonal, the longest first, and none
	// has a negative sum.
	Loadings *mat.Dense
	// Route names the row of the plan that found Matrix, and Reductions those that led to it, the
	// outermost first. Independent groups may take several routes, which are then joined by ", ".
	Route      string
	Reductions []string
}

// Dual holds the multipliers that prove LowerBound, scaled so that each is the rate at
// which the distance grows as its constraint is tightened. A positive one belongs to
// a lower bound.
//
// The Certificate of a solve.InfeasibleError has the same fields, named in lower case.
// Those of its Face start with "face_". If two bounds contradict each other outright, it has just "lower" and "upper".
type Dual struct {
	// Spectral belongs to the eigenvalue limits.
	Spectral *mat.Dense
	// Diagonal belongs to the bounds on the diagonal.
	Diagonal []float64
	// Entries belongs to the other bounds and fixed entries. It is nil if there are none.
	Entries *mat.Dense
	// Constraints is laid out as constraint.Multipliers says.
	Constraints []float64
	// Kernel, if not nil, has orthonormal rows that the constraints force into the null
	// space of X − floor·I.
	Kernel *mat.Dense
	// Face proves that. It has a Diagonal, Entries and Constraints alone. See docs/proofs.md.
	Face *Dual
}

// isCorrelation reports whether the diagonal is 1.
func (k Kind) isCorrelation() bool { return k != Covariance && k != KeepVariances }

func (p *Problem) boxed() bool {
	return p.Fixed != nil || p.Lower != nil || p.Upper != nil || p.OffDiagonalLower != nil || p.OffDiagonalUpper != nil
}
