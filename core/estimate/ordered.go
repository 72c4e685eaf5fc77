package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These are decisions of the product: see docs/estimates.md.
const (
	// A column is taken for ordered answers if it has at most fewLevels values, and may be if it has mostLevels.
	fewLevels, mostLevels = 10, 100
	// An estimate stays within edge of zero.
	edge = 0.9999
	// A table whose estimate would be ±1 gets so many answers, shared among its empty cells.
	emptyCount = 0.5
)

// The search for a correlation ends with a step of settled, or after searchSteps. Tuned.
const settled, searchSteps = 1e-6, 60

// ordered is the pairer of the polychoric kind.
type ordered struct {
	data    linalg.Dense
	columns []column
	ordinal []bool
	table   crossTable
}

func orderedPairers(data linalg.Dense, columns []column, marks mat.Vector) (func() pairer, error) {
	ordinal := make([]bool, len(columns))
	for i, c := range columns {
		ordinal[i] = c.levels() <= fewLevels
		if marks != nil {
			ordinal[i] = marks.AtVec(i) != 0
		}
		if ordinal[i] && c.levels() > mostLevels {
			return nil, fault.Invalid([]int{i}, "column {0} of data has %d different values, which is too many for ordered answers: "+
				"leave it out of ordinal", c.levels())
		}
	}
	return func() pairer { return &ordered{data: data, columns: columns, ordinal: ordinal} }, nil
}

func (o *ordered) pair(i, j int) (value float64, overlap int, corrected bool) {
	x, y := &o.columns[i], &o.columns[j]
	switch {
	case i == j && x.levels() < 2:
		return math.NaN(), len(x.order), false
	case i == j:
		return 1, len(x.order), false
	case o.ordinal[i] && o.ordinal[j]:
		return o.table.polychoric(x, y)
	}
	for t, level := range x.level {
		if level|y.level[t] >= 0 {
			overlap++
		}
	}
	switch {
	case o.ordinal[i]:
		return o.polyserial(x, j), overlap, false
	case o.ordinal[j]:
		return o.polyserial(y, i), overlap, false
	}
	cross, own, other := moments(o.data, i, j)
	return statistic(cross, own, other, 0, false, false), overlap, false
}

// thresholds appends the normal quantiles between some counts, none of which is zero.
func thresholds(dst, counts []float64) []float64 {
	total, sum := floats.Sum(counts), 0.0
	for _, count := range counts[:len(counts)-1] {
		sum += count
		dst = append(dst, distuv.UnitNormal.Quantile(sum/total))
	}
	return dst
}

// maximise finds where a likelihood's slope is zero, by Fisher's scoring and then secants, within a bracket.
func maximise(score func(rho float64) (slope, information float64)) float64 {
	low, high, rho := -edge, edge, 0.0
	var lastRho, lastSlope float64
	for step := range searchSteps {
		slope, curve := score(rho)
		if slope > 0 {
			low = rho
		} else {
			high = rho
		}
		secant := (lastSlope - slope) / (rho - lastRho)
		if step > 0 && secant > 0 && linalg.Finite(secant) {
			curve = secant
		}
		next := rho + slope/curve
		if !(low <= next && next <= high) {
			next = (low + high) / 2
		}
		if math.Abs(next-rho) <= settled {
			return next
		}
		lastRho, lastSlope, rho = rho, slope, next
	}
	return rho
}

// polyserial is the two-step estimate of Olsson, Drasgow and Dorans 1982, for some answers and column j.
func (o *ordered) polyserial(answers *column, j int) float64 {
	var values, counts []float64 // by level
	for level := range answers.levels() {
		before := len(values)
		for _, t := range answers.order[answers.starts[level]:answers.starts[level+1]] {
			if o.columns[j].level[t] >= 0 {
				values = append(values, o.data.At(int(t), j))
			}
		}
		if len(values) > before {
			counts = append(counts, float64(len(values)-before))
		}
	}
	if len(counts) < 2 || slices.Min(values) == slices.Max(values) {
		return math.NaN()
	}
	floats.AddConst(-stat.Mean(values, nil), values)
	floats.Scale(math.Sqrt(float64(len(values)))/floats.Norm(values, 2), values)
	const beyond = 50 // stands for an infinite threshold
	cuts := append(thresholds([]float64{-beyond}, counts), beyond)
	return maximise(func(rho float64) (slope, information float64) {
		spread, rest := math.Sqrt(1-rho*rho), values
		for level, count := range counts {
			for _, z := range rest[:int(count)] {
				from, to := (cuts[level]-rho*z)/spread, (cuts[level+1]-rho*z)/spread
				change := distuv.UnitNormal.Prob(to)*(rho*cuts[level+1]-z) - distuv.UnitNormal.Prob(from)*(rho*cuts[level]-z)
				own := change / (spread * spread * spread * between(from, to))
				if !linalg.Finite(own) { // an answer has become impossible, so this is too far out
					return math.Copysign(math.Inf(1), -rho), 1
				}
				slope, information = slope+own, information+own*own
			}
			rest = rest[int(count):]
		}
		return slope, information
	})
}

// between is the normal probability of an interval, from whichever tail is the more accurate.
func between(from, to float64) float64 {
	if from > 0 {
		from, to = -to, -from
	}
	return distuv.UnitNormal.CDF(to) - distuv.UnitNormal.CDF(from)
}
