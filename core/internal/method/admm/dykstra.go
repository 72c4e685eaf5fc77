package admm

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// dykstra is alternating projections with Dykstra's correction (Higham 2002), with
// the stopping rule (67) of Xu et al. 2014. Both sets get a correction, which changes
// nothing if the second is affine, as there, and is needed if it is not.
type dykstra struct {
	form.Pair
	maxAbs       func([]float64) float64
	data         []float64
	x, y, p, q   []float64 // p and q are the corrections: data = y + p + q
	input, spare []float64
}

// NewDykstra starts the method. Its start is the data, so a warm one goes unused.
func NewDykstra(p *form.Problem, _ methods.AlternatingProjections) (form.Stepper, error) {
	if p.Sets == nil {
		return nil, fault.Invalid(nil, "AlternatingProjections takes a complete matrix in the Frobenius norm, with no weights "+
			"or a vector of them: use ProximalADMM or the default method")
	}
	vector := func() []float64 { return make([]float64, len(p.Data)) }
	return &dykstra{
		Pair: p.Sets(), maxAbs: p.MaxAbs, data: p.Data, x: slices.Clone(p.Data), y: slices.Clone(p.Data),
		p: vector(), q: vector(), input: vector(), spare: vector(),
	}, nil
}

func (m *dykstra) Point() []float64    { return m.x }
func (m *dykstra) Slope(dst []float64) { copy(dst, m.p) }

func (m *dykstra) Step() form.Report {
	copy(m.spare, m.x)
	m.F.Prox(m.x, floats.AddTo(m.input, m.y, m.p), 1)
	floats.SubTo(m.p, m.input, m.x)
	change := m.maxAbs(floats.SubTo(m.spare, m.spare, m.x))

	copy(m.spare, m.y)
	m.G.Prox(m.y, floats.AddTo(m.input, m.x, m.q), 1)
	floats.SubTo(m.q, m.input, m.y)
	change = max(change, m.maxAbs(floats.SubTo(m.spare, m.spare, m.y)), m.maxAbs(floats.SubTo(m.input, m.x, m.y)))
	gap := linalg.Distance(m.x, m.y)
	return form.Report{Primal: gap, PrimalSize: linalg.Norm(m.x), Dual: gap, DualSize: linalg.Norm(m.p), Rule: change}
}
