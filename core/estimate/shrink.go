package estimate

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
)

// These were chosen on backtests of real returns, which docs/performance.md reports. Each
// is flat near its value.
const (
	// rounds of drawing the gaps. Their estimates are averaged, which also averages the draws away.
	rounds = 3
	// A row is divided by its volatility to this power. At 1 a turbulent day counts no more
	// than a calm one, and at 0 it counts in full.
	damping = 0.7
	// priorCells of unit size join those of each row, so that a thin row has an ordinary volatility.
	priorCells = 3
	// caution widens the draws, for the error in the model that they are drawn from.
	caution = 1.2
	// Damping takes weight from the days on which everything moves together. The leading
	// factor gets back this share of that, in logarithm.
	marketShare = 0.8
	// Damping and caution trade bias for variance, so they fade as rows outnumber columns by
	// more than plenty, and the estimate tends to the truth. Up to burnIn rounds are then
	// discarded, so that it forgets its start too.
	plenty, burnIn = 15, 12
)

// Shrink estimates a well-conditioned covariance or correlation matrix from rows with gaps.
// It has nothing to tune, gives the same answer on every run, and does not depend on a
// column's units. It writes into dst, or allocates it if it is nil. MinPeriods is not used.
//
// For a kind other than Pearson's, the eigenvalues are found by cross-validation. Otherwise the
// rows are standardised, and damped by their own volatility. The gaps are drawn from their
// distribution given the rest of the row, and the eigenvalues of the filled table are then
// shrunk by the quadratic-inverse formula (Ledoit and Wolf 2022). Under a Halflife, each value is first
// divided by its column's recent volatility.
func Shrink(ctx context.Context, dst *mat.Dense, p Problem) (*mat.Dense, error) {
	if err := cmp.Or(p.check(), p.checkShrinkable()); err != nil {
		return nil, err
	}
	return shrink(effort{ctx: ctx}, dst, p)
}

// checkShrinkable refuses what the automatic shrinkage does not combine with.
func (p *Problem) checkShrinkable() error {
	switch {
	case p.RowWeights != nil:
		return fault.Invalid(nil, `row_weights does not combine with shrinkage="auto", which weighs the rows itself: give shrinkage a number, or use halflife`)
	case p.Likelihood:
		return fault.Invalid(nil, `gaps="likelihood" does not combine with shrinkage="auto", which fills the gaps itself: give shrinkage a number, or leave one out`)
	case p.Halflife > 0 && p.Kind != Pearson:
		return fault.Invalid(nil, `halflife combines with shrinkage="auto" only for Pearson's kind and covariances: give shrinkage a number`)
	}
	return nil
}

// shrink is Shrink for a problem that has been checked.
func shrink(e effort, dst *mat.Dense, p Problem) (*mat.Dense, error) {
	data := linalg.Of(p.Data)
	release, err := memory.Reserve(float64(data.Cols) * (9*float64(data.Cols) + 6*float64(data.Rows)))
	if err != nil {
		return nil, err
	}
	defer release()
	out, err := input.Output(&dst, data.Cols, data.Cols)
	if err != nil {
		return nil, err
	}
	if p.Kind != Pearson {
		return dst, crossValidate(e, out, p)
	}
	if p.Halflife > 0 {
		return dst, shrinkRecent(e, dst, p)
	}
	t, err := standardise(data, p.Covariance)
	clear(out.Data)
	if err != nil || len(t.columns) == 0 {
		return dst, err
	}
	c, err := t.correlation(e.ctx)
	if err != nil {
		return nil, err
	}
	t.undamp(c)
	for a, i := range t.columns {
		for b, j := range t.columns[:a+1] {
			entry := c.At(b, a) * t.scale[a] * t.scale[b]
			if !p.Covariance {
				entry = c.At(b, a) / math.Sqrt(c.At(a, a)*c.At(b, b))
			}
			out.Set(i, j, entry)
			out.Set(j, i, entry)
		}
		if !p.Covariance {
			out.Set(i, i, 1)
		}
	}
	return dst, nil
}

// TowardDiagonal multiplies the entries off the diagonal of m by 1 − intensity.
func TowardDiagonal(m *mat.Dense, intensity float64) error {
	if !(intensity >= 0 && intensity <= 1) {
		return fault.Invalid(nil, `shrinkage is %g: give a number from 0 to 1, or "auto"`, intensity)
	}
	m.Apply(func(i, j int, entry float64) float64 {
		if i == j {
			return entry
		}
		return (1 - intensity) * entry
	}, m)
	return nil
}

// correlation fills the table's gaps, and returns its shrunk correlation matrix.
func (t *table) correlation(ctx context.Context) (linalg.Dense, error) {
	if t.gaps == 0 {
		return shrunkCorrelation(t.values)
	}
	c, err := t.factorModel()
	mean := linalg.New[float64](c.Rows, c.Rows)
	for round := -int(burnIn * (1 - t.scarcity)); round < rounds && err == nil; round++ {
		if err = t.impute(ctx, c, round); err == nil {
			c, err = shrunkCorrelation(t.values)
		}
		if round >= 0 {
			floats.AddScaled(mean.Data, 1.0/rounds, c.Data)
		}
	}
	return mean, err
}

// undamp takes a correlation of the damped rows to a covariance of the rows as they were.
func (t *table) undamp(c linalg.Dense) {
	n, leading, image := c.Rows, linalg.Filled(c.Rows, 0), make([]float64, c.Rows)
	// The power method, from the variable that is most like the others.
	for i := range n {
		if linalg.Norm(c.Row(i)) > (1+1e-9)*linalg.Norm(leading) {
			copy(leading, c.Row(i))
		}
	}
	for range 30 {
		linalg.Symv(c, leading, image)
		floats.ScaleTo(leading, 1/linalg.Norm(image), image)
	}
	value, along, total := linalg.Norm(image), 0.0, 0.0
	for r, weight := range t.weights {
		row := t.values.Row(r)
		along, total = along+math.Pow(floats.Dot(row, leading)/weight, 2), total+floats.Dot(row, row)/(weight*weight)
	}
	gain := along / value * (float64(n) - value) / (total - along)
	if gain > 1 && total-along > leastShare*total {
		for i, v := range leading {
			floats.AddScaled(c.Row(i), v*value*(math.Pow(gain, marketShare)-1), leading)
		}
	}
	floats.Scale(total/float64(len(t.weights)-1)/mat.Trace(linalg.Gonum(c)), c.Data)
}
