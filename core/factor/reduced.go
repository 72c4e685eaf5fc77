package factor

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// reduced is the problem in F alone, since X follows from F and δ, and δ from F.
//
// In the basis of V's right singular vectors, scaled, F = scale·BᵀGB and VFVᵀ =
// scale·UGUᵀ. Half the objective then has the gradient q∘G − pull + Uᵀ·diag δ(G)·U,
// with entrywise curvatures q of at most 1.
type reduced struct {
	*data
	space          svec.Space
	basis, inverse linalg.Dense // B, and B⁻ᵀ
	u              linalg.Dense
	q, pull        []float64
	target         []float64 // (X̄_ii + δ̄_i)/scale

	g, delta []float64 // the latest result of Prox
	square   linalg.Dense
	tall     linalg.Dense
}

func congruence(b, m linalg.Dense) linalg.Dense { // b·m·bᵀ
	return linalg.Product(linalg.Plain, linalg.Trans, linalg.Product(linalg.Plain, linalg.Plain, b, m), b)
}

func reduce(d *data) (*reduced, error) {
	n, k := d.v.Rows, d.v.Cols
	padded := linalg.New[float64](max(n, k), k) // so that there are k singular vectors
	linalg.Convert(padded, d.v)
	svd, err := linalg.Factor(padded)
	if err != nil {
		return nil, err
	}
	images := svd.Sharpen(padded)
	r := &reduced{
		data: d, space: svec.Symmetric(k), basis: svd.Right.Clone(), inverse: svd.Right,
		target: make([]float64, n), delta: make([]float64, n),
		square: linalg.New[float64](k, k), tall: linalg.New[float64](n, k),
	}
	stretch := make([]float64, k)
	for i, s := range svd.Values {
		stretch[i] = math.Hypot(s*s, 1)
		floats.Scale(1/math.Sqrt(stretch[i]), r.basis.Row(i))
		floats.Scale(1/math.Sqrt(stretch[i]), images.Row(i))
		floats.Scale(math.Sqrt(stretch[i]), r.inverse.Row(i))
	}
	r.u = images.Transposed().Slice(0, n)
	r.q = r.space.Table(func(i, j int) float64 {
		return (math.Pow(svd.Values[i]*svd.Values[j], 2) + 1) / (stretch[i] * stretch[j])
	})
	r.pull = r.space.Packed(congruence(r.u.Transposed(), d.xBar))
	floats.Add(r.pull, r.space.Packed(congruence(r.basis, d.fBar)))
	floats.Scale(1/d.scale, r.pull)
	for i := range n {
		r.target[i] = (d.xBar.At(i, i) + d.deltaBar[i]) / d.scale
	}
	r.g = make([]float64, len(r.q))
	return r, nil
}

func (r *reduced) problem(warm mat.Matrix, breakdown *fault.Sticky) *form.Problem {
	start := make([]float64, len(r.q))
	if warm == nil {
		r.Prox(start, make([]float64, len(start)), 0)
	} else {
		floats.ScaleTo(start, 1/r.scale, r.space.Packed(congruence(r.inverse, linalg.Of(warm))))
	}
	cone := &prox.Spectral{N: r.space.Rows, Ceiling: math.Inf(1), Fault: breakdown}
	return &form.Problem{Pair: func() form.Pair { return form.Pair{F: cone, G: r} }, Start: start, Warm: warm != nil}
}

// specific sets delta to the best for G, and returns it.
func (r *reduced) specific(g []float64) []float64 {
	r.space.Unpack(r.square, g)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, r.u, r.square, 0, r.tall)
	for i, t := range r.target {
		r.delta[i] = max(t-floats.Dot(r.tall.Row(i), r.u.Row(i)), 0) / 2
	}
	return r.delta
}

// Prox implements prox.Func by alternating between δ and G, which at least halves the
// error each time. With weight 0 it minimises the objective less ⟨v, G⟩, to full accuracy.
func (r *reduced) Prox(x, v []float64, weight float64) {
	push, reduction, first := weight, 1e-4, 0.0
	if weight == 0 {
		push, reduction = 1, 0
	}
	for round := range 60 {
		for i, d := range r.specific(r.g) {
			floats.ScaleTo(r.tall.Row(i), math.Sqrt(d), r.u.Row(i))
		}
		linalg.Syrk(linalg.Trans, -1, r.tall, 0, r.square)
		svec.AddUpper(floats.AddScaledTo(x, r.pull, push, v), r.square)
		for k, q := range r.q {
			x[k] /= q + weight
		}
		change := linalg.Distance(x, r.g)
		copy(r.g, x)
		if round == 0 {
			first = change
		}
		if change <= max(reduction*first, 4*linalg.Eps*linalg.Norm(x)) {
			return
		}
	}
}
