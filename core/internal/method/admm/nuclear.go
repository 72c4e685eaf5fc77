package admm

import (
	"cmp"
	"math/rand"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// nuclear is Algorithm 6.2.3 of Zhang 2009, with the start and the stopping rule of
// its Example 4.
type nuclear struct{ *predictor }

// NewNuclear starts the method.
func NewNuclear(p *form.Problem, m methods.NuclearADM) (form.Stepper, error) {
	if !p.Nuclear {
		return nil, fault.Invalid(nil, "NuclearADM is for complete_low_rank: here, use ProximalADMM, which is the same iteration, or the default method")
	}
	beta, limits := cmp.Or(m.Beta, 0.1), form.Limits{Method: m}
	limits.Positive("beta", beta)
	random, start := rand.New(rand.NewSource(1)), make([]float64, len(p.Start))
	for k := range start {
		start[k] = random.Float64()
	}
	return nuclear{newPredictor(p, p.TwoBlock(), beta, p.PaperStart(m.Paper, start))}, limits.Err
}

// Tolerance is that of Example 4.
func (nuclear) Tolerance() float64 { return 1e-4 }

func (m nuclear) Step() form.Report {
	m.sweep(0, 0, 1)
	change := linalg.Distance(m.next.x, m.now.x) / max(linalg.Norm(m.next.x), 1)
	if linalg.Norm(m.next.x) == 0 && linalg.Norm(m.excess()) > 0 {
		change = 1 // x rests at zero while λ builds up, which is not convergence
	}
	report := m.report(change)
	m.accept()
	return report
}
