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
)

// The search for a correlation ends with a step of settled, or after searchSteps. It usually takes five.
const settled, searchSteps = 1e-6, 60

// ordered is the pairer of the polychoric kind.
type ordered struct {
	data    linalg.Dense
	columns []column
	ordinal []bool
	// weights has that of each row, or is nil.
	weights []float64
	table   crossTable
}

// byThresholds finds the polychoric kind.
func byThresholds(e effort, dst *Result, p Problem, columns []column, weights []float64) error {
	data := linalg.Of(p.Data)
	ordinal := ordinalColumns(data, p.Ordinal)
	for i, c := range columns {
		if ordinal[i] && c.levels() > mostLevels {
			return fault.Invalid([]int{i}, "column {0} of data has %d different values, which is too many for ordered answers: "+
				"leave it out of ordinal", c.levels())
		}
	}
	newOrdered := func() *ordered { return &ordered{data: data, columns: columns, ordinal: ordinal, weights: weights} }
	if err := eachPair(e, dst, p, func() pairer { return newOrdered() }); err != nil {
		return err
	}
	return settleExtremes(e, dst, newOrdered)
}

// ordinalColumns reports which columns are ordered answers, given the marks of Problem.Ordinal.
func ordinalColumns(data linalg.Dense, marks mat.Vector) []bool {
	ordinal := make([]bool, data.Cols)
	for j := range ordinal {
		if marks == nil || math.IsNaN(marks.AtVec(j)) {
			ordinal[j] = len(distinct(data, j, fewLevels+1)) <= fewLevels
		} else {
			ordinal[j] = marks.AtVec(j) != 0
		}
	}
	return ordinal
}

// marksOf is the inverse of ordinalColumns.
func marksOf(ordinal []bool) mat.Vector {
	marks := mat.NewVecDense(len(ordinal), nil)
	for j, isOrdinal := range ordinal {
		marks.SetVec(j, float64(flag(isOrdinal)))
	}
	return marks
}

// distinct returns the different values of a column, in ascending order. It stops once it has found so many.
func distinct(data linalg.Dense, j, most int) (values []float64) {
	for t := 0; t < data.Rows && len(values) < most; t++ {
		value := data.At(t, j)
		place, seen := slices.BinarySearch(values, value)
		if !seen && !math.IsNaN(value) {
			values = slices.Insert(values, place, value)
		}
	}
	return values
}

func (o *ordered) pair(i, j int) paired {
	x, y := &o.columns[i], &o.columns[j]
	if i != j && o.ordinal[i] && o.ordinal[j] {
		return o.table.polychoric(x, y, o.weights)
	}
	var found paired
	for t, level := range x.level {
		if level|y.level[t] >= 0 {
			found.rows++
		}
	}
	m := moments(o.data, o.weights, i, j)
	found.overlap = m.effective()
	switch {
	case i != j && o.ordinal[i]:
		found.value = o.polyserial(x, j)
	case i != j && o.ordinal[j]:
		found.value = o.polyserial(y, i)
	default:
		found.value = statistic(m.cross, m.own, m.other, 0, false, i == j)
	}
	return found
}

// thresholds appends the normal quantiles between some counts, none of which is zero.
func thresholds(dst, counts []float64) []float64 {
	total, sum := floats.Sum(counts), 0.0
	for _, count := range counts[:len(counts)-1] {
		sum += count
		dst = append(dst, distuv.UnitNormal.Quantile(linalg.Clip(sum/total, linalg.Eps, 1-linalg.Eps)))
	}
	return dst
}

// maximise finds where a likelihood's slope is zero, by Fisher's scoring and then secants, within a bracket.
func maximise(score func(rho float64) (slope, information float64)) float64 {
	low, high, rho := -edge, edge, 0.0
	var lastRho, lastSlope float64
	lastStep, stepBefore := high-low, high-low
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
		// The slope is huge near ±1, where secants can swing from end to end of the bracket and hardly narrow it.
		if !(low <= next && next <= high) || math.Abs(next-rho) > stepBefore/2 {
			next = (low + high) / 2
		}
		stepBefore, lastStep = lastStep, math.Abs(next-rho)
		if lastStep <= settled {
			return next
		}
		lastRho, lastSlope, rho = rho, slope, next
	}
	return rho
}

// polyserial is the two-step estimate of Olsson, Drasgow and Dorans 1982, for some answers and column j.
func (o *ordered) polyserial(answers *column, j int) float64 {
	// The values and the weights of the common rows are in the order of the answers. Each level has an end
	// among them, and a total weight.
	var values, weights, totals []float64
	var ends []int
	for level := range answers.levels() {
		before := len(values)
		for _, t := range answers.order[answers.starts[level]:answers.starts[level+1]] {
			if o.columns[j].level[t] >= 0 {
				values, weights = append(values, o.data.At(int(t), j)), append(weights, weightOf(o.weights, int(t)))
			}
		}
		if len(values) > before {
			ends, totals = append(ends, len(values)), append(totals, floats.Sum(weights[before:]))
		}
	}
	if len(ends) < 2 || slices.Min(values) == slices.Max(values) {
		return math.NaN()
	}
	floats.AddConst(-stat.Mean(values, weights), values)
	floats.Scale(1/linalg.MaxAbs(values), values)
	floats.Scale(1/math.Sqrt(stat.Moment(2, values, weights)), values)
	cuts := bordered(thresholds(nil, totals))
	return maximise(func(rho float64) (slope, information float64) {
		spread, level := math.Sqrt(1-rho*rho), 0
		for k, z := range values {
			if k == ends[level] {
				level++
			}
			atFrom, atTo := densitiesOver((cuts[level]-rho*z)/spread, (cuts[level+1]-rho*z)/spread)
			own := (atTo*(rho*cuts[level+1]-z) - atFrom*(rho*cuts[level]-z)) / (spread * spread * spread)
			slope += weights[k] * own
			information += weights[k] * own * own
		}
		return slope, information
	})
}

func weightOf(weights []float64, t int) float64 {
	if weights == nil {
		return 1
	}
	return weights[t]
}
