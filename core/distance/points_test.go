package distance

import (
	"context"
	"errors"
	"math"
	"math/rand"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// neighbours returns the distances between random points of a plane, and those of them that are short.
func neighbours(n int, noise float64) (all, near *mat.Dense) {
	random, points := rand.New(rand.NewSource(1)), make([][]float64, n)
	all, near = mat.NewDense(n, n, nil), mat.NewDense(n, n, linalg.Filled(n*n, math.NaN()))
	for i := range points {
		points[i] = []float64{random.Float64(), random.Float64()}
		for j := range i {
			d := floats.Distance(points[i], points[j], 2)
			all.Set(i, j, d)
			all.Set(j, i, d)
			if d < 0.45 {
				near.Set(i, j, d*(1+noise*random.NormFloat64()))
			}
		}
	}
	return all, near
}

func TestPointsAreFoundFromNoisyNeighbours(t *testing.T) {
	for _, n := range []int{30, 250} {
		all, near := neighbours(n, 0.02)
		least := 0.4
		got, err := Solve(context.Background(), Problem{Distances: near, Dim: 2, UnknownLower: &least}, solve.Settings{})
		if err != nil || got.Status != solve.Feasible || !mat.EqualApprox(got.Matrix, all, 0.05) {
			t.Errorf("%d points: %+v, %v", n, got.Info, err)
		}
	}
}

// Two sides of 1 cannot span 3. With the third side at most 1.5, they need not move at all.
func TestBoundsOnDistancesHold(t *testing.T) {
	nan := math.NaN()
	side := func(v float64) *mat.Dense {
		return mat.NewDense(3, 3, []float64{nan, nan, nan, nan, nan, v, nan, nan, nan})
	}
	p := Problem{Distances: mat.NewDense(3, 3, []float64{0, 1, 1, nan, 0, 3, nan, nan, 0}), Upper: side(1.5)}
	got, err := Solve(context.Background(), p, solve.Settings{})
	if err != nil || got.Status != solve.Optimal || !floats.EqualApprox(got.Matrix.RawRowView(1), []float64{1, 0, 1.5}, 1e-5) {
		t.Errorf("got %+v, %v", got, err)
	}
	p.Upper, p.Lower, p.Fixed = nil, side(2.5), mat.NewDense(3, 3, []float64{0, 1, 1, 1, 0, 0, 1, 0, 0})
	var conflict *solve.InfeasibleError
	if _, err := Solve(context.Background(), p, solve.Settings{}); !errors.As(err, &conflict) {
		t.Errorf("got %v", err)
	}
}
