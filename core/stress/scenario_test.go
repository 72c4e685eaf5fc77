package stress_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/solve"
	"github.com/nearmat/nearmat/core/stress"
)

// history returns the covariance of some rows of n variables, in mixed units.
func history(rows, n int) *mat.SymDense {
	data := mat.NewDense(rows, n, linalg.Gaussian(make([]float64, rows*n), 1))
	data.Apply(func(_, j int, v float64) float64 { return v * math.Pow(10, float64(j%3)) }, data)
	var base mat.SymDense
	stat.CovarianceMatrix(&base, data, nil)
	return &base
}

// among has a value at every pair of the first k of n variables, and NaN elsewhere.
func among(k, n int, value float64) *mat.Dense {
	m := mat.NewDense(n, n, linalg.Filled(n*n, math.NaN()))
	for i := range k {
		for j := range i {
			m.Set(i, j, value)
		}
	}
	return m
}

func correlationOf(m mat.Matrix, i, j int) float64 {
	return m.At(i, j) / math.Sqrt(m.At(i, i)*m.At(j, j))
}

func TestAScenarioHoldsOnAnyValidBase(t *testing.T) {
	const n = 9
	factors := mat.NewVecDense(n, []float64{2, 1, 1, 1, 1, 1, 1, 1, 3})
	for _, rows := range []int{3, 6, 100} {
		for _, view := range [][2]float64{{0.7, math.NaN()}, {0.5, 0.5}, {1, 1}} {
			base := history(rows, n)
			p := stress.Problem{Base: base, Lower: among(4, n, view[0]), Upper: among(4, n, view[1]), Volatilities: factors}
			got, err := stress.Solve(context.Background(), p, solve.Settings{})
			if err != nil || got.Status != solve.Feasible {
				t.Fatal(rows, view, got, err)
			}
			correlations := linalg.New[float64](n, n)
			for i := range n {
				for j := range n {
					c := correlationOf(got.Matrix, i, j)
					correlations.Set(i, j, c)
					if j < i && i < 4 && (c < view[0]-1e-9 || c > view[1]+1e-9) {
						t.Errorf("%d rows, %v: (%d, %d) is %v", rows, view, i, j, c)
					}
				}
				ratio := math.Sqrt(got.Matrix.At(i, i) / base.At(i, i))
				if math.Abs(ratio-factors.AtVec(i)) > 1e-9 {
					t.Errorf("%d rows, %v: volatility %d has grown by %v", rows, view, i, ratio)
				}
			}
			if least := trial.Least(correlations); least < -1e-12 {
				t.Errorf("%d rows, %v: the least eigenvalue is %v", rows, view, least)
			}
		}
	}
}

func TestAViewThatHoldsChangesNothing(t *testing.T) {
	base := history(100, 5)
	got, err := stress.Solve(context.Background(), stress.Problem{Base: base, Lower: among(3, 5, -0.9)}, solve.Settings{})
	if err != nil || !mat.Equal(got.Matrix, base) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestViewsOfAScenarioMayConflict(t *testing.T) {
	_, err := stress.Solve(context.Background(), stress.Problem{Base: history(100, 5), Upper: among(3, 5, -0.6)}, solve.Settings{})
	var conflict *solve.InfeasibleError
	if !errors.As(err, &conflict) || !slices.Equal(conflict.Variables, []int{0, 1, 2}) {
		t.Errorf("got %v", err)
	}
}
