package admm

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// largeStep is Algorithm 3.1 of Sun, Sun and Wang 2017. The printed stopping rule
// divides by zero, and is read as the relative change of y and λ.
type largeStep struct {
	*predictor
	methods.LargeStepADMM
}

// NewLargeStep starts the method.
func NewLargeStep(p *form.Problem, m methods.LargeStepADMM) (form.Stepper, error) {
	eta := min(m.Gamma, 1/m.Gamma)
	m.Rho = cmp.Or(m.Rho, 0.99*eta)
	limits := form.Limits{Method: m}
	limits.Positive("beta", m.Beta)
	limits.Positive("gamma", m.Gamma)
	limits.Positive("rho", m.Rho)
	limits.Proven(m.Rho < eta, "rho below min(gamma, 1/gamma) = %.4g", eta)
	limits.Proven(min(m.R1, m.R2) >= 0, "r1 ≥ 0 and r2 ≥ 0")
	w := newPredictor(p, p.TwoBlock(), m.Beta, p.PaperStart(m.Paper, make([]float64, len(p.Start))))
	return &largeStep{w, m}, cmp.Or(limits.Err, w.solvable(m.R1, m.R2))
}

func (m *largeStep) Step() form.Report {
	m.sweep(m.R1, m.R2, m.Gamma)
	change := func(next, now []float64) float64 {
		return m.Rho * linalg.Ratio(linalg.Distance(next, now), cmp.Or(linalg.Norm(now), linalg.Norm(next)))
	}
	report := m.report(max(change(m.next.y, m.now.y), change(m.next.lambda, m.now.lambda)))
	for k, v := range m.next.all {
		m.now.all[k] += m.Rho * (v - m.now.all[k])
	}
	return report
}
