package operator

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
)

func TestEveryFormOfAMatrixActsAlike(t *testing.T) {
	sparse, _ := Sparse(2, 2, []constraint.Entry{{Row: 1, Col: 1, Value: 3}, {Value: 1}, {Value: 2}})
	for _, a := range []Operator{sparse, Multiple(2, 3), Dense(mat.NewDiagDense(2, []float64{3, 3}))} {
		x, y := []float64{1, 2}, make([]float64, 2)
		a.Apply(y, x)
		if a.AddAdjoint(x, y); !slices.Equal(x, []float64{10, 20}) {
			t.Errorf("%T: got %v", a, x)
		}
	}
	if _, err := Sparse(2, 2, []constraint.Entry{{Row: 2}}); err == nil {
		t.Error("an entry outside the matrix is accepted")
	}
}
