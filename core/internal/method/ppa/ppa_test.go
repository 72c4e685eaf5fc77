package ppa

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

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

func TestAdaptationReachesTheSameLimitFromAnyParameters(t *testing.T) {
	limit := func(start func(*form.Problem) (form.Stepper, error)) []float64 {
		c, cone, box := trial.Sets()
		posed := form.Constrained{F: prox.Near(cone, 1, c), H: box, A: linalg.Multiple{N: trial.Size, Factor: 1}}
		s, err := start(&form.Problem{Start: c, MaxAbs: linalg.MaxAbs, Constrained: func() form.Constrained { return posed }})
		if err != nil {
			t.Fatal(err)
		}
		for range 1000 {
			s.Step()
		}
		return s.Point()
	}
	want := limit(func(p *form.Problem) (form.Stepper, error) {
		return NewCustomized(p, methods.CustomizedPPA{Gamma: 1.5})
	})
	for _, r := range []float64{0.01, 100} {
		m := methods.RelaxedPPA{R: r, S: 0.01, Gamma: 1.5, Adaptation: methods.Algorithm3}
		if got := limit(func(p *form.Problem) (form.Stepper, error) { return NewRelaxed(p, m) }); !floats.EqualApprox(got, want, 1e-7) {
			t.Errorf("from r = %v the limit is %v, want %v", r, got, want)
		}
	}
}
