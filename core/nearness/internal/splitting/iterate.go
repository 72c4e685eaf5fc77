package splitting

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// In the max norm, rho is at least leastMaxNormRho over n². That keeps the weight of a half step positive where Z is
// still zero. The value was chosen by trial, and the benchmarks cliffs and crossed show its effect.
const leastMaxNormRho = 1e-3

// iterate is the latest state of a method, in the terms of ADMM: y is in the spectral set
// with multiplier Z = rho·(v − y), and x is the proximal map of source at v.
type iterate struct {
	x, y, v  []float64
	rho      float64
	source   *prox.Region
	residual float64 // ‖x − y‖
	native   bool    // whether the state is the default method's own
}

// observe takes the state from a step. For a method other than the default, it takes
// half a step of the default from that method's point and multiplier.
func (it *iterate) observe(f *forms, step form.Stepper, report form.Report) {
	v := f.scaled.Original
	it.y = step.Point()[:v.Space.Size()]
	if a, ok := step.(*admm.Accelerated); ok {
		it.x, it.v, it.rho, it.source, it.residual, it.native = a.X, a.Reflected, a.Weight, a.G.(*prox.Region), report.Primal, true
		return
	}
	if it.x == nil {
		it.x, it.v, it.source = make([]float64, len(it.y)), make([]float64, len(it.y)), f.scaled.Region
	}
	step.Slope(it.v)
	f.multiplier(it.v, it.y)
	it.rho = 1
	if v.MaxNorm {
		it.rho = max(linalg.Norm(it.v)/linalg.Unit(linalg.Norm(it.y)), leastMaxNormRho/float64(v.N*v.N))
	}
	floats.AddScaledTo(it.v, it.y, 1/it.rho, it.v)
	it.source.Prox(it.x, it.v, it.rho)
	it.residual = linalg.Distance(it.x, it.y)
}

// multiplierNorm is ‖Z‖.
func (it *iterate) multiplierNorm() float64 { return it.rho * linalg.Distance(it.v, it.y) }

// explain takes y and every multiplier but z from the proximal map.
func (it *iterate) explain(m *scaling.Multipliers) {
	m.Reset()
	m.Take(it.source, it.x, it.v, it.rho)
}
