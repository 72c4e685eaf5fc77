package smoothing

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
)

// The answer is checked by the conditions of optimality, beside a fixed block that is nearly singular.
func TestItEndsAtTheOptimum(t *testing.T) {
	const n, block, most = 10, 4, 0.999
	p := Problem{Target: trial.Invalid(n, 0.9, 1), Blocks: [][]int{{0, 1, 2, 3}}, Halted: func() bool { return false }}
	p.Curvature, p.Lower, p.Upper = linalg.New[float64](n, n), linalg.New[float64](n, n), linalg.New[float64](n, n)
	for i := range n {
		for j := range n {
			lower, upper := -0.3, math.Inf(1)
			if i == j {
				lower, upper = 1, 1
			} else if max(i, j) < block {
				lower, upper = most, most
			}
			p.Lower.Set(i, j, lower)
			p.Upper.Set(i, j, upper)
			p.Curvature.Set(i, j, float64(1+(i+j)%3)/2)
		}
	}
	s, err := New(p)
	for step := 0; err == nil && (s.Residual > 1e-8 || s.GapAt(s.Eps) > 2e-9); step++ {
		if step == 100 {
			t.Fatalf("the residual is still %v, at a smoothing of %v", s.Residual, s.Eps)
		}
		err = s.Step(1e-9)
	}
	if err != nil {
		t.Fatal(err)
	}
	z := s.Multiplier()
	if trial.Least(z) < -1e-9 || trial.Least(s.Y) < -1e-7 || math.Abs(floats.Dot(z.Data, s.Y.Data)) > 1e-6 {
		t.Errorf("Z and X are not semidefinite and orthogonal: %v", floats.Dot(z.Data, s.Y.Data))
	}
	for e, x := range s.Y.Data {
		want := linalg.Clip(p.Target.Data[e]+z.Data[e]/p.Curvature.Data[e], p.Lower.Data[e], p.Upper.Data[e])
		if math.Abs(x-want) > 1e-5 {
			t.Errorf("entry %d is %v, want %v", e, x, want)
		}
	}
}
