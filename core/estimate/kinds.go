package estimate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
)

// Kind is a kind of correlation.
type Kind int

// The kinds of correlation.
const (
	// Pearson's is the ordinary one.
	Pearson Kind = iota
	// Spearman's is Pearson's of the ranks within each pair's common rows. Ties share their mean rank.
	Spearman
	// Kendall's is τ-b, which allows for ties.
	Kendall
	// Polychoric is that of the normal variables behind ordered answers (Olsson 1979), with the thresholds
	// taken from each pair's common rows. It is polyserial if only one of a pair is ordered, and
	// Pearson's if neither is.
	Polychoric
)

// Pairwise is PairwiseContext with no way to cancel it.
func Pairwise(dst *Result, p Problem) error { return PairwiseContext(context.Background(), dst, p) }

// PairwiseContext fills dst, using the storage that it already has as nearness.SolveInto does.
func PairwiseContext(ctx context.Context, dst *Result, p Problem) error {
	return pairwise(ctx, dst, p, 0)
}

func (p *Problem) check() error {
	switch {
	case p.Data == nil:
		return fault.Invalid(nil, "the data is missing")
	case p.Kind < Pearson || p.Kind > Polychoric:
		return fault.Invalid(nil, "the kind is %d: choose Pearson, Spearman, Kendall or Polychoric", p.Kind)
	case p.Covariance && p.Kind != Pearson:
		return fault.Invalid(nil, "only Pearson's kind has a covariance")
	}
	_, n := p.Data.Dims()
	if p.Ordinal != nil && (p.Ordinal.Len() != n || p.Kind != Polychoric) {
		return fault.Invalid(nil, "ordinal is for the polychoric kind, and needs an entry for each column")
	}
	return nil
}

// pairer finds the statistic of two columns. It has storage of its own, so each worker needs one.
type pairer interface {
	// pair also returns the count of common rows, and whether it had to correct an empty cell.
	pair(i, j int) (value float64, overlap int, corrected bool)
}

// pairwise uses at most so many workers, or one for each core if that is 0.
func pairwise(ctx context.Context, dst *Result, p Problem, workers int) error {
	if err := p.check(); err != nil {
		return err
	}
	dst.corrected = nil
	if p.Kind == Pearson {
		return pearson(dst, p, workers)
	}
	data := linalg.Of(p.Data)
	release, err := memory.Reserve(float64(data.Cols) * (2*float64(data.Cols) + 3*float64(data.Rows)))
	if err != nil {
		return err
	}
	defer release()
	columns, err := sortColumns(data, workers)
	if err != nil {
		return err
	}
	if p.Kind == Spearman && isComplete(columns, data.Rows) {
		return pearson(dst, Problem{Data: ranksOf(columns), MinPeriods: p.MinPeriods}, workers)
	}
	newPairer := func() pairer { return newRanker(columns, data.Rows, p.Kind) }
	if p.Kind == Polychoric {
		if newPairer, err = orderedPairers(data, columns, p.Ordinal); err != nil {
			return err
		}
	}
	return eachPair(ctx, dst, data.Cols, max(p.MinPeriods, 2), workers, newPairer)
}

func eachPair(ctx context.Context, dst *Result, n, least, workers int, newPairer func() pairer) error {
	values, err := input.Output(&dst.Matrix, n, n)
	counts, other := input.Output(&dst.Overlap, n, n)
	if err = cmp.Or(err, other); err != nil {
		return err
	}
	pairers, corrected := make([]pairer, parallel.Workers(workers)), make([][][2]int, n)
	parallel.For(n, workers, func(w, i int) {
		if pairers[w] == nil {
			pairers[w] = newPairer()
		}
		for j := i; j < n && ctx.Err() == nil; j++ {
			value, overlap, wasCorrected := pairers[w].pair(i, j)
			if overlap < least {
				value = math.NaN()
			} else if wasCorrected {
				corrected[i] = append(corrected[i], [2]int{i, j})
			}
			if i == j && !math.IsNaN(value) {
				value = 1
			}
			values.Set(i, j, value)
			counts.Set(i, j, float64(overlap))
		}
	})
	linalg.FillLower(values)
	linalg.FillLower(counts)
	all := slices.Concat(corrected...)
	dst.corrected = &all
	return ctx.Err()
}

// rowsOf returns some rows of a table, with some of its columns.
func rowsOf(data linalg.Dense, rows, columns []int) *mat.Dense {
	picked := linalg.New[float64](len(rows), len(columns))
	for a, t := range rows {
		for b, j := range columns {
			picked.Set(a, b, data.At(t, j))
		}
	}
	return linalg.Gonum(picked)
}

func counting(from, to int) (all []int) {
	for k := from; k < to; k++ {
		all = append(all, k)
	}
	return all
}
