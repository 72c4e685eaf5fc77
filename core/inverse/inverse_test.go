package inverse_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/inverse"
	"github.com/nearmat/nearmat/core/solve"
)

func Example() {
	s := mat.NewDense(3, 3, []float64{1, 0.6, 0.36, 0.6, 1, 0.6, 0.36, 0.6, 1})
	fit, _ := inverse.Solve(context.Background(), inverse.Problem{Matrix: s, Penalty: 0.2}, solve.Settings{Tol: 1e-10})
	fmt.Printf("%s %.3f %v\n", fit.Status, fit.Matrix.At(0, 1), fit.Precision.At(0, 2) == 0)
	// Output: optimal 0.400 true
}

// The conditions of optimality: W is K⁻¹, and W − S is the penalty times the sign of K.
func TestTheConditionsOfOptimalityHold(t *testing.T) {
	const n, penalty = 12, 0.35
	s := linalg.Gonum(trial.Invalid(n, 0.45, 1))
	s.Apply(func(i, j int, v float64) float64 {
		if (i < 4) != (j < 4) || (i == 11) != (j == 11) {
			v = 0 // three independent groups
		}
		return v * math.Pow(10, float64(i%3+j%3))
	}, s)
	s.Set(5, 6, math.NaN())
	s.Set(6, 5, math.NaN())
	p := inverse.Problem{Matrix: s, Penalty: penalty}
	fit, err := inverse.Solve(context.Background(), p, solve.Settings{Tol: 1e-10})
	if err != nil || fit.Status != solve.Optimal || fit.Precision.At(5, 6) != 0 {
		t.Fatal(fit, err)
	}
	var w mat.Dense
	if err := w.Inverse(fit.Precision); err != nil {
		t.Fatal(err)
	}
	for i := range n {
		for j := range i {
			moved, k := (w.At(i, j)-s.At(i, j))/math.Sqrt(s.At(i, i)*s.At(j, j)), fit.Precision.At(i, j)
			if math.Abs(moved) > penalty+1e-4 || k != 0 && math.Abs(moved-math.Copysign(penalty, k)) > 1e-4 {
				t.Errorf("(%d, %d) has moved by %v, where K is %v", i, j, moved, k)
			}
		}
	}
	p.WarmStart, p.Penalties = fit.Precision, mat.NewDense(n, n, linalg.Filled(n*n, penalty))
	p.Penalty = 0
	again, err := inverse.Solve(context.Background(), p, solve.Settings{})
	if err != nil || math.Abs(again.Objective-fit.Objective) > 1e-5 || again.Iterations >= fit.Iterations {
		t.Errorf("from a warm start: %+v, %v", again, err)
	}
}

// Three correlations of −0.8 must each rise to −0.5.
func TestTooSmallAPenaltyGivesTheLeast(t *testing.T) {
	s := mat.NewDense(3, 3, []float64{1, -0.8, -0.8, -0.8, 1, -0.8, -0.8, -0.8, 1})
	_, err := inverse.Solve(context.Background(), inverse.Problem{Matrix: s, Penalty: 0.1}, solve.Settings{})
	var conflict *solve.InfeasibleError
	if !errors.As(err, &conflict) || math.Abs(conflict.Certificate["penalty"][0]-0.3) > 0.005 {
		t.Errorf("got %v", err)
	}
	var refusal *solve.InputError
	if _, err := inverse.Solve(context.Background(), inverse.Problem{Matrix: s, Penalty: -1}, solve.Settings{}); !errors.As(err, &refusal) {
		t.Errorf("got %v", err)
	}
}
