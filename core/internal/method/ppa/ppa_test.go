package ppa

import (
	"slices"
	"testing"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
)

// With A the identity, the first corrector contracts in the norm of H, and the second in
// that of Q·H⁻¹·Qᵀ, which is the norm of H⁻¹ on Qᵀu. Lemma 5 says that rs = ‖AᵀA‖/2 is enough.
func TestFuLemma5AndTheorem10(t *testing.T) {
	const r, s, n = 2, 0.25, trial.Size
	for variant := range 4 {
		c, cone, box := trial.Sets()
		posed := form.Constrained{F: prox.Near(cone, 1, c), H: box, A: linalg.Multiple{N: n, Factor: 1}}
		p := &form.Problem{Start: c, MaxAbs: linalg.MaxAbs, Constrained: func() form.Constrained { return posed }}
		stepper, err := NewRelaxed(p, methods.RelaxedPPA{R: r, S: s, Gamma: 1.5, DualFirst: variant&1 > 0, BackSubstitution: variant&2 > 0, Adaptation: methods.NoAdaptation})
		if err != nil {
			t.Fatal(err)
		}
		m := stepper.(*relaxed)
		trial.Contracts(t, func() []float64 {
			m.images()
			if phi, g := m.predict(); phi < g/4-1e-25 {
				t.Fatalf("variant %d: a predictor was refused", variant)
			}
			m.Step()
			u := slices.Concat(m.x, m.lambda)
			for k := 0; k < n && m.BackSubstitution; k++ {
				if m.DualFirst {
					u[k] -= u[n+k] / r
				} else {
					u[n+k] += u[k] / s
				}
			}
			return u
		}, func(k int) float64 { return []float64{r, s}[k/n] })
	}
}
