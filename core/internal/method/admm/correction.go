package admm

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// correction is the prediction-correction ADM of Zhang 2009, Algorithms 3.2.1 and
// 4.2.2, with the stopping rule of section 7.1.
//
// The optimal step printed after Algorithm 4.2.2 leaves out the cross term
// ⟨λ − λ̃, Ỹ − Y⟩ of (3.44), which can be negative. It is kept here, as in Lemma 3.2.5.
type correction struct {
	*predictor
	methods.PredictionCorrectionADM
	adaptive  bool
	lowerings int
	first     float64
	direction []float64
}

// NewCorrection starts the method.
func NewCorrection(p *form.Problem, m methods.PredictionCorrectionADM) (form.Stepper, error) {
	posed := p.Linearised()
	limits := form.Limits{Method: m}
	limits.Positive("beta", m.Beta)
	limits.Positive("eta", m.Eta)
	limits.Positive("gamma", cmp.Or(m.Gamma, 0.5))
	limits.Positive("lipschitz", cmp.Or(m.Lipschitz, 1))
	limits.Proven(m.Eta < 1 && m.Gamma < 1, "eta and gamma below 1")
	c := &correction{predictor: newPredictor(p, posed, m.Beta, p.PaperStart(m.Paper, p.Data))}
	if posed.Smooth != nil && posed.Smooth.Quadratic {
		least := posed.Smooth.Lipschitz
		m.Lipschitz = cmp.Or(m.Lipschitz, least)
		limits.Proven(m.Lipschitz >= least*(1-1e-9), "lipschitz at least %.6g on this problem", least)
	} else if posed.Smooth != nil && m.Lipschitz == 0 {
		c.adaptive, m.Lipschitz = true, m.Beta
	}
	c.PredictionCorrectionADM, c.direction = m, make([]float64, len(c.now.x))
	return c, limits.Err
}

func (m *correction) Step() form.Report {
	r, err := m.predict()
	if err != nil {
		return form.Report{Err: err}
	}
	change := m.largestChange()
	m.first = cmp.Or(m.first, change)
	report := m.report(linalg.Ratio(change, m.first))

	gain, length := 0.0, 0.0 // Ψ, and the squared G-norm of the direction
	for _, p := range m.X {
		weight := m.beta*p.Gram + r
		for k := p.Lo; k < p.Hi; k++ {
			dx := m.now.x[k] - m.next.x[k]
			d := (r*dx - m.gradient[k] + m.atNext[k]) / weight
			m.direction[k], gain, length = d, gain+weight*dx*d, length+weight*d*d
		}
	}
	for k := range m.now.y {
		dy, dl := m.now.y[k]-m.next.y[k], m.now.lambda[k]-m.next.lambda[k]
		square := m.beta*dy*dy + dl*dl/m.beta
		gain, length = gain+square-dl*dy, length+square
	}
	m.correct(cmp.Or(m.Gamma, min(linalg.Ratio(gain, length), 1)))
	return report
}

// predict sweeps, until the gradient's slope over the step is within the Lipschitz
// constant if that has to be found. It returns the proximal parameter L/η.
func (m *correction) predict() (float64, error) {
	for range 200 {
		r := m.Lipschitz / m.Eta
		m.sweep(r, 0, 1)
		if !m.adaptive {
			return r, nil
		}
		if !linalg.AllFinite(m.gradient) {
			break
		}
		step, rise := linalg.Distance(m.now.x, m.next.x), linalg.Distance(m.gradient, m.atNext)
		if !(rise <= m.Lipschitz*step+1e-13*linalg.Norm(m.gradient)) {
			m.Lipschitz *= 2
			continue
		}
		if rise < m.Lipschitz*step/4 && m.lowerings < 50 {
			m.Lipschitz /= 2
			m.lowerings++
		}
		return r, nil
	}
	return 0, fault.Invalid(nil, "a gradient is not finite at an iterate: keep the block inside the function's domain with a set and a start, or use the default method")
}

// correct is (4.14)–(4.16). A step of at most 1 leaves y in its convex set.
func (m *correction) correct(step float64) {
	for k, d := range m.direction {
		m.direction[k] = m.now.x[k] - step*d
	}
	copy(m.now.x, m.direction)
	for _, p := range m.X {
		set := p.Func
		if p.Aside != nil {
			set = p.Aside
		}
		if p.Set {
			set.Prox(m.now.x[p.Lo:p.Hi], m.direction[p.Lo:p.Hi], 1)
		}
	}
	for k := len(m.now.x); k < len(m.now.all); k++ {
		m.now.all[k] += step * (m.next.all[k] - m.now.all[k])
	}
}
