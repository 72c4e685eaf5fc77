package estimate

import (
	"context"
	"math"
	"math/rand"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// All were chosen on samples of questionnaires.
const (
	// The rows are dealt into so many folds, so many times.
	folds, deals = 5, 2
	// No eigenvalue ends below this.
	leastValidated = 0.05
	// A pair that has no estimate takes its value from a repair, made to this tolerance.
	roughly = 1e-3
)

// copulaKinds has the kinds whose estimate is not itself the correlation of normal variables.
var copulaKinds = map[Kind]nearness.Kind{Spearman: nearness.Spearman, Kendall: nearness.Kendall}

// crossValidate keeps the eigenvectors of any pairwise estimate, and gives each the variance that it has on
// rows that it was not fitted to (after Abadir, Distaso and Žikeš 2014, and Lam 2016). A small fold's
// own estimate is biased, so that variance comes from the jackknife's pseudo-value.
func crossValidate(e effort, out linalg.Dense, p Problem) error {
	data, n := linalg.Of(p.Data), out.Rows
	p.MinPeriods = 0
	if p.Kind == Polychoric { // a fold must not change which columns are
		p.Ordinal = marksOf(ordinalColumns(data, p.Ordinal))
	}
	estimate := func(rows []int) (linalg.Dense, error) {
		var found Result
		part := p
		part.Data = rowsOf(data, rows, counting(0, n))
		if err := pairwise(effort{ctx: e.ctx, workers: e.workers}, &found, part); err != nil {
			return linalg.Dense{}, err
		}
		return linalg.Of(nearness.Copula(copulaKinds[p.Kind], found.Matrix)), nil
	}
	whole, err := estimate(counting(0, data.Rows))
	if err == nil {
		err = fillUnknown(e.ctx, whole)
	}
	values, random := make([]float64, n), rand.New(rand.NewSource(1))
	for deal := 0; deal < deals && err == nil; deal++ {
		order := random.Perm(data.Rows)
		for fold := 0; fold < folds && err == nil; fold++ {
			e.tell(float64(deal*folds+fold) / (deals * folds))
			var part linalg.Dense
			part, err = estimate(slices.Delete(slices.Clone(order), fold*data.Rows/folds, (fold+1)*data.Rows/folds))
			if err == nil {
				err = addVariances(values, whole, part)
			}
		}
	}
	if err != nil {
		return err
	}
	eigen, err := linalg.Decomposed(whole)
	if err != nil {
		return err
	}
	makeAscending(values)
	copy(eigen.Values, values)
	eigen.Compose(out, 0, 1, 0, n, func(value float64) float64 { return max(value, leastValidated) }, make([]float64, n*n))
	toUnitDiagonal(out)
	for i := range n {
		out.Set(i, i, 1)
	}
	linalg.Convert(out, linalg.Of(nearness.RankCorrelations(copulaKinds[p.Kind], linalg.Gonum(out))))
	return nil
}

// addVariances adds one fold's share of the variances along the eigenvectors of the other folds' estimate.
func addVariances(values []float64, whole, part linalg.Dense) error {
	for k, entry := range part.Data {
		if math.IsNaN(entry) {
			part.Data[k] = whole.Data[k]
		}
	}
	e, err := linalg.Decomposed(part)
	if err != nil {
		return err
	}
	vectors := e.Vectors(0, whole.Rows)
	images := linalg.Product(linalg.Plain, linalg.Plain, vectors, whole)
	for k, value := range e.Values {
		values[k] += (folds*floats.Dot(images.Row(k), vectors.Row(k)) - (folds-1)*value) / (folds * deals)
	}
	return nil
}

func fillUnknown(ctx context.Context, c linalg.Dense) error {
	i := slices.IndexFunc(linalg.Diagonal(c), math.IsNaN)
	if i >= 0 {
		return fault.Invalid([]int{i}, "column {0} of data is constant, or has under two observations: drop it")
	}
	if linalg.AllFinite(c.Data) {
		return nil
	}
	repaired, err := nearness.Solve(ctx, nearness.Problem{Matrix: linalg.Gonum(c)}, solve.Settings{Tol: roughly})
	for k := 0; k < len(c.Data) && err == nil; k++ {
		if math.IsNaN(c.Data[k]) {
			c.Data[k] = repaired.Matrix.RawMatrix().Data[k]
		}
	}
	return err
}
