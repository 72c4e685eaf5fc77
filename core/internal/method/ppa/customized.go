package ppa

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/methods"
)

// customized is the customised PPA, called PPA-CM in Fu 2013, section 3.3.
type customized struct{ *predictor }

// NewCustomized starts the method.
func NewCustomized(p *form.Problem, m methods.CustomizedPPA) (form.Stepper, error) {
	w, limits := newPredictor(p, m, m.R, m.S, m.Gamma, 1.01)
	limits.Proven(w.r*w.s > w.gram*(1+1e-12), "r·s above ‖AᵀA‖ = %.6g", w.gram)
	return customized{w}, limits.Err
}

func (m customized) Step() form.Report {
	m.images()
	m.primal(m.atl)
	m.dual(floats.AddScaledTo(m.adx, floats.ScaleTo(m.adx, 2, m.axt), -1, m.ax))
	m.differences()
	floats.AddScaled(m.x, -m.gamma, m.dx)
	floats.AddScaled(m.lambda, -m.gamma, m.dl)
	return m.report()
}
