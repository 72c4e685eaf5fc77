// Package ppa holds the proximal point methods for min F(x) + H(Ax).
//
// Read predictor.go first, which has the step that they share, and then customized.go and relaxed.go.
package ppa

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// predictor holds u = (x, λ), the predictor ũ, and their images under A and Aᵀ.
type predictor struct {
	form.Constrained
	r, s, gamma       float64
	gram              float64 // ‖AᵀA‖
	maxAbs            func([]float64) float64
	x, lambda         []float64
	xt, lt            []float64
	ax, atl           []float64
	axt, atlt         []float64
	slope, z          []float64
	dx, dl, adx, atdl []float64 // δ = u − ũ, Aδx and Aᵀδλ
}

// newPredictor checks what both methods share. By default rs is product·‖AᵀA‖.
func newPredictor(p *form.Problem, m methods.Method, r, s, gamma, product float64) (*predictor, *form.Limits) {
	posed, paper := p.Constrained(), m.Options().Paper
	rows, n := posed.A.Dims()
	long := func() []float64 { return make([]float64, n) }
	short := func() []float64 { return make([]float64, rows) }
	w := &predictor{
		Constrained: posed, gamma: gamma, maxAbs: p.MaxAbs,
		x: slices.Clone(p.PaperStart(paper, long())), xt: long(), atl: long(), atlt: long(), slope: long(), dx: long(), atdl: long(),
		lambda: short(), lt: short(), ax: short(), axt: short(), z: short(), dl: short(), adx: short(),
	}
	if paper && !p.Warm {
		w.lambda = linalg.Filled(rows, posed.Multiplier)
	}
	gram, err := linalg.GramNorm(posed.A)
	w.gram = linalg.Unit(gram)
	w.r = r
	if r == 0 {
		w.r = cmp.Or(linalg.Ratio(s, s*s)*product*w.gram, 1)
	}
	w.s = cmp.Or(s, product*w.gram/w.r)
	limits := &form.Limits{Method: m, Err: err}
	limits.Positive("r", w.r)
	limits.Positive("s", w.s)
	limits.Positive("gamma", w.gamma)
	limits.Proven(w.gamma < 2, "gamma below 2")
	return w, limits
}

func (w *predictor) Point() []float64    { return w.xt }
func (w *predictor) Slope(dst []float64) { copy(dst, w.slope) }

// Tolerance is that of the paper's experiment on this problem, or 0.
func (w *predictor) Tolerance() float64 { return w.Constrained.Tolerance }

func (w *predictor) images() {
	w.A.Apply(w.ax, w.x)
	linalg.Adjoint(w.A, w.atl, w.lambda)
}

// primal sets x̃ = prox(x + Aᵀλ/r), given Aᵀλ.
func (w *predictor) primal(atl []float64) {
	w.F.Prox(w.xt, floats.AddScaledTo(w.slope, w.x, 1/w.r, atl), w.r)
	floats.Sub(w.slope, w.xt)
	floats.Scale(w.r, w.slope)
	w.A.Apply(w.axt, w.xt)
}

// dual sets λ̃ = λ − (Ax − z)/s, given Ax. For Ax = b, z is b. For Ax ≥ b, it is the
// value that clips λ̃ at 0.
func (w *predictor) dual(ax []float64) {
	w.H.Prox(w.z, floats.AddScaledTo(w.lt, ax, -w.s, w.lambda), 1/w.s)
	floats.Scale(1/w.s, floats.SubTo(w.lt, w.z, w.lt))
	linalg.Adjoint(w.A, w.atlt, w.lt)
}

func (w *predictor) differences() {
	floats.SubTo(w.dx, w.x, w.xt)
	floats.SubTo(w.dl, w.lambda, w.lt)
	floats.SubTo(w.adx, w.ax, w.axt)
	floats.SubTo(w.atdl, w.atl, w.atlt)
}

func (w *predictor) report() form.Report {
	return form.Report{
		Primal: linalg.Distance(w.axt, w.z), PrimalSize: max(linalg.Norm(w.axt), linalg.Norm(w.z)),
		Dual: linalg.Distance(w.slope, w.atlt), DualSize: linalg.Norm(w.slope),
		Rule: max(w.maxAbs(w.dx), linalg.MaxAbs(w.dl)),
	}
}
