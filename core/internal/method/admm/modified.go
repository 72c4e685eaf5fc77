package admm

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// modified is the modified ADM of Zhang 2009, Algorithms 3.1.1 and 4.1.2, with the
// whole objective on x and every 𝓛 the identity, and the stopping rule of section 7.1.
type modified struct {
	*predictor
	gamma, first float64
}

// NewModified starts the method.
func NewModified(p *form.Problem, m methods.ModifiedADM) (form.Stepper, error) {
	posed, beta, least := p.Linearised(), m.Beta, 0.0
	if posed.Smooth != nil {
		if !posed.Smooth.Quadratic {
			return nil, fault.Invalid(nil, "ModifiedADM takes quadratic objectives only: use PredictionCorrectionADM or the default method")
		}
		least = posed.Smooth.Lipschitz
	}
	gamma := cmp.Or(m.Gamma, least)
	limits := form.Limits{Method: m}
	limits.Positive("beta", beta)
	limits.Proven(gamma >= least*(1-1e-9), "gamma at least the largest eigenvalue of the objective's Hessian, %.6g", least)
	w := newPredictor(p, posed, beta, p.PaperStart(m.Paper, p.Data))
	return &modified{predictor: w, gamma: gamma}, cmp.Or(limits.Err, w.solvable(gamma, 0))
}

func (m *modified) Step() form.Report {
	m.sweep(m.gamma, 0, 1)
	change := m.largestChange()
	m.first = cmp.Or(m.first, change)
	report := m.report(linalg.Ratio(change, m.first))
	m.accept()
	return report
}
