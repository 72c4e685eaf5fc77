package nearness_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// With a column for every variable, the structure restricts nothing.
func TestFullRankIsTheConvexProblem(t *testing.T) {
	n := 7
	c := linalg.Gonum(trial.Invalid(n, 0.9, 1))
	for k, p := range []nearness.Problem{
		{Matrix: c}, {Matrix: c, Kind: nearness.Covariance}, {Matrix: c, OffDiagonalUpper: value(0.3), Weights: equicorrelated(n, 2)},
	} {
		want, _ := nearness.Solve(context.Background(), p, solve.Settings{})
		for _, field := range []**int{&p.Rank, &p.Factors} {
			*field = &n
			got, err := nearness.Solve(context.Background(), p, solve.Settings{})
			if *field = nil; err != nil || math.Abs(got.Distance-want.Distance) > 1e-5 || got.LowerBound > want.Distance || got.Loadings == nil {
				t.Errorf("problem %d: got %+v, %v, want a distance of %v", k, got, err, want.Distance)
			}
		}
	}
}

// Three equal correlations cannot be below −1/2.
func TestAConflictIsMeasured(t *testing.T) {
	c := mat.NewDense(4, 4, []float64{1, -0.8, -0.8, 0, -0.8, 1, -0.8, 0, -0.8, -0.8, 1, 0, 0, 0, 0, 1})
	p := nearness.Problem{Matrix: c, Fixed: equicorrelated(4, 1)}
	if entries, err := nearness.ConflictingEntries(context.Background(), p, []int{0, 1, 2, 3}); err != nil || len(entries) != 3 {
		t.Errorf("got %v, %v", entries, err)
	}
	if amount, err := nearness.Widening(context.Background(), p); err != nil || math.Abs(amount-0.3) > 1e-6 {
		t.Errorf("got %v, %v", amount, err)
	}
}

// Three orthogonal vectors do not fit in a plane, though their matrix is valid.
func TestARankTooLowIsNotCalledInfeasible(t *testing.T) {
	rank := 2
	p := nearness.Problem{Matrix: equicorrelated(3, 0), Fixed: equicorrelated(3, 1), Rank: &rank}
	if got, err := nearness.Solve(context.Background(), p, solve.Settings{}); err != nil || got.Status != solve.Stopped || got.Obstacle == nil {
		t.Errorf("got %+v, %v", got, err)
	}
	var invalid *solve.InputError
	for k, bad := range []nearness.Problem{{Rank: &rank, Factors: &rank}, {Rank: new(int)}, {Rank: &rank, MinEigenvalue: value(0.1)}, {Factors: &rank, MaxNorm: true}} {
		bad.Matrix = p.Matrix
		if _, err := nearness.Solve(context.Background(), bad, solve.Settings{}); !errors.As(err, &invalid) {
			t.Errorf("problem %d gave %v", k, err)
		}
	}
}

// A correlation of 0.9 has a condition number of 19, and one of 0.6 has 4.
func TestAConflictBesideAnAbsentVariable(t *testing.T) {
	nan := math.NaN()
	p := nearness.Problem{
		Matrix: mat.NewDense(3, 3, []float64{nan, nan, nan, nan, 1, 0.9, nan, 0.9, 1}),
		Fixed:  equicorrelated(3, 1), MaxCondition: value(4), SkipAbsent: true,
	}
	var infeasible *solve.InfeasibleError
	if _, err := nearness.Solve(context.Background(), p, solve.Settings{}); !errors.As(err, &infeasible) || !slices.Equal(infeasible.Variables, []int{1, 2}) {
		t.Errorf("got %v", err)
	}
	if amount, err := nearness.Widening(context.Background(), p); err != nil || math.Abs(amount-0.3) > 1e-5 {
		t.Errorf("got %v, %v", amount, err)
	}
}
