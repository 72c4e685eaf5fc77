package pursuit

import (
	"context"
	"errors"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/operator"
	"github.com/nearmat/nearmat/core/solve"
)

// doubled is an operator with no matrix: y_i = x_i + 2·x_(m+i).
type doubled int

func (m doubled) Dims() (int, int)     { return int(m), 2 * int(m) }
func (m doubled) Apply(y, x []float64) { floats.AddScaledTo(y, x[:m], 2, x[m:]) }

func (m doubled) AddAdjoint(x, y []float64) {
	floats.Add(x[:m], y)
	floats.AddScaled(x[m:], 2, y)
}

func TestTheCheaperColumnTakesAll(t *testing.T) {
	for _, m := range []doubled{5, 1500} { // factored, and not
		b := linalg.Gaussian(make([]float64, m), 1)
		r, err := Solve(context.Background(), Problem{A: m, B: b}, solve.Settings{})
		if least := floats.Norm(b, 1) / 2; err != nil || r.Status != solve.Optimal || r.LowerBound > least || r.Objective > least*(1+1e-6) {
			t.Errorf("%d equations: %v", m, err)
		}
	}
}

func TestDependentRows(t *testing.T) {
	a := operator.Dense(mat.NewDense(2, 2, []float64{1, 2, 2, 4}))
	if r, err := Solve(context.Background(), Problem{A: a, B: []float64{2, 4}}, solve.Settings{}); err != nil || !floats.EqualApprox(r.X, []float64{0, 1}, 1e-8) {
		t.Errorf("got %v, %v", r, err)
	}
	var conflict *solve.InfeasibleError
	if _, err := Solve(context.Background(), Problem{A: a, B: []float64{2, 5}}, solve.Settings{}); !errors.As(err, &conflict) ||
		!floats.EqualApprox(conflict.Certificate["multipliers"], []float64{-2, 1}, 1e-12) {
		t.Errorf("got %v", err)
	}
}
