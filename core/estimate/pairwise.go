// Package estimate finds a valid covariance or correlation matrix from observations with gaps.
//
// Each pair's statistic comes from the rows that the pair has in common, so the matrix C of them need not be
// valid. It is repaired with each entry trusted by the root of its count of rows:
//
//	min ‖H ∘ (X − C)‖,  where H_ij = √(overlap_ij) / (σ_i·σ_j).
//
// Read repair.go first, which has the whole estimate: the statistics, any shrinkage, and the repair. Then:
//
//   - pairwise.go states the statistics, and kinds.go chooses between them. windows.go finds them for many runs of rows.
//   - pearson.go, weighted.go and likelihood.go have the moments, ranks.go the rank correlations, and ordered.go the
//     polychoric kind.
//   - shrink.go, folds.go and recent.go have the automatic shrinkage.
//   - assumptions.go words the warnings.
package estimate

import (
	"context"

	"gonum.org/v1/gonum/mat"
)

// Problem is a table with an observation in each row, and NaN where a value is missing.
type Problem struct {
	Data mat.Matrix
	// Covariance asks for covariances, with divisor overlap − 1, instead of correlations.
	Covariance bool
	// MinPeriods is the least count of common rows that gives an estimate. It is never below 2.
	MinPeriods int
	// Kind is Pearson's unless it is set. Only that has a covariance.
	Kind Kind
	// Ordinal is not zero at the columns that Polychoric takes for ordered answers. Nil, or NaN for one column,
	// means that a column is if it has at most ten values.
	Ordinal mat.Vector
	// RowWeights, if not nil, has a weight for each row, of which only the ratios matter. A pair's overlap is then
	// Kish's effective count. The rank correlations take none.
	RowWeights mat.Vector
	// Halflife, if not 0, halves the weight of a row for every so many rows that follow it.
	Halflife float64
	// Likelihood asks for the normal estimate of greatest likelihood, with divisor the count of rows. Unlike the
	// pairwise one, it stays right when the gaps depend on values that were seen. It is for Pearson's kind.
	Likelihood bool
}

// Result holds each pair's statistic, over the rows in which both are present.
type Result struct {
	// Matrix is NaN where the overlap is too short, or a correlation is undefined
	// because one of the pair is constant on it.
	Matrix  *mat.Dense
	Overlap *mat.Dense
	// corrected is behind a pointer, so that a Result can be compared.
	corrected *[][2]int
	// unsettled says that the search for the greatest likelihood did not converge.
	unsettled bool
}

// Corrected lists the pairs of answers whose likelihood rises all the way to ±1. Their estimate is the mean
// under a prior that is fitted to all the pairs.
func (r *Result) Corrected() [][2]int {
	if r.corrected == nil {
		return nil
	}
	return *r.corrected
}

// effort is what one estimate may use.
type effort struct {
	ctx context.Context
	// workers is the most goroutines, or 0 for one on each core.
	workers int
	// report, if not nil, is told the share of the work that is done. It may be called concurrently.
	report func(share float64)
}

func (e effort) tell(share float64) {
	if e.report != nil {
		e.report(share)
	}
}
