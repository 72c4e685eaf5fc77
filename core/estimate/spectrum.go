package estimate

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// An eigenvalue below leastShare of the largest is zero: there are too few rows, or a
	// column repeats others.
	leastShare = 1e-10
	// No eigenvalue ends below leastEigenvalue, nor below one over the count of rows.
	leastEigenvalue = 1e-4
)

// shrunkCorrelation keeps the eigenvectors of the rows' covariance, and gives each the
// variance that it can be expected to have on new rows.
func shrunkCorrelation(rows linalg.Dense) (linalg.Dense, error) {
	n, freedom := rows.Cols, rows.Rows-1
	c, work := linalg.New[float64](n, n), make([]float64, linalg.EigenWork(n))
	linalg.Syrk(linalg.Trans, 1/float64(freedom), rows, 0, c)
	e := linalg.NewEigen(n, make([]float64, n*n))
	if err := e.Decompose(c, work); err != nil {
		return c, err
	}
	e.Vectors(0, n)
	e.Release()
	shrinkEigenvalues(e.Values, freedom)
	least := max(leastEigenvalue, 1/float64(rows.Rows))
	e.Compose(c, 0, 1, 0, n, func(value float64) float64 { return max(value, least) }, work)
	toUnitDiagonal(c)
	return c, nil
}

// shrinkEigenvalues applies the quadratic-inverse formula of Ledoit and Wolf 2022 to ascending
// eigenvalues, and keeps their order and their sum.
func shrinkEigenvalues(values []float64, freedom int) {
	n, total := len(values), floats.Sum(values)
	null := max(n-freedom, sort.SearchFloat64s(values, leastShare*values[n-1]))
	order := n
	if n-null < freedom { // only repeated columns make it singular
		order = n - null
	}
	ratio := float64(order) / float64(freedom)
	bandwidth := math.Pow(min(ratio*ratio, 1/(ratio*ratio))/float64(order), 0.35)
	inverses := floats.DivTo(make([]float64, n-null), linalg.Filled(n-null, 1), values[null:])
	for k, own := range inverses {
		var theta, conjugate float64
		for _, other := range inverses {
			weight := other / ((other-own)*(other-own) + bandwidth*bandwidth*other*other) / float64(len(inverses))
			theta, conjugate = theta+weight*(other-own), conjugate+weight*bandwidth*other
		}
		c := min(ratio, 1)
		values[null+k] = 1 / (own * ((1-c+c*theta)*(1-c+c*theta) + c*c*conjugate*conjugate))
	}
	unseen := values[null]
	if ratio > 1 {
		unseen = 1 / ((ratio - 1) * stat.Mean(inverses, nil))
	}
	for k := range null {
		values[k] = unseen
	}
	makeAscending(values)
	floats.Scale(total/floats.Sum(values), values)
}

// makeAscending is isotonic regression, by pooling adjacent violators.
func makeAscending(values []float64) {
	var starts []int // of the pools, each of which has its mean in its first place
	for k := range values {
		start := k
		for len(starts) > 0 && values[starts[len(starts)-1]] > values[start] {
			last := starts[len(starts)-1]
			values[last] += (values[start] - values[last]) * float64(k+1-start) / float64(k+1-last)
			start, starts = last, starts[:len(starts)-1]
		}
		starts = append(starts, start)
	}
	for k, pool := 0, 0; k < len(values); k++ {
		if pool+1 < len(starts) && k == starts[pool+1] {
			pool++
		}
		values[k] = values[starts[pool]]
	}
}

// toUnitDiagonal scales the upper triangle of c to a correlation matrix, and mirrors it.
func toUnitDiagonal(c linalg.Dense) {
	factors := make([]float64, c.Rows)
	for i := range factors {
		factors[i] = 1 / math.Sqrt(c.At(i, i))
	}
	for i, factor := range factors {
		floats.Scale(factor, floats.MulTo(c.Upper(i), c.Upper(i), factors[i:]))
	}
	linalg.FillLower(c)
}
