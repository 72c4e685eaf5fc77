package pursuit_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/pursuit"
	"github.com/nearmat/nearmat/core/solve"
)

// With A = I the solution is b, shrunk by the amount that leaves a residual of sigma.
func TestNoiseIsSoftThresholded(t *testing.T) {
	identity := linalg.Explicit(linalg.View(3, 3, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}))
	got, err := pursuit.Solve(context.Background(), pursuit.Problem{A: identity, B: []float64{5, -3, 1}, Sigma: 3}, solve.Settings{})
	if err != nil || got.Status != solve.Optimal || math.Abs(got.X[0]-3)+math.Abs(got.X[1]+1)+math.Abs(got.X[2]) > 1e-6 {
		t.Errorf("got %+v, %v", got, err)
	}
	column := linalg.Explicit(linalg.View(2, 1, []float64{1, 1}))
	_, err = pursuit.Solve(context.Background(), pursuit.Problem{A: column, B: []float64{0, 2}, Sigma: 1}, solve.Settings{})
	if infeasible := (*solve.InfeasibleError)(nil); !errors.As(err, &infeasible) {
		t.Errorf("a sigma below the least residual gave %v", err)
	}
}
