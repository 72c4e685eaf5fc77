package estimate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
)

const (
	// A pair is computed again on its own if centring leaves under keptShare of a sum of squares, or if the squares of its
	// weights sum to under leastSquares, where they underflow.
	keptShare, leastSquares = 1e-4, 1e-200
	// A pair has an estimate only if its effective count of rows is above 1 by this.
	leastFreedom = 1e-9
)

// checkWeights refuses weights of the rows that cannot be used.
func (p *Problem) checkWeights(rows int) error {
	if !(p.Halflife >= 0) || math.IsInf(p.Halflife, 1) {
		return fault.Invalid(nil, "halflife is %g: give a positive count of rows", p.Halflife)
	}
	if (p.RowWeights != nil || p.Halflife > 0) && (p.Kind == Spearman || p.Kind == Kendall) {
		return fault.Invalid(nil, `row_weights and halflife do not combine with rank correlations: leave them out, or use kind="pearson" or "polychoric"`)
	}
	if p.RowWeights == nil {
		return nil
	}
	if p.RowWeights.Len() != rows {
		return fault.Invalid(nil, "row_weights has %d entries for %d rows: give one for each", p.RowWeights.Len(), rows)
	}
	heaviest := 0.0
	for t := range rows {
		weight := p.RowWeights.AtVec(t)
		if !(weight >= 0) || math.IsInf(weight, 1) {
			return fault.Invalid(nil, "row_weights has %g for row %d: give a finite weight that is not negative, or 0 to leave the row out", weight, t)
		}
		heaviest = max(heaviest, weight)
	}
	if heaviest == 0 {
		return fault.Invalid(nil, "row_weights are all zero: give some rows a positive weight")
	}
	return nil
}

// weights returns that of each row, the largest of which is 1, or nil if all are alike.
func (p *Problem) weights() []float64 {
	if p.RowWeights == nil && p.Halflife == 0 {
		return nil
	}
	rows, _ := p.Data.Dims()
	weights := linalg.Filled(rows, 1)
	for t := range weights {
		if p.RowWeights != nil {
			weights[t] = p.RowWeights.AtVec(t)
		}
		if p.Halflife > 0 {
			weights[t] *= math.Exp2(-float64(rows-1-t) / p.Halflife)
		}
	}
	floats.Div(weights, linalg.Filled(rows, linalg.Unit(slices.Max(weights))))
	return weights
}

// withoutWeightless returns the data with each row of zero weight made a gap, in a copy if there is such a row.
func withoutWeightless(data linalg.Dense, weights []float64) linalg.Dense {
	if !slices.Contains(weights, 0) {
		return data
	}
	data = data.Clone()
	for t, weight := range weights {
		if weight == 0 {
			copy(data.Row(t), linalg.Filled(data.Cols, math.NaN()))
		}
	}
	return data
}

// weightedPearson is pearson for rows of unequal weight. A few products give the moments of every pair.
func weightedPearson(e effort, dst *Result, p Problem, weights []float64) error {
	data := linalg.Of(p.Data)
	n := data.Cols
	release, err := memory.Reserve(float64(n) * (8*float64(n) + 5*float64(data.Rows)))
	if err != nil {
		return err
	}
	defer release()
	values, err := input.Output(&dst.Matrix, n, n)
	counts, other := input.Output(&dst.Overlap, n, n)
	x, spans, bad := centre(data, e.workers)
	if err = cmp.Or(err, other, bad); err != nil {
		return err
	}
	seen := linalg.New[float64](n, data.Rows)
	for i, list := range spans {
		for _, s := range list {
			floats.AddConst(1, seen.Row(i)[s.from:s.to])
		}
	}
	// over(m, other) has, at (i, j), the sum over the rows of m's column i times the other's column j.
	over := func(m, other linalg.Dense) linalg.Dense { return linalg.Product(linalg.Plain, linalg.Trans, m, other) }
	rows, weighted := over(seen, seen), seen.Clone()
	for i := range n {
		floats.Mul(weighted.Row(i), weights)
		floats.AddScaled(x.Row(i), -linalg.Ratio(floats.Dot(weighted.Row(i), x.Row(i)), floats.Sum(weighted.Row(i))), seen.Row(i))
	}
	total, squares := over(weighted, seen), over(weighted, weighted)
	floats.Mul(weighted.Data, x.Data)
	sums, products := over(weighted, seen), over(weighted, x)
	floats.Mul(weighted.Data, x.Data)
	second := over(weighted, seen)

	parallel.For(n, e.workers, func(_, i int) {
		for j := i; j < n && e.ctx.Err() == nil; j++ {
			m := pairMoments{total: total.At(i, j), squares: squares.At(i, j)}
			m.cross = products.At(i, j) - sums.At(i, j)*sums.At(j, i)/m.total
			m.own = second.At(i, j) - sums.At(i, j)*sums.At(i, j)/m.total
			m.other = second.At(j, i) - sums.At(j, i)*sums.At(j, i)/m.total
			sound := m.own > keptShare*second.At(i, j) && m.other > keptShare*second.At(j, i) && m.squares > leastSquares
			if !sound && rows.At(i, j) > 0 {
				m = moments(data, weights, i, j)
			}
			count, value := m.effective(), math.NaN()
			if rows.At(i, j) >= float64(max(p.MinPeriods, 2)) && count > 1+leastFreedom {
				scale := count / m.total // so that the weights sum to the effective count
				value = statistic(scale*m.cross, scale*m.own, scale*m.other, count, p.Covariance, i == j)
			}
			values.Set(i, j, value)
			counts.Set(i, j, count)
		}
	})
	linalg.FillLower(values)
	linalg.FillLower(counts)
	return e.ctx.Err()
}
