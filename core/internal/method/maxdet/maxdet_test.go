package maxdet

import (
	"math"
	"testing"
)

func complete(n int, entry func(apart int) float64) (*Solver, Outcome) {
	bounds := func(i, j int) (lo, hi float64) {
		if value := entry(max(i-j, j-i)); !math.IsNaN(value) {
			return value, value
		}
		return math.Inf(-1), math.Inf(1)
	}
	s, outcome := New(n, bounds, 1e-9, func() bool { return false }), Going
	for step := 0; outcome == Going && step < 100; step++ {
		_, outcome = s.Step()
	}
	return s, outcome
}

// Given only its neighbours' correlations, the completion is a Markov chain.
func TestABandCompletesToAnAutoregression(t *testing.T) {
	const n, rho = 12, 0.95
	s, outcome := complete(n, func(apart int) float64 { return []float64{1, rho, math.NaN()}[min(apart, 2)] })
	for e, v := range s.X.Data {
		if want := math.Pow(rho, math.Abs(float64(e/n-e%n))); outcome != Found || math.Abs(v-want) > 1e-8 {
			t.Fatalf("outcome %v, with %v at %d, want %v", outcome, v, e, want)
		}
	}
}

// Around a cycle, no angle can exceed the sum of the others.
func TestACycleCanBeImpossible(t *testing.T) {
	for closing, want := range map[float64]Outcome{math.Cos(1.1): Found, math.Cos(1.3): Impossible} {
		if _, got := complete(4, func(apart int) float64 { return []float64{1, math.Cos(0.4), math.NaN(), closing}[apart] }); got != want {
			t.Errorf("closing with %v: got %v, want %v", closing, got, want)
		}
	}
}
