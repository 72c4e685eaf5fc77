package lbfgs_test

import (
	"math"
	"testing"

	"github.com/nearmat/nearmat/core/internal/method/lbfgs"
)

type rosenbrock struct{}

func (rosenbrock) Evaluate(x, g []float64) (float64, float64) {
	a, b := 1-x[0], x[1]-x[0]*x[0]
	g[0], g[1] = -2*a-400*x[0]*b, 200*b
	return a*a + 100*b*b, 0
}

func (rosenbrock) Precondition([]float64) {}

func TestRosenbrock(t *testing.T) {
	s := lbfgs.New(rosenbrock{}, []float64{-1.2, 1})
	for step := 0; step < 200 && s.Step() > 0; step++ {
	}
	if math.Hypot(s.X[0]-1, s.X[1]-1) > 1e-8 {
		t.Errorf("ended at %v", s.X)
	}
}
