package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// A pair is taken to have at least leastOverlap rows, which shrinks the estimate of a thin one.
	leastOverlap = 10
	// The first model has a factor for each eigenvalue beyond the edge of pure noise
	// (Marchenko and Pastur), taken at noiseEdge times the ratio of columns to rows.
	noiseEdge = 1.3
	// It leaves each variable this share of its variance as its own.
	leastOwn = 0.1
)

// factorModel returns the correlation of a few factors that fit the pairwise estimate. Gaps
// that started at the mean instead would understate every correlation for many rounds.
func (t *table) factorModel() (linalg.Dense, error) {
	n := t.values.Cols
	c, overlap, seen := linalg.New[float64](n, n), linalg.New[float64](n, n), linalg.New[float64](t.values.Rows, n)
	for e, gap := range t.missing {
		if !gap {
			seen.Data[e] = 1
		}
	}
	linalg.Syrk(linalg.Trans, 1, t.values, 0, c)
	linalg.Syrk(linalg.Trans, 1, seen, 0, overlap)
	for e, count := range overlap.Data {
		c.Data[e] /= max(count, leastOverlap)
	}
	e, err := linalg.Decomposed(c)
	if err != nil {
		return c, err
	}
	first := min(e.Below(math.Pow(1+math.Sqrt(noiseEdge*float64(n)/stat.HarmonicMean(t.counts, nil)), 2)), n-1)
	rest := linalg.Ratio(floats.Sum(e.Values[:first]), float64(first))
	e.Compose(c, 0, 1, first, n, func(value float64) float64 { return max(value-rest, 0) }, overlap.Data)
	for i := range n {
		c.Set(i, i, max(1, c.At(i, i)/(1-leastOwn)))
	}
	toUnitDiagonal(c)
	return c, nil
}

// impute draws the gaps of each row from the normal distribution of correlation c, given the
// rest of the row.
//
// With c⁻¹ = UᵀU, the row x has independent entries in w = Ux. Its leading run of gaps, which
// is most of them where variables start late, follows from w by substitution. Only the gaps
// after that run need a factorisation of their own.
func (t *table) impute(ctx context.Context, c linalg.Dense, round int) error {
	n, u := c.Rows, c.Clone()
	if !linalg.Invert(u) || !linalg.Cholesky(u) {
		return linalg.ErrBreakdown
	}
	for i := range n {
		clear(u.Row(i)[:i])
	}
	for e, gap := range t.missing {
		if gap {
			t.values.Data[e] = 0
		}
	}
	w, runs := linalg.Product(linalg.Plain, linalg.Trans, t.values, u), make([]int, t.values.Rows)
	scattered, random := &scatteredGaps{columns: u.Transposed()}, newDraws(round)
	for r := range runs {
		if err := ctx.Err(); err != nil {
			return err
		}
		missing, row := t.missing[r*n:][:n], w.Row(r)
		draw := func(a int) float64 {
			return (1 + (caution-1)*t.scarcity) * t.spread[r] * random.at(t.keys[r], t.columns[a])
		}
		runs[r] = slices.Index(missing, false)
		if !scattered.factor(missing, runs[r]) {
			return linalg.ErrBreakdown
		}
		scattered.fill(t.values.Row(r), row, draw)
		for a := range runs[r] {
			row[a] = draw(a) - row[a]
		}
		clear(row[runs[r]:])
	}
	leading := linalg.Product(linalg.Plain, linalg.Plain, linalg.Product(linalg.Plain, linalg.Plain, w, u), c) // U⁻¹ is c·Uᵀ
	for r, run := range runs {
		copy(t.values.Row(r), leading.Row(r)[:run])
	}
	return nil
}

// scatteredGaps are those of a row after its leading run.
type scatteredGaps struct {
	columns     linalg.Dense // of U, as rows
	missing     []bool
	run         int
	at          []int
	picked      linalg.Dense // their columns, from the run on
	root        linalg.Dense // of their precision
	pool, small []float64
}

// factor takes the gaps of a row, unless they are those of the last.
func (s *scatteredGaps) factor(missing []bool, run int) bool {
	if slices.Equal(missing, s.missing) {
		return true
	}
	s.missing, s.run, s.at = missing, run, s.at[:0]
	for a := run; a < len(missing); a++ {
		if missing[a] {
			s.at = append(s.at, a)
		}
	}
	count, length := len(s.at), len(missing)-run
	s.pool, s.small = slices.Grow(s.pool[:0], count*length), slices.Grow(s.small[:0], count*count)
	s.picked, s.root = linalg.View(count, length, s.pool), linalg.View(count, count, s.small)
	for k, a := range s.at {
		copy(s.picked.Row(k), s.columns.Row(a)[run:])
	}
	linalg.Syrk(linalg.Plain, 1, s.picked, 0, s.root)
	return linalg.Cholesky(s.root)
}

// fill draws them into the row x, and adds what they bring to w = Ux.
func (s *scatteredGaps) fill(x, w []float64, draw func(column int) float64) {
	drawn := make([]float64, len(s.at))
	for k := range drawn {
		drawn[k] = -floats.Dot(s.picked.Row(k), w[s.run:])
	}
	linalg.SolveUpper(linalg.Trans, s.root, drawn)
	for k, a := range s.at {
		drawn[k] += draw(a)
	}
	linalg.SolveUpper(linalg.Plain, s.root, drawn)
	for k, a := range s.at {
		x[a] = drawn[k]
		floats.AddScaled(w, drawn[k], s.columns.Row(a))
	}
}
