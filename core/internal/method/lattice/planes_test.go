package lattice

import (
	"math"
	"math/rand"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Two held blocks are nearly singular, so that plain rounding of the entries between them breaks the matrix.
func TestPlanesKeepTheErrorOutOfThinDirections(t *testing.T) {
	const n, half = 16, 8
	held := func(i, j int) bool { return (i < half) == (j < half) }
	room := linalg.Identity(n)
	for first := 0; first < n; first += half {
		thin := make([]float64, n)
		linalg.Gaussian(thin[first:first+half], int64(first))
		floats.Scale(1/linalg.Norm(thin), thin)
		for i := range n {
			floats.AddScaled(room.Row(i), -(1-1e-4)*thin[i], thin)
		}
	}
	metric := room.Clone()
	linalg.Invert(metric)
	linalg.FillLower(metric)
	random, plain := rand.New(rand.NewSource(1)), linalg.New[float64](n, n)
	for i := range half {
		for j := half; j < n; j++ {
			plain.Set(i, j, random.Float64()-0.5)
		}
	}
	linalg.FillLower(plain)
	harm := func(e linalg.Dense) float64 {
		we := linalg.Product(linalg.Plain, linalg.Plain, metric, e)
		return floats.Dot(we.Data, we.Transposed().Data)
	}
	moves := NewPlanes(metric, held, func() bool { return false }).Moves(plain, metric)
	for e, move := range moves.Data {
		if move != math.Round(move) || move != moves.At(e%n, e/n) || move != 0 && held(e/n, e%n) {
			t.Fatalf("entry %d moves by %v", e, move)
		}
	}
	floats.Add(moves.Data, plain.Data)
	if harm(moves) > harm(plain)/100 {
		t.Errorf("the harm is %v, and that of plain rounding %v", harm(moves), harm(plain))
	}
}
