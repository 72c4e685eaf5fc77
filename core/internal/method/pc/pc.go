// Package pc holds the projection and contraction method.
package pc

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// contraction is Algorithm 4.7 of Xu and Shao 2012, on min F(x) + G(x) as the saddle
// point of F(x) + ⟨z, x⟩ − G*(z).
//
// Here x is in the problem's units: it is β times the paper's. The projection onto
// the ℓ₁ ball is G's proximal map, through Moreau's identity, so weights and bounds
// come along. The iterate may leave the set, and Point is its projection.
type contraction struct {
	form.Pair
	beta, gamma   float64
	maxAbs        func([]float64) float64
	x, z          []float64
	point, slope  []float64
	ex, ez, input []float64
}

// New starts the method.
func New(p *form.Problem, m methods.ProjectionContraction) (form.Stepper, error) {
	if p.MaxNorm == 0 {
		return nil, fault.Invalid(nil, `ProjectionContraction takes nearness in norm="max" only: use ProximalADMM or the default method`)
	}
	vector := func() []float64 { return make([]float64, len(p.Start)) }
	c := &contraction{
		Pair: p.Pair(), beta: cmp.Or(m.Beta/linalg.Unit(p.Unit), p.MaxNorm), gamma: m.Gamma, maxAbs: p.MaxAbs,
		x: slices.Clone(p.Start), z: vector(), point: vector(), slope: vector(), ex: vector(), ez: vector(), input: vector(),
	}
	limits := form.Limits{Method: m}
	limits.Positive("beta", c.beta)
	limits.Positive("gamma", c.gamma)
	limits.Proven(c.gamma < 2, "gamma below 2")
	return c, limits.Err
}

// Tolerance is that of the paper's experiments.
func (c *contraction) Tolerance() float64 { return 1e-7 }

func (c *contraction) Point() []float64    { return c.point }
func (c *contraction) Slope(dst []float64) { copy(dst, c.slope) }

func (c *contraction) Step() form.Report {
	c.F.Prox(c.point, floats.AddScaledTo(c.input, c.x, -c.beta, c.z), 1/c.beta)
	floats.Scale(1/c.beta, floats.SubTo(c.slope, c.input, c.point))
	floats.Scale(1/c.beta, floats.SubTo(c.ex, c.x, c.point))
	c.G.Prox(c.ez, floats.AddScaledTo(c.input, c.x, c.beta, c.z), 1/c.beta)
	floats.Scale(1/c.beta, floats.SubTo(c.ez, c.ez, c.x))
	for k, ex := range c.ex {
		c.x[k] -= c.beta * c.gamma / 2 * (ex - c.ez[k])
		c.z[k] -= c.gamma / 2 * (ex + c.ez[k])
	}
	e := math.Hypot(linalg.Norm(c.ex), linalg.Norm(c.ez))
	return form.Report{
		Primal: c.beta * e, PrimalSize: linalg.Norm(c.point), Dual: e, DualSize: linalg.Norm(c.slope),
		Rule: max(c.maxAbs(c.ex), c.maxAbs(c.ez)),
	}
}
