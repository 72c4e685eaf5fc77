package distance

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

func TestFixedDistances(t *testing.T) {
	line := func(far float64) Problem {
		d := mat.NewDense(4, 4, []float64{0, 1, far, 1, 1, 0, 1, 3, far, 1, 0, 1, 1, 3, 1, 0})
		fixed := mat.NewDense(4, 4, []float64{0, 1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0})
		return Problem{Distances: d, Fixed: fixed, Weights: mat.NewVecDense(4, []float64{1, 2, 3, 4})}
	}
	// Three points in a line: the median's length follows from the other two (Apollonius).
	r, err := Solve(context.Background(), line(2), solve.Settings{})
	if err != nil || r.Status != solve.Optimal || r.Kernel == nil {
		t.Fatalf("got %v, %v", r, err)
	}
	square := func(i int) float64 { return math.Pow(r.Matrix.At(i, 3), 2) }
	if miss := square(0) + square(2) - 2*square(1) - 2; math.Abs(miss) > 1e-5 {
		t.Errorf("the points miss their line by %g", miss)
	}
	var conflict *solve.InfeasibleError
	if _, err = Solve(context.Background(), line(2.5), solve.Settings{}); !errors.As(err, &conflict) || !slices.Equal(conflict.Variables, []int{0, 1, 2}) {
		t.Errorf("got %v", err)
	}
}

func TestGroupsWithNoDistanceBetweenThemAreNamed(t *testing.T) {
	apart := mat.NewDense(2, 2, []float64{0, math.NaN(), math.NaN(), 0})
	if _, err := Solve(context.Background(), Problem{Distances: apart}, solve.Settings{}); err == nil || !strings.Contains(err.Error(), "[0] and [1]") {
		t.Errorf("got %v", err)
	}
}

func TestExactDistancesToNeighboursAreEmbedded(t *testing.T) {
	const n = 40
	points, d := linalg.View(n, 2, linalg.Gaussian(make([]float64, 2*n), 1)), mat.NewDense(n, n, nil)
	d.Apply(func(i, j int, _ float64) float64 {
		if apart := linalg.Distance(points.Row(i), points.Row(j)); apart < 1.8 {
			return apart
		}
		return math.NaN()
	}, d)
	r, err := Solve(context.Background(), Problem{Distances: d}, solve.Settings{})
	if err != nil || r.Status != solve.Optimal || r.History[r.Iterations-1].Residual != 0 {
		t.Errorf("splitting did the work, or failed with %v", err)
	}
}
