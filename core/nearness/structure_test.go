package nearness_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// Each route must give the distance of the general method, which knows of no structure.
func TestStructureChangesOnlyThePath(t *testing.T) {
	const n = 48
	masked := func(keep func(i, j int) bool) (c, fixed *mat.Dense) {
		c, fixed = linalg.Gonum(trial.Invalid(n, 0.5, 1)), mat.NewDense(n, n, nil)
		for e := range n * n {
			if !keep(e/n, e%n) {
				c.Set(e/n, e%n, 0)
				fixed.Set(e/n, e%n, 1)
			}
		}
		return c, fixed
	}
	groups, _ := masked(func(i, j int) bool { return i%4 == j%4 })
	band, zeros := masked(func(i, j int) bool { return max(i-j, j-i) <= 2 })
	block, held := masked(func(i, j int) bool { return max(i, j) >= 6 })
	block.Slice(0, 6, 0, 6).(*mat.Dense).Copy(equicorrelated(6, 0.999))
	for name, test := range map[string]struct {
		problem nearness.Problem
		method  string
	}{
		"groups":   {nearness.Problem{Matrix: groups, OffDiagonalUpper: value(0.4)}, "ADMM"},
		"band":     {nearness.Problem{Matrix: band, Fixed: zeros}, "InteriorPoint"},
		"rotation": {nearness.Problem{Matrix: block, Fixed: held}, "ADMM"},
	} {
		got, err := nearness.Solve(context.Background(), test.problem, solve.Settings{})
		want, _ := nearness.Solve(context.Background(), test.problem, solve.Settings{Method: methods.ADMM{}})
		if err != nil || got.Status != solve.Optimal || got.Method != test.method || mat.Equal(got.Matrix, want.Matrix) ||
			got.LowerBound > want.Distance || want.LowerBound > got.Distance || trial.Least(linalg.Of(got.Matrix)) <= 0 {
			t.Errorf("%s: got %+v, %v, want a distance of %v by another path", name, got.Status, err, want.Distance)
		}
	}
}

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
