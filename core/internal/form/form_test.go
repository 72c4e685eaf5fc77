package form

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
)

// Douglas–Rachford on the copies of a consensus minimises the sum of its functions.
func TestAConsensusHasTheMinimiserOfTheSum(t *testing.T) {
	near := func(lo int, target ...float64) Piece {
		return Piece{Lo: lo, Hi: lo + len(target), Func: prox.Near(prox.Zero, 1, target)}
	}
	pair := Consensus(Separable{near(0, 1, 2), near(2, 7)}, []Piece{near(0, 3, 6), near(0, 5, 1)}).Pair()
	size, _ := pair.Lift.Dims()
	s, x, y, reflected := make([]float64, size), make([]float64, size), make([]float64, size), make([]float64, size)
	for range 200 {
		pair.F.Prox(y, s, 1)
		pair.G.Prox(x, floats.AddScaledTo(reflected, floats.ScaleTo(reflected, -1, s), 2, y), 1)
		floats.Add(s, floats.SubTo(x, x, y))
	}
	if !floats.EqualApprox(y[:3], []float64{3, 3, 7}, 1e-9) {
		t.Errorf("got %v, want the means", y)
	}
}

func TestUncheckedWaivesOnlyTheProof(t *testing.T) {
	l := Limits{Method: methods.ProximalADMM{Published: methods.Published{Unchecked: true}}}
	if l.Proven(false, "r > 0"); l.Err != nil {
		t.Error(l.Err)
	}
	if l.Positive("beta", -1); l.Err == nil {
		t.Error("a negative beta is accepted")
	}
}
