package prox

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/linalg/reference"
	"github.com/nearmat/nearmat/core/internal/svec"
)

func normal(n int, seed int64) []float64 { return linalg.Gaussian(make([]float64, n), seed) }

// A proximal map is firmly nonexpansive: ‖Pu − Pv‖² ≤ ⟨Pu − Pv, u − v⟩.
func TestEveryMapIsFirmlyNonexpansive(t *testing.T) {
	const n, size = 6, 21
	broken, going := new(fault.Sticky), func() bool { return false }
	quartic := Smooth{Start: make([]float64, size), Halted: going, Fault: broken, Gradient: func(dst, x []float64) {
		floats.MulTo(dst, floats.MulTo(dst, x, x), x)
	}}
	level := &Sublevel{Smooth: quartic, Upper: 1, Value: func(x []float64) float64 { return math.Pow(floats.Norm(x, 4), 4) / 4 }}
	for name, f := range map[string]Func{
		"limits":  &Spectral{N: n, Floor: -0.5, Ceiling: 1, Fault: broken},
		"face":    &Spectral{N: n, Ceiling: math.Inf(1), Shift: normal(n, 1), Kernel: linalg.View(1, n, linalg.Filled(n, 1/math.Sqrt(n))), Fault: broken},
		"barrier": &Spectral{N: n, Ceiling: math.Inf(1), Barrier: true, Fault: broken},
		"nuclear": &Nuclear{Space: svec.Space{Rows: 3, Cols: 7}, Scale: 2, Fault: broken},
		"l1":      Near(L1(func(int) float64 { return 1 }), 1, normal(size, 2)),
		"smooth":  &quartic,
		"level":   level,
	} {
		for seed := range int64(20) {
			u, v, pu, pv := normal(size, seed), normal(size, seed+100), make([]float64, size), make([]float64, size)
			f.Prox(pu, u, 2)
			f.Prox(pv, v, 2)
			floats.Sub(pu, pv)
			if floats.Sub(u, v); broken.Err() != nil || linalg.Norm(pu) == 0 || floats.Dot(pu, pu) > floats.Dot(pu, u)+1e-6 {
				t.Fatalf("%s expands, or fails with %v", name, broken.Err())
			}
		}
	}
}

func TestABreakdownIsKept(t *testing.T) {
	cone, x := &Spectral{N: 2, Ceiling: math.Inf(1), Fault: new(fault.Sticky)}, make([]float64, 3)
	if cone.Prox(x, []float64{1, math.NaN(), 1}, 1); !errors.Is(cone.Fault.Err(), linalg.ErrBreakdown) || !linalg.AllFinite(x) {
		t.Errorf("got %v and %v", x, cone.Fault.Err())
	}
}

func TestTrackingKeepsItsToleranceAndSavesDecompositions(t *testing.T) {
	const n, steps = trackingFrom, 20
	calls := reference.Use(t)
	inf := math.Inf(1)
	limits := []Spectral{{Floor: 0.1, Ceiling: inf}, {Floor: 3, Ceiling: inf}, {Floor: 0.1, Ceiling: 6}, {Floor: 0.01, Ceiling: inf, Condition: 9}}
	for k := range 3 * len(limits) {
		tolerance := []float64{1e-2, 1e-5, 1e-7}[k%3]
		cone := func() *Spectral {
			set := limits[k/3]
			set.N, set.Shift, set.Fault = n, make([]float64, n), new(fault.Sticky)
			return &set
		}
		exact, tracked := cone(), cone().Track().(Inexact)
		v := normal(svec.Symmetric(n).Size(), 1)
		got, want := make([]float64, len(v)), make([]float64, len(v))
		tracked.Allow(tolerance)
		for range steps {
			floats.AddScaled(v, tolerance/100, normal(len(v), 2))
			tracked.Prox(got, v, 1)
			if exact.Prox(want, v, 1); linalg.Distance(got, want) > 2*tolerance {
				t.Errorf("the error is %g, for a tolerance of %g", linalg.Distance(got, want), tolerance)
			}
		}
		if own := calls("dsytrd") + calls("ssytrd") - steps; own > steps/4 {
			t.Errorf("%d of %d projections were decompositions", own, steps)
		}
	}
}

// Near the polar cone the result is the least multiple of the identity that clears the margin.
func TestTheEndsOfAConditionedIntervalNeverCross(t *testing.T) {
	for k := range 200 {
		margin, kappa := 1e-7*float64(k+1), 1.2878
		cone := &Spectral{N: 2, Floor: margin, Ceiling: math.Inf(1), Shift: []float64{0, 0}, Condition: kappa, Fault: new(fault.Sticky)}
		x, want := make([]float64, 3), margin*(kappa+1)/(kappa-1)
		if cone.Prox(x, []float64{-2.4, -26.1, -2.4}, 1); !floats.EqualApprox(x, []float64{want, 0, want}, 1e-13) {
			t.Fatalf("with a margin of %g the projection is %v, and should be %g times the identity", margin, x, want)
		}
	}
}
