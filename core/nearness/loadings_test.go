package nearness_test

import (
	"context"
	"math"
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
