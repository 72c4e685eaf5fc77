package pc

import (
	"slices"
	"testing"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/trial"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
)

func TestXuShaoTheorem34(t *testing.T) {
	const beta = 5
	c, cone, _ := trial.Sets()
	pair := form.Pair{F: cone, G: &prox.Region{Target: c, Peak: linalg.Filled(trial.Size, 1)}}
	p := &form.Problem{Start: c, MaxNorm: beta, MaxAbs: linalg.MaxAbs, Pair: func() form.Pair { return pair }}
	s, err := New(p, methods.ProjectionContraction{Gamma: 1.9})
	if err != nil {
		t.Fatal(err)
	}
	method, weights := s.(*contraction), []float64{1.0 / (beta * beta), 1}
	trial.Contracts(t, func() []float64 { s.Step(); return slices.Concat(method.x, method.z) }, func(k int) float64 { return weights[k/trial.Size] })
}
