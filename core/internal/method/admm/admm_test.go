package admm

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
)

func problem() *form.Problem {
	c, cone, box := trial.Sets()
	return &form.Problem{
		Start: make([]float64, trial.Size), MaxAbs: linalg.MaxAbs,
		Pair: func() form.Pair { return form.Pair{F: cone, G: prox.Near(box, 1, c)} },
		TwoBlock: func() form.TwoBlock {
			posed := form.Pair{F: prox.Near(cone, 1, c), G: prox.Near(box, 1, c)}.Split(trial.Size)
			posed.Convexity = 1
			return posed
		},
		Linearised: func() form.TwoBlock {
			posed := form.Pair{F: cone, G: box}.Split(trial.Size)
			posed.X[0].Set = true
			posed.Smooth = &form.Smooth{Quadratic: true, Lipschitz: 1, Gradient: func(dst, x []float64) { floats.SubTo(dst, x, c) }}
			return posed
		},
	}
}

// contracts checks a method in the norm that weighs x, y and λ as given.
func contracts(t *testing.T, s form.Stepper, err error, w *predictor, weights ...float64) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	trial.Contracts(t, func() []float64 { s.Step(); return w.now.all }, func(k int) float64 { return weights[k/trial.Size] })
}

func TestXuTheorem3(t *testing.T) {
	for _, r := range []float64{-0.49, 0, 3} {
		s, err := NewProximal(problem(), methods.ProximalADMM{Beta: 4, R: r, S: r})
		contracts(t, s, err, s.(*proximal).predictor, 1+r, 1+r+4, 1.0/4)
	}
}

func TestSunTheorem38(t *testing.T) {
	for _, gamma := range []float64{0.5, 1.8, 5} {
		s, err := NewLargeStep(problem(), methods.LargeStepADMM{Beta: 3, Gamma: gamma, R1: 0.5, R2: 0.2})
		contracts(t, s, err, s.(*largeStep).predictor, 0.5, 3+0.2, 1/(3*gamma))
	}
}

func TestZhangModifiedContracts(t *testing.T) {
	s, err := NewModified(problem(), methods.ModifiedADM{Beta: 2, Gamma: 3})
	contracts(t, s, err, s.(*modified).predictor, 3-1, 2, 1.0/2)
}

func TestZhangInequality360(t *testing.T) {
	for _, gamma := range []float64{0, 0.9} {
		s, err := NewCorrection(problem(), methods.PredictionCorrectionADM{Beta: 2, Eta: 0.5, Gamma: gamma})
		contracts(t, s, err, s.(*correction).predictor, 2+1/0.5, 2, 1.0/2)
	}
}

func TestAccelerationKeepsTheResidualFalling(t *testing.T) {
	s, _ := NewAccelerated(problem(), methods.ADMM{})
	a := s.(*Accelerated)
	last, weight := a.Step().Primal, a.Weight
	for step := 0; last > 1e-11; step++ {
		residual := a.Step().Primal
		if step > 200 || a.Weight == weight && residual > last {
			t.Fatalf("step %d: the residual went from %v to %v", step, last, residual)
		}
		last, weight = residual, a.Weight
	}
	reference, _ := NewProximal(problem(), methods.ProximalADMM{Beta: 4})
	for range 1000 {
		reference.Step()
	}
	if !floats.EqualApprox(a.Point(), reference.Point()[:trial.Size], 1e-9) {
		t.Error("the limit is not that of the plain method")
	}
}
