package estimate

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/parallel"
)

// When two rare items never meet, the likelihood of their correlation rises all the way to −1, though the table says
// almost nothing. Such an extreme pair gets its posterior mean, under a normal prior on atanh ρ. For two-by-two tables
// the prior is fitted to all of them, with each item turned so that its rarer answer is the higher. For a larger
// table the prior is centred on 0.

const (
	// A likelihood is found at so many angles, whose sines are the correlations. It must be even.
	angles = 400
	// The prior starts at 0 with the variance firstVariance, which counts as priorPairs more pairs.
	firstVariance, priorPairs = 0.25, 2
	// The prior is fitted in priorSteps, to at most mostFitted tables.
	priorSteps, mostFitted = 50, 2000
)

// grid has the correlation at each angle, its atanh, and the slope of that in the angle.
var grid = sync.OnceValue(func() (g struct{ rho, z, slope [angles]float64 }) {
	for k := range angles {
		angle := math.Pi * ((float64(k)+0.5)/angles - 0.5)
		g.rho[k], g.z[k], g.slope[k] = math.Sin(angle), math.Atanh(math.Sin(angle)), 1/math.Cos(angle)
	}
	return g
})

// prior is a normal distribution of atanh ρ.
type prior struct{ mean, variance float64 }

// weights returns its density at each angle, up to a factor.
func (p prior) weights() []float64 {
	g, weights := grid(), make([]float64, angles)
	for k, z := range g.z {
		weights[k] = math.Exp(-(z-p.mean)*(z-p.mean)/(2*p.variance))*g.slope[k] + 1e-300
	}
	return weights
}

// settleExtremes gives each pair that dst lists as corrected its posterior mean.
func settleExtremes(e effort, dst *Result, newOrdered func() *ordered) error {
	pairs, values := dst.Corrected(), linalg.Of(dst.Matrix)
	if len(pairs) == 0 {
		return nil
	}
	first := newOrdered()
	ofSmall := sync.OnceValue(func() []float64 { return first.fitPrior(e, values).weights() })
	ofLarge := centredPrior(values).weights()
	workers, means, g := make([]*ordered, parallel.Workers(e.workers)), make([]float64, len(pairs)), grid()
	parallel.For(len(pairs), e.workers, func(w, k int) {
		if workers[w] == nil {
			workers[w] = newOrdered()
		}
		if e.ctx.Err() != nil {
			return
		}
		o, posterior := workers[w], make([]float64, angles)
		o.table.count(&o.columns[pairs[k][0]], &o.columns[pairs[k][1]], o.weights)
		sign := o.table.likelihoods(posterior)
		if len(o.table.counts.Data) == 4 {
			floats.Mul(posterior, ofSmall())
		} else {
			floats.Mul(posterior, ofLarge)
		}
		means[k] = sign * floats.Dot(posterior, g.rho[:]) / floats.Sum(posterior)
	})
	for k, pair := range pairs {
		mean := linalg.Clip(means[k], -edge, edge)
		values.Set(pair[0], pair[1], mean)
		values.Set(pair[1], pair[0], mean)
	}
	return e.ctx.Err()
}

// centredPrior has the mean 0, and the mean square of the estimates of the pairs that are not extreme.
func centredPrior(values linalg.Dense) prior {
	squares, count := priorPairs*firstVariance, float64(priorPairs)
	for i := range values.Rows {
		for _, value := range values.Upper(i)[1:] {
			if value != 0 && math.Abs(value) <= edge {
				squares += math.Pow(math.Atanh(value), 2)
				count++
			}
		}
	}
	return prior{variance: max(squares/count, firstVariance)}
}

// fitPrior fits one to the likelihoods of the two-by-two tables, by expectation-maximisation.
func (o *ordered) fitPrior(e effort, values linalg.Dense) prior {
	var pairs [][2]int
	for i := range o.columns {
		for j := range i {
			if o.ordinal[i] && o.ordinal[j] && o.columns[i].levels() == 2 && o.columns[j].levels() == 2 && !math.IsNaN(values.At(i, j)) {
				pairs = append(pairs, [2]int{i, j})
			}
		}
	}
	curves := linalg.New[float64](min(len(pairs), mostFitted), angles)
	for k := 0; k < curves.Rows && e.ctx.Err() == nil; k++ {
		pair := pairs[k*len(pairs)/curves.Rows]
		o.table.count(&o.columns[pair[0]], &o.columns[pair[1]], o.weights)
		o.table.likelihoods(curves.Row(k))
	}
	p, g := prior{variance: firstVariance}, grid()
	totals, together := make([]float64, curves.Rows), make([]float64, angles)
	for step := 0; step < priorSteps && curves.Rows > 0; step++ {
		weights := p.weights()
		linalg.Gemv(linalg.Plain, 1, curves, weights, 0, totals)
		floats.DivTo(totals, linalg.Filled(len(totals), 1), totals)
		linalg.Gemv(linalg.Trans, 1, curves, totals, 0, together)
		floats.Mul(together, weights) // the sum of the pairs' posteriors
		count := float64(curves.Rows + priorPairs)
		p.mean = floats.Dot(together, g.z[:]) / count
		p.variance = priorPairs * firstVariance / count
		for k, z := range g.z {
			p.variance += together[k] * (z - p.mean) * (z - p.mean) / count
		}
	}
	return p
}

// likelihoods writes that of the table at each angle, over the largest. A two-by-two table is turned first, and the
// sign that is returned says whether that has reversed the correlation.
func (c *crossTable) likelihoods(dst []float64) (sign float64) {
	for side := range c.margins {
		c.margins[side].cuts = thresholds(c.margins[side].cuts[:0], c.margins[side].counts)
	}
	const step = math.Pi / angles
	for _, direction := range []float64{1, -1} { // the probabilities are integrated outward from independence
		clear(c.excess.Data)
		c.addDensity(c.excess, direction*step/2, math.Sin(direction*step/4))
		for k := range angles / 2 {
			dst[int(angles/2+direction*(float64(k)+0.5))] = c.logLikelihood()
			c.addDensity(c.excess, direction*step, math.Sin(direction*step*float64(k+1)))
		}
	}
	top := slices.Max(dst)
	for k, value := range dst {
		dst[k] = math.Exp(value - top)
	}
	down, across := c.margins[0].counts, c.margins[1].counts
	if len(c.counts.Data) == 4 && (down[1] > down[0]) != (across[1] > across[0]) {
		slices.Reverse(dst)
		return -1
	}
	return 1
}

// logLikelihood is that of the table, for the probabilities that excess has.
func (c *crossTable) logLikelihood() (sum float64) {
	total, width := floats.Sum(c.margins[0].counts), c.excess.Cols
	for a, down := range c.margins[0].counts {
		for b, across := range c.margins[1].counts {
			count := c.counts.At(a, b)
			if count > 0 {
				chance := down*across/(total*total) + inCell(c.excess.Data[a*width+b:], width)
				sum += count * math.Log(max(chance, 1e-300))
			}
		}
	}
	return sum
}
