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
	if err := p.check(); err != nil {
		return err
	}
	return pairwise(effort{ctx: ctx}, dst, p)
}

func (p *Problem) check() error {
	switch {
	case p.Data == nil:
		return fault.Invalid(nil, "the data is missing")
	case p.Kind < Pearson || p.Kind > Polychoric:
		return fault.Invalid(nil, "the kind is %d: choose Pearson, Spearman, Kendall or Polychoric", p.Kind)
	case p.Covariance && p.Kind != Pearson:
		return fault.Invalid(nil, "only Pearson's kind has a covariance")
	case p.Likelihood && p.Kind != Pearson:
		return fault.Invalid(nil, `gaps="likelihood" is for Pearson's kind and covariances: leave out gaps, or kind`)
	}
	rows, n := p.Data.Dims()
	if p.Ordinal != nil && (p.Ordinal.Len() != n || p.Kind != Polychoric) {
		return fault.Invalid(nil, "ordinal is for the polychoric kind, and needs an entry for each column")
	}
	return p.checkWeights(rows)
}

// pairer finds the statistic of two columns. It has storage of its own, so each worker needs one.
type pairer interface {
	pair(i, j int) paired
}

// paired is the statistic of two columns.
type paired struct {
	value float64
	// rows counts those that the two have in common, and overlap is their effective count under the weights.
	rows    int
	overlap float64
	// extreme says that the likelihood rises all the way to ±1, so that value is still to be found.
	extreme bool
}

// pairwise finds the statistics of a problem that has been checked.
func pairwise(e effort, dst *Result, p Problem) error {
	dst.corrected, dst.unsettled = nil, false
	weights := p.weights()
	if weights != nil {
		p.Data = linalg.Gonum(withoutWeightless(linalg.Of(p.Data), weights))
	}
	if p.Kind == Pearson {
		return byMoments(e, dst, p, weights)
	}
	data := linalg.Of(p.Data)
	release, err := memory.Reserve(float64(data.Cols) * (2*float64(data.Cols) + 3*float64(data.Rows)))
	if err != nil {
		return err
	}
	defer release()
	columns, err := sortColumns(data, e.workers)
	if err != nil {
		return err
	}
	if p.Kind == Polychoric {
		return byThresholds(e, dst, p, columns, weights)
	}
	if p.Kind == Spearman && isComplete(columns, data.Rows) {
		return pearson(e, dst, Problem{Data: ranksOf(columns), MinPeriods: p.MinPeriods})
	}
	return eachPair(e, dst, p, func() pairer { return newRanker(columns, data.Rows, p.Kind) })
}

// byMoments finds Pearson's kind.
func byMoments(e effort, dst *Result, p Problem, weights []float64) (err error) {
	first := p
	first.Covariance = p.Covariance || p.Likelihood
	if weights == nil {
		err = pearson(e, dst, first)
	} else {
		err = weightedPearson(e, dst, first, weights)
	}
	if err != nil || !p.Likelihood {
		return err
	}
	return likeliest(e, dst, p, weights)
}

// eachPair fills dst one pair at a time, and lists the extreme pairs as corrected.
func eachPair(e effort, dst *Result, p Problem, newPairer func() pairer) error {
	_, n := p.Data.Dims()
	values, err := input.Output(&dst.Matrix, n, n)
	counts, other := input.Output(&dst.Overlap, n, n)
	if err = cmp.Or(err, other); err != nil {
		return err
	}
	pairers, extreme := make([]pairer, parallel.Workers(e.workers)), make([][][2]int, n)
	parallel.For(n, e.workers, func(w, i int) {
		if pairers[w] == nil {
			pairers[w] = newPairer()
		}
		e.tell(1 - math.Pow(1-float64(i)/float64(n), 2))
		for j := i; j < n && e.ctx.Err() == nil; j++ {
			found := pairers[w].pair(i, j)
			if found.rows < max(p.MinPeriods, 2) {
				found.value = math.NaN()
			} else if found.extreme {
				extreme[i] = append(extreme[i], [2]int{i, j})
			}
			if i == j && !math.IsNaN(found.value) {
				found.value = 1
			}
			values.Set(i, j, found.value)
			counts.Set(i, j, found.overlap)
		}
	})
	linalg.FillLower(values)
	linalg.FillLower(counts)
	all := slices.Concat(extreme...)
	dst.corrected = &all
	return e.ctx.Err()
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
