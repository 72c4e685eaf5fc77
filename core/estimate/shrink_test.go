package estimate

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// The draws must follow the conditional distribution, whichever way a gap is reached.
func TestImputedRowsHaveTheModelsCovariance(t *testing.T) {
	const rows, n = 100000, 4
	c := linalg.View(n, n, []float64{1, 0.6, 0.3, 0.5, 0.6, 1, 0.4, 0, 0.3, 0.4, 1, -0.2, 0.5, 0, -0.2, 1})
	root := c.Clone()
	linalg.Cholesky(root)
	for i := range n {
		clear(root.Row(i)[:i])
	}
	noise := linalg.View(rows, n, linalg.Gaussian(make([]float64, rows*n), 2))
	data := &table{values: linalg.Product(linalg.Plain, linalg.Plain, noise, root), spread: linalg.Filled(rows, 1)}
	data.columns = []int{0, 1, 2, 3}
	for r := range rows {
		data.keys = append(data.keys, uint64(r))
		data.missing = append(data.missing, r%2 == 0, r%3 == 0, false, r%5 < 2)
	}
	err := data.impute(context.Background(), c, 0)
	got := linalg.Product(linalg.Trans, linalg.Plain, data.values, data.values)
	if floats.Scale(1.0/rows, got.Data); err != nil || !floats.EqualApprox(got.Data, c.Data, 0.03) {
		t.Errorf("got %v, %v", got.Data, err)
	}
}

// The sample eigenvalues of independent columns spread widely, and the truth is the identity.
func TestNoiseShrinksToTheIdentity(t *testing.T) {
	for _, rows := range []int{40, 60, 200} {
		data := mat.NewDense(rows, 60, linalg.Gaussian(make([]float64, rows*60), 1))
		for r := range rows / 4 {
			data.Set(r, r%7, math.NaN())
		}
		c, err := Shrink(context.Background(), nil, Problem{Data: data})
		if err != nil || mat.Cond(c, 2) > 10 { // the sample's is from 11 to infinity
			t.Errorf("%d rows: the condition number is %v, with %v", rows, mat.Cond(c, 2), err)
		}
		if TowardDiagonal(c, 1) != nil || mat.Sum(c) != 60 {
			t.Error("full shrinkage does not leave the diagonal")
		}
	}
}
