package lowrank

import (
	"context"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// With enough entries seen, the least nuclear norm recovers a matrix of low rank.
func TestRecovery(t *testing.T) {
	const n = denseUpTo + 10
	factor := linalg.View(2, n, linalg.Gaussian(make([]float64, 2*n), 1))
	truth, p := linalg.Gonum(linalg.Product(linalg.Trans, linalg.Plain, factor, factor)), Problem{Rows: n, Cols: n}
	for e, draw := range linalg.Gaussian(make([]float64, n*n), 2) {
		if draw > -0.3 {
			p.Seen = append(p.Seen, constraint.Entry{Row: e / n, Col: e % n, Value: truth.At(e/n, e%n)})
		}
	}
	for method, name := range map[methods.Method]string{nil: "NuclearADM", methods.NuclearADM{}: "NuclearADM", methods.ADMM{}: "ADMM"} {
		r, err := Solve(context.Background(), p, solve.Settings{Method: method})
		if err != nil || r.Status != solve.Optimal || r.Method != name {
			t.Fatalf("%T: got %v, %v", method, r, err)
		}
		var x mat.Dense
		if x.Product(r.Left, mat.NewDiagDense(len(r.Values), r.Values), r.Right.T()); !mat.EqualApprox(&x, truth, 1e-4) || r.LowerBound > mat.Trace(truth) {
			t.Errorf("%T: the matrix or the bound %v is wrong", method, r.LowerBound)
		}
		p.WarmLeft, p.WarmRight = r.Left, r.Right
	}
}

// With every entry seen, a penalty shrinks each singular value by itself.
func TestAPenaltyShrinks(t *testing.T) {
	seen := []constraint.Entry{{Value: 5}, {Col: 1}, {Row: 1}, {Row: 1, Col: 1, Value: 1}}
	r, err := Solve(context.Background(), Problem{Rows: 2, Cols: 2, Seen: seen, Penalty: 2}, solve.Settings{})
	if err != nil || !floats.EqualApprox(r.Values, []float64{3}, 1e-5) {
		t.Errorf("got %v, %v", r, err)
	}
}
