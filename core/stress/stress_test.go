package stress_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/solve"
	"github.com/nearmat/nearmat/core/stress"
)

var base = mat.NewDense(4, 4, []float64{1, 0.3, 0.5, 0.1, 0.3, 1, 0.2, 0.4, 0.5, 0.2, 1, 0.3, 0.1, 0.4, 0.3, 1})

func views(given map[[2]int]float64) *mat.Dense {
	m := mat.NewDense(4, 4, nil)
	m.Apply(func(int, int, float64) float64 { return math.NaN() }, m)
	for at, view := range given {
		m.Set(at[0], at[1], view)
	}
	return m
}

func ExampleSolve() {
	result, err := stress.Solve(context.Background(), stress.Problem{Base: base, Views: views(map[[2]int]float64{{0, 1}: 0.8})}, solve.Settings{})
	if err != nil {
		panic(err)
	}
	fmt.Printf("%s %.6f\n", result.Status, result.Matrix.At(1, 2))
	// Output: optimal 0.433325
}

func TestViewsThatCannotHold(t *testing.T) {
	ctx := context.Background()
	var infeasible *solve.InfeasibleError
	_, err := stress.Solve(ctx, stress.Problem{Base: base, Views: views(map[[2]int]float64{{0, 1}: 0.9, {0, 2}: 0.9, {1, 2}: -0.5})}, solve.Settings{})
	if !errors.As(err, &infeasible) {
		t.Errorf("a conflict gave %v", err)
	}
	for name, p := range map[string]stress.Problem{
		"a singular view":     {Base: base, Views: views(map[[2]int]float64{{0, 1}: 1})},
		"a negative variance": {Base: base, Views: views(map[[2]int]float64{{0, 0}: -1})},
		"gaps in the base":    {Base: views(nil), Views: views(nil)},
		"no views":            {Base: base},
	} {
		var invalid *solve.InputError
		if _, err = stress.Solve(ctx, p, solve.Settings{}); !errors.As(err, &invalid) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestAnEarlyStopHasTheViewsAndNoProof(t *testing.T) {
	p := stress.Problem{Base: base, Views: views(map[[2]int]float64{{0, 1}: -0.95})}
	got, err := stress.Solve(context.Background(), p, solve.Settings{MaxIter: 1})
	if err != nil || got.Status != solve.MaxIter || got.Matrix.At(1, 0) != -0.95 {
		t.Errorf("got %+v, %v", got, err)
	}
}
