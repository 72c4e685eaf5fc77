package ppa

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

const (
	safeProduct    = 0.65 // of rs to ‖AᵀA‖; from 0.5 on, every predictor is accepted
	adjustEvery    = 5
	maxAdjustments = 50 // finitely many keep the convergence proof (Remark 7)
)

// relaxed is the self-adaptive relaxed PPA of Fu 2013, Algorithms 1 to 4,
// reconstructed from the paper's prose and its Lemma 5. docs/methods.md has the formulas.
type relaxed struct {
	*predictor
	methods.RelaxedPPA
	steps, adjustments int
	pastX, pastLambda  []float64
	dirX, dirLambda    []float64
}

// NewRelaxed starts the method.
func NewRelaxed(p *form.Problem, m methods.RelaxedPPA) (form.Stepper, error) {
	w, limits := newPredictor(p, m, m.R, m.S, m.Gamma, safeProduct)
	switch m.Adaptation {
	case methods.Algorithm3:
	case methods.Algorithm4, methods.NoAdaptation:
		limits.Proven(w.r*w.s >= w.gram/2*(1-1e-9), "r·s of at least ‖AᵀA‖/2 = %.6g, unless it adapts by Algorithm 3", w.gram/2)
	default:
		return nil, fault.Invalid(nil, `RelaxedPPA has adaptation %q: choose "algorithm3", "algorithm4" or "none"`, m.Adaptation)
	}
	return &relaxed{
		predictor: w, RelaxedPPA: m, pastX: slices.Clone(w.x), pastLambda: slices.Clone(w.lambda),
		dirX: slices.Clone(w.x), dirLambda: slices.Clone(w.lambda),
	}, limits.Err
}

func (m *relaxed) Step() form.Report {
	m.images()
	phi, g := m.predict()
	for try := 0; m.Adaptation == methods.Algorithm3 && phi < g/4 && m.r*m.s < m.gram && try < 200; try++ {
		primal, dual := m.r*floats.Dot(m.dx, m.dx), m.s*floats.Dot(m.dl, m.dl)
		switch {
		case primal > 10*dual:
			m.r *= 2
		case dual > 10*primal:
			m.s *= 2
		default:
			m.r, m.s = 1.5*m.r, 1.5*m.s
		}
		phi, g = m.predict()
	}
	step := m.gamma * linalg.Ratio(phi, g)
	floats.AddScaled(m.x, -step, m.dirX)
	floats.AddScaled(m.lambda, -step, m.dirLambda)
	m.steps++
	if m.Adaptation != methods.NoAdaptation && m.steps%adjustEvery == 0 && m.adjustments < maxAdjustments {
		m.adjust()
	}
	return m.report()
}

// predict finds the predictor and the corrector's direction d. It returns φ = δᵀQδ
// and the squared length g of d.
func (m *relaxed) predict() (phi, g float64) {
	sign := 1.0
	if m.DualFirst {
		sign = -1
		m.dual(m.ax)
		m.primal(m.atlt)
	} else {
		m.primal(m.atl)
		m.dual(m.axt)
	}
	m.differences()
	length := func(x, lambda []float64) float64 { return m.r*floats.Dot(x, x) + m.s*floats.Dot(lambda, lambda) }
	g = length(m.dx, m.dl)
	phi = g + sign*floats.Dot(m.adx, m.dl)

	// H⁻¹Qδ and Q⁻ᵀHδ each change one half of δ, and the order swaps which.
	copy(m.dirX, m.dx)
	copy(m.dirLambda, m.dl)
	if m.DualFirst == m.BackSubstitution {
		floats.AddScaled(m.dirX, 1/m.r, m.atdl)
	} else {
		floats.AddScaled(m.dirLambda, -1/m.s, m.adx)
	}
	if !m.BackSubstitution {
		g = length(m.dirX, m.dirLambda)
	}
	return phi, g
}

// adjust rebalances r against s by how far the predictor has moved, and under Algorithm 3
// lowers rs toward what the last step needed.
func (m *relaxed) adjust() {
	m.adjustments++
	product, ratio := m.r*m.s, math.Sqrt(m.r/m.s)
	if m.Adaptation == methods.Algorithm3 {
		stretch := max(linalg.Ratio(linalg.Norm(m.adx), linalg.Norm(m.dx)), linalg.Ratio(linalg.Norm(m.atdl), linalg.Norm(m.dl)))
		product = linalg.Clip(safeProduct*stretch*stretch, product/4, product)
	}
	moved := linalg.Distance(m.lt, m.pastLambda) / linalg.Distance(m.xt, m.pastX)
	if moved > 0 {
		share := 0.5
		if m.BackSubstitution { // it swings the half with the smaller parameter, which would feed back
			share *= math.Pow(0.8, float64(m.adjustments-1))
		}
		ratio *= math.Pow(linalg.Clip(moved/ratio, 1e-3, 1e3), share)
	}
	m.r, m.s = math.Sqrt(product)*ratio, math.Sqrt(product)/ratio
	copy(m.pastX, m.xt)
	copy(m.pastLambda, m.lt)
}
