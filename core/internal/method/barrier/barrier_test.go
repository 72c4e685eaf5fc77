package barrier

import (
	"math"
	"testing"

	"github.com/nearmat/nearmat/core/internal/chordal"
)

// A tridiagonal matrix of ones and ρ has the least eigenvalue 1 − 2ρ·cos(π/(n + 1)). At n = 3 it
// is symmetric in its two free entries, so the nearest valid one has ρ = 1/√2.
func TestThePathEndsAtTheOptimum(t *testing.T) {
	pattern := chordal.Extend(3, func(i, j int) bool { return i == 1 || j == 1 })
	if work, values := Work(pattern); work <= 0 || values <= 0 {
		t.Error("the pattern is free of cost")
	}
	for upper, want := range map[float64]float64{math.Inf(1): 1 / math.Sqrt2, 0.6: 0.6} {
		s := New(pattern, func(i, j int) Entry {
			if i == j {
				return Entry{1, 1, 1, 1}
			}
			return Entry{0.9, 1, -1, upper}
		})
		for step := 0; s.Mu > 1e-10; step++ {
			if _, stalled := s.Step(); stalled || step > 80 {
				t.Fatalf("it stalls at μ = %g", s.Mu)
			}
		}
		s.Each(func(i, j int, x, _ float64) {
			if i != j && math.Abs(x-want) > 1e-8 {
				t.Errorf("got %v, want %v", x, want)
			}
		})
	}
}
