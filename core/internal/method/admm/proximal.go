package admm

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/methods"
)

// proximal is the proximal ADM of Xu, Zhang, Huang and Yang 2014, (14)–(16), with
// the stopping rule (63).
type proximal struct {
	*predictor
	r, s float64
}

// NewProximal starts the method.
func NewProximal(p *form.Problem, m methods.ProximalADMM) (form.Stepper, error) {
	posed, beta := p.TwoBlock(), m.Beta
	limits := form.Limits{Method: m}
	limits.Positive("beta", beta)
	// Theorem 5 trades half of the blocks' strong convexity for negative r and s.
	least := -posed.Convexity / 2
	if least < 0 {
		limits.Proven(min(m.R, m.S) > least, "r and s above %.3g on this problem", least)
	} else {
		limits.Proven(min(m.R, m.S) >= 0, "r ≥ 0 and s ≥ 0 on a problem that is not strongly convex")
	}
	w := newPredictor(p, posed, beta, p.PaperStart(m.Paper, p.Identity))
	return &proximal{w, m.R, m.S}, cmp.Or(limits.Err, w.solvable(m.R, m.S))
}

func (m *proximal) Step() form.Report {
	m.sweep(m.r, m.s, 1)
	report := m.report(m.largestChange())
	m.accept()
	return report
}
