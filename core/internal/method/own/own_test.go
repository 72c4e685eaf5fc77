package own_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/distance"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/model"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// douglasRachford is plain splitting, written on the halves of any problem.
func douglasRachford() methods.Custom {
	var halves *methods.Halves
	var state, other, reflected mat.Dense
	return methods.Custom{
		Begin: func(h *methods.Halves) {
			halves = h
			state.CloneFrom(h.Start)
			other.CloneFrom(h.Start)
		},
		Next: func(x, multiplier *mat.Dense) (bool, error) {
			if err := halves.Project(x, &state); err != nil {
				return false, err
			}
			multiplier.Sub(x, &state)
			reflected.Add(x, multiplier)
			err := halves.Prox(&other, &reflected, 1)
			state.Sub(&other, multiplier)
			return true, err
		},
	}
}

func TestOneMethodSolvesEveryKindOfProblem(t *testing.T) {
	ctx, nan := context.Background(), math.NaN()
	target := model.LeastSquares{Target: []float64{3, 0, 0, -1}}
	for name, run := range map[string]func(solve.Settings) (solve.Info, []float64, error){
		"nearness": func(s solve.Settings) (solve.Info, []float64, error) {
			fit, err := nearness.Solve(ctx, nearness.Problem{Matrix: linalg.Gonum(trial.Invalid(6, 0.9, 1))}, s)
			if err != nil {
				return solve.Info{}, nil, err
			}
			return fit.Info, fit.Matrix.RawMatrix().Data, nil
		},
		"distances": func(s solve.Settings) (solve.Info, []float64, error) {
			fit, err := distance.Solve(ctx, distance.Problem{Distances: mat.NewDense(3, 3, []float64{0, 1, 1, nan, 0, 3, nan, nan, 0})}, s)
			if err != nil {
				return solve.Info{}, nil, err
			}
			return fit.Info, fit.Matrix.RawMatrix().Data, nil
		},
		"model": func(s solve.Settings) (solve.Info, []float64, error) {
			block := model.Block{Rows: 2, Cols: 2, Objective: []model.Term{target, model.L1{Weight: 0.5}, model.Nuclear{Weight: 1}}}
			fit, err := model.Solve(ctx, model.Problem{Blocks: []model.Block{block}}, s)
			if err != nil {
				return solve.Info{}, nil, err
			}
			return fit.Info, fit.X[0], nil
		},
	} {
		_, want, _ := run(solve.Settings{})
		info, got, err := run(solve.Settings{Method: douglasRachford()})
		if err != nil || info.Status != solve.Optimal || !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("%s: %s, %v: got %v, want %v", name, info.Status, err, got, want)
		}
		idle := methods.Custom{Next: func(_, _ *mat.Dense) (bool, error) { return false, nil }}
		if info, _, err := run(solve.Settings{Method: idle}); err != nil || info.Status != solve.Stopped {
			t.Errorf("%s: a method that does nothing is %s, with %v", name, info.Status, err)
		}
	}
}
