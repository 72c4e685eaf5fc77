package maxdet

import (
	"math"
	"slices"
	"testing"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

func complete(n int, entry func(apart int) float64) (*Dual, Outcome) {
	bounds := func(i, j int) (lo, hi float64) {
		if value := entry(max(i-j, j-i)); !math.IsNaN(value) {
			return value, value
		}
		return math.Inf(-1), math.Inf(1)
	}
	s, outcome := NewDual(Within(linalg.Filled(n, 1), bounds), 1e-9, func() bool { return false }), Going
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

// The best completion's inverse is zero wherever an entry is unknown.
func TestFillCompletesACycle(t *testing.T) {
	const n = 9
	known := func(i, j int) bool { return slices.Contains([]int{0, 1, n - 1}, max(i-j, j-i)) }
	c := linalg.New[float64](n, n)
	for e := range c.Data {
		if known(e/n, e%n) {
			c.Data[e] = 0.9
		}
		if e/n == e%n {
			c.Data[e] = 1
		}
	}
	pattern := chordal.Extend(n, known)
	f, outcome := NewFill(pattern, c, known, 1e-9), Going
	for step := 0; outcome == Going && step < 100; step++ {
		_, outcome = f.Step()
	}
	if outcome != Found || !pattern.Complete(f.X, func() bool { return false }) {
		t.Fatalf("outcome %v", outcome)
	}
	inverse := f.X.Clone()
	linalg.Invert(inverse)
	for e, entry := range f.X.Data {
		if known(e/n, e%n) && entry != c.Data[e] || !known(e/n, e%n) && math.Abs(inverse.Data[e]) > 1e-6 {
			t.Errorf("entry %d is %v, and %v in the inverse", e, entry, inverse.Data[e])
		}
	}
}

// Near a base, the inverse keeps the base's value at the entry that is free.
func TestNearABase(t *testing.T) {
	base, held := linalg.View(3, 3, []float64{1, 0.3, 0.5, 0.3, 1, 0.2, 0.5, 0.2, 1}), []float64{1, 0.8, math.NaN()}
	p := Within(linalg.Filled(3, 1), func(i, j int) (lo, hi float64) {
		value := held[max(i-j, j-i)]
		if math.IsNaN(value) {
			return math.Inf(-1), math.Inf(1)
		}
		return value, value
	})
	before := base.Clone()
	linalg.Invert(before)
	p.Linear = before
	s := NewDual(p, 1e-10, func() bool { return false })
	for step, outcome := 0, Going; outcome == Going && step < 100; step++ {
		_, outcome = s.Step()
	}
	after := s.X.Clone()
	if !linalg.Invert(after) || math.Abs(after.At(0, 2)-before.At(0, 2)) > 1e-7 || math.Abs(s.X.At(0, 1)-0.8) > 1e-7 {
		t.Errorf("got %v, whose inverse is %v", s.X.Data, after.Data)
	}
	p.Clip(s.X)
	if gap := p.Objective(s.X) - p.Bound(s.Multiplier()); math.Abs(gap) > 1e-12 || p.Objective(base)-p.Bound(linalg.Identity(3)) < 0.1 {
		t.Errorf("the gap is %v, or a poor multiplier closes it too", gap)
	}
}
