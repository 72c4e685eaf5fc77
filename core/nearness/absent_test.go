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

// An absent variable must change nothing for the others, wherever it stands.
func TestAbsentVariablesAreSkipped(t *testing.T) {
	const n, absent = 7, 2
	alone, wider := linalg.Gonum(trial.Invalid(n-1, 0.5, 1)), mat.NewDense(n, n, linalg.Filled(n*n, math.NaN()))
	at := []int{0, 1, 3, 4, 5, 6}
	for e := range len(at) * len(at) {
		wider.Set(at[e/len(at)], at[e%len(at)], alone.At(e/len(at), e%len(at)))
	}
	for _, upper := range []*float64{nil, value(0.2)} {
		problem := nearness.Problem{Matrix: wider, OffDiagonalUpper: upper}
		if _, err := nearness.Solve(context.Background(), problem, solve.Settings{}); err == nil {
			t.Error("an absent variable was accepted unasked")
		}
		problem.SkipAbsent = true
		got, err := nearness.Solve(context.Background(), problem, solve.Settings{})
		want, _ := nearness.Solve(context.Background(), nearness.Problem{Matrix: alone, OffDiagonalUpper: upper}, solve.Settings{})
		if err != nil || got.Status != solve.Optimal || math.Abs(got.Distance-want.Distance) > 1e-6 ||
			!math.IsNaN(got.Matrix.At(absent, 0)) || math.Abs(got.Matrix.At(3, 6)-want.Matrix.At(2, 5)) > 1e-6 {
			t.Errorf("got %+v, %v, want %+v", got, err, want)
		}
	}
}
