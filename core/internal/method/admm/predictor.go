package admm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// triple is (x, y, λ), stored end to end in all.
type triple struct{ all, x, y, lambda []float64 }

func newTriple(nx, ny, m int) triple {
	all := make([]float64, nx+ny+m)
	return triple{all, all[:nx], all[nx : nx+ny], all[nx+ny:]}
}

// predictor is the sweep that the two-block methods share: minimise the augmented
// Lagrangian θ₁ + θ₂ − ⟨λ, A₁x + A₂y − b⟩ + β/2·‖A₁x + A₂y − b‖² in x, then in y, each
// with a proximal term, then move λ. A smooth part is linearised.
type predictor struct {
	form.TwoBlock
	beta      float64
	maxAbs    func([]float64) float64
	now, next triple
	slopes    triple    // subgradients of X and Y at next; its lambda is scratch
	gradient  []float64 // of the smooth part, at now.x
	atNext    []float64 // and at next.x
	ax, ay    []float64
	scratch   []float64
}

func newPredictor(p *form.Problem, posed form.TwoBlock, beta float64, start []float64) *predictor {
	m, nx := posed.A1.Dims()
	ny := posed.Y.Size()
	w := &predictor{
		TwoBlock: posed, beta: beta, maxAbs: p.MaxAbs,
		now: newTriple(nx, ny, m), next: newTriple(nx, ny, m), slopes: newTriple(nx, ny, m),
		gradient: make([]float64, nx), atNext: make([]float64, nx),
		ax: make([]float64, m), ay: make([]float64, m), scratch: make([]float64, max(nx, ny, m)),
	}
	copy(w.now.all, start)
	if !posed.Joint {
		posed.A1.Apply(w.now.y, w.now.x)
	}
	return w
}

// Point implements form.Stepper.
func (w *predictor) Point() []float64 { return w.next.all }

// Slope implements form.Stepper.
func (w *predictor) Slope(dst []float64) { copy(dst, w.slopes.x) }

// sweep computes next from now, with proximal parameters r and s and multiplier step gamma.
func (w *predictor) sweep(r, s, gamma float64) {
	if w.Smooth != nil {
		w.Smooth.Gradient(w.gradient, w.now.x)
	}
	w.A1.Apply(w.ax, w.now.x)
	w.A2.Apply(w.ay, w.now.y)
	w.minimise(w.X, w.A1, w.next.x, w.now.x, w.slopes.x, w.gradient, r)
	w.A1.Apply(w.ax, w.next.x)
	w.minimise(w.Y, w.A2, w.next.y, w.now.y, w.slopes.y, nil, s)
	w.A2.Apply(w.ay, w.next.y)
	floats.AddScaledTo(w.next.lambda, w.now.lambda, -gamma*w.beta, w.excess())
	if w.Smooth != nil {
		w.Smooth.Gradient(w.atNext, w.next.x)
	}
}

// excess returns A₁x + A₂y − b, in scratch space.
func (w *predictor) excess() []float64 {
	e := floats.AddTo(w.slopes.lambda, w.ax, w.ay)
	if w.B != nil {
		floats.Sub(e, w.B)
	}
	return e
}

func (w *predictor) minimise(f form.Separable, a linalg.Operator, next, now, slope, gradient []float64, r float64) {
	e := w.excess()
	clear(slope)
	copy(slope, gradient)
	a.AddAdjoint(slope, floats.AddScaledTo(e, floats.ScaleTo(e, w.beta, e), -1, w.now.lambda))
	for _, p := range f {
		weight, v := w.beta*p.Gram+r, slope[p.Lo:p.Hi]
		floats.AddScaledTo(v, now[p.Lo:p.Hi], -1/weight, v)
		p.Prox(next[p.Lo:p.Hi], v, weight)
		floats.Sub(v, next[p.Lo:p.Hi])
		floats.Scale(weight, v)
	}
}

// report measures next against the conditions of optimality.
func (w *predictor) report(rule float64) form.Report {
	x, y := w.scratch[:len(w.now.x)], w.scratch[:len(w.now.y)]
	linalg.Adjoint(w.A1, x, w.next.lambda)
	floats.Sub(x, w.atNext)
	dual := linalg.Distance(x, w.slopes.x)
	linalg.Adjoint(w.A2, y, w.next.lambda)
	return form.Report{
		Primal: linalg.Norm(w.excess()), PrimalSize: max(linalg.Norm(w.ax), linalg.Norm(w.ay)),
		Dual:     math.Hypot(dual, linalg.Distance(y, w.slopes.y)),
		DualSize: max(linalg.Norm(w.slopes.x), linalg.Norm(w.slopes.y), linalg.Norm(w.atNext)),
		Rule:     rule,
	}
}

// largestChange is the largest entry of next − now.
func (w *predictor) largestChange() float64 {
	largest := 0.0
	for _, v := range [][2][]float64{{w.next.x, w.now.x}, {w.next.y, w.now.y}, {w.next.lambda, w.now.lambda}} {
		largest = max(largest, w.maxAbs(floats.SubTo(w.scratch[:len(v[0])], v[0], v[1])))
	}
	return largest
}

// accept makes next the current point.
func (w *predictor) accept() { copy(w.now.all, w.next.all) }

// solvable refuses proximal parameters that leave a subproblem without a minimiser,
// which no option can allow.
func (w *predictor) solvable(r, s float64) error {
	least := func(f form.Separable) float64 {
		return w.beta * slices.MinFunc(f, func(a, b form.Piece) int { return int(math.Copysign(1, a.Gram-b.Gram)) }).Gram
	}
	if least(w.X)+r <= 0 || least(w.Y)+s <= 0 {
		return fault.Invalid(nil, "a proximal parameter is at or below −beta, so its subproblem has no solution: raise it, or raise beta")
	}
	return nil
}
