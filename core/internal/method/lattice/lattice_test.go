package lattice

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
)

func TestSteeringAndDescentStayOnTheGridAndDefinite(t *testing.T) {
	const n, floor = 80, 0.02
	factor := linalg.View(n-10, n, linalg.Gaussian(make([]float64, (n-10)*n), 1))
	x := linalg.Product(linalg.Trans, linalg.Plain, factor, factor)
	floats.Scale(1.0/n, x.Data)
	target := x.Clone()
	for i := range n {
		x.Row(i)[i] = math.Round(100*(x.At(i, i)+floor)) / 100
	}
	grid := Grid{0.01, func(_, _ int, value float64) float64 { return math.Round(100*value) / 100 }}
	rounded := x.Clone()
	grid.Round(rounded, x)
	plain := trial.Least(rounded)
	grid.Steer(rounded, x, 0)
	if steered := trial.Least(rounded); trial.Least(x)-steered > 0.7*(trial.Least(x)-plain) || steered <= 0 {
		t.Fatalf("the least eigenvalue goes from %v to %v, and to %v without steering", trial.Least(x), steered, plain)
	}
	before := linalg.Distance(rounded.Data, target.Data)
	grid.Descend(rounded, target, func(int, int) float64 { return 1 }, 0, 300)
	again := rounded.Clone()
	if grid.Round(again, rounded); !slices.Equal(again.Data, rounded.Data) || trial.Least(rounded) <= 0 || linalg.Distance(rounded.Data, target.Data) >= before {
		t.Error("descent left the grid or the cone, or gained nothing")
	}
}
