package trial

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/svec"
)

// An average of projections onto two convex sets never moves away from a point of both.
func TestAveragedProjectionsContract(t *testing.T) {
	x, cone, box := Sets()
	y := make([]float64, Size)
	Contracts(t, func() []float64 {
		cone.Prox(y, x, 1)
		box.Prox(x, x, 1)
		floats.Scale(0.5, floats.AddTo(x, x, y))
		return x
	}, func(int) float64 { return 1 })
	if Least(Invalid(order, 1, 1)) >= 0 || Least(svec.Symmetric(order).Unpacked(x)) < -1e-9 {
		t.Error("the start is valid, or the limit is not")
	}
}
