package chordal

import (
	"math"
	"testing"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

func TestOnlyACycleWithoutAChordNeedsFill(t *testing.T) {
	ring := func(i, j int) bool { return (i-j+7)%7 == 1 || (j-i+7)%7 == 1 }
	if band := Extend(20, func(i, j int) bool { return max(i*7%20-j*7%20, j*7%20-i*7%20) <= 3 }); band.Fill != 0 || Extend(7, ring).Fill != 4 {
		t.Errorf("a shuffled band needs %d, and a ring of seven %d", band.Fill, Extend(7, ring).Fill)
	}
}

// The inverse of the completion of maximum determinant is zero off the pattern.
func TestCompletion(t *testing.T) {
	const n = 12
	factor := linalg.View(20, n, linalg.Gaussian(make([]float64, 20*n), 1))
	x := linalg.Product(linalg.Trans, linalg.Plain, factor, factor)
	given, linked := x.Clone(), func(i, j int) bool { return i%4 == j%4 || max(i, j) < 4 }
	p, going := Extend(n, linked), func() bool { return false }
	ok := p.Complete(x, going)
	inverse := x.Clone()
	if !ok || p.Fill > 0 || !linalg.Invert(inverse) {
		t.Fatal("there is no completion")
	}
	for e := range x.Data {
		if linked(e/n, e%n) && x.Data[e] != given.Data[e] || !linked(e/n, e%n) && math.Abs(inverse.Data[e]) > 1e-14 {
			t.Fatalf("entry %d is wrong", e)
		}
	}
	if x.Set(5, 5, 0); p.Complete(x, going) {
		t.Error("a block that is not definite is completed")
	}
}
