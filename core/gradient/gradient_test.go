package gradient_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/gradient"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

func repair(t *testing.T, p nearness.Problem) *nearness.Result {
	t.Helper()
	fit, err := nearness.Solve(context.Background(), p, solve.Settings{Tol: 1e-10})
	if err != nil {
		t.Fatal(err)
	}
	return fit
}

func TestItMatchesCentralDifferences(t *testing.T) {
	const n, step = 7, 1e-4
	c, outer := linalg.Gonum(trial.Invalid(n, 0.9, 1)), linalg.Gonum(trial.Invalid(n, 1, 2))
	direction, weights, fixed := linalg.Gonum(trial.Invalid(n, 1, 3)), mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		direction.Set(i, i, 0)
	}
	weights.Apply(func(i, j int, _ float64) float64 { return float64(1 + (i+j)%4) }, weights)
	fixed.Set(0, 1, 1)
	fixed.Set(1, 0, 1)
	floor, upper := 0.05, 0.3
	for name, p := range map[string]nearness.Problem{
		"plain":      {},
		"weights":    {Weights: weights},
		"variables":  {VariableWeights: []float64{1, 2, 3, 4, 5, 6, 7}},
		"fixed":      {Fixed: fixed},
		"bounds":     {OffDiagonalUpper: &upper},
		"floor":      {MinEigenvalue: &floor},
		"covariance": {Kind: nearness.Covariance},
		"unit free":  {Kind: nearness.KeepVariances, UnitFree: true},
	} {
		number := func(by float64) float64 {
			var moved mat.Dense
			moved.Scale(by, direction)
			moved.Add(&moved, c)
			q := p
			q.Matrix = &moved
			return floats.Dot(outer.RawMatrix().Data, repair(t, q).Matrix.RawMatrix().Data)
		}
		p.Matrix = c
		g, err := gradient.Of(context.Background(), p, repair(t, p), outer)
		if err != nil {
			t.Fatal(name, err)
		}
		got, want := floats.Dot(g.RawMatrix().Data, direction.RawMatrix().Data), (number(step)-number(-step))/(2*step)
		if math.Abs(got-want) > 1e-3*math.Abs(want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestItRefusesWhatItDoesNotCover(t *testing.T) {
	c, limit, rank := linalg.Gonum(trial.Invalid(5, 0.9, 1)), 10.0, 2
	fit := repair(t, nearness.Problem{Matrix: c})
	for _, p := range []nearness.Problem{{MaxNorm: true}, {MaxCondition: &limit}, {Rank: &rank}} {
		p.Matrix = c
		var refusal *solve.InputError
		if _, err := gradient.Of(context.Background(), p, fit, c); !errors.As(err, &refusal) {
			t.Errorf("%+v: got %v", p, err)
		}
	}
}
