package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	trackedRank = 24 // the most negative eigenvalues worth tracking
	spare       = 6  // Ritz vectors kept beyond the negative ones
	basisSize   = 128
	rounds      = 80
)

// tracker serves matrices with few negative eigenvalues, without ever decomposing
// one. A block Davidson method finds those eigenpairs while y follows them. It cannot
// know that it has found them all: the caller's Cholesky factorisation shows that.
type tracker struct {
	*Problem
	y, g         []float64
	basis, image linalg.Dense // orthonormal rows, and those times G
	size         int
	fresh        linalg.Dense // directions to add
	factor       linalg.Dense // Z = factorᵀ·factor
	round        int
	mark         float64 // the residual ten rounds ago
	offered      bool
}

func newTracker(p *Problem, y []float64) *tracker {
	n := p.X.Rows
	t := &tracker{
		Problem: p, y: make([]float64, n), g: make([]float64, n), mark: math.Inf(1),
		basis: linalg.New[float64](basisSize, n), image: linalg.New[float64](basisSize, n),
		fresh: linalg.View(2*spare, n, linalg.Gaussian(make([]float64, 2*spare*n), 1)),
	}
	load(p, p.X, 1, t.y, t.g) // X holds G until the end
	copy(t.y, y)
	return t
}

// multiplier is y only if it has settled. Otherwise it is that of too small a subspace.
func (t *tracker) multiplier() []float64 {
	if t.Start != nil && !t.offered {
		return t.Start
	}
	return t.y
}

// step runs ten rounds, which together cost less than a decomposition.
func (t *tracker) step() (report Report, ok bool) {
	report.Stage = Tracked
	if t.offered || t.round >= rounds {
		return report, false
	}
	for range 10 {
		t.round++
		if !t.expand() {
			return report, false
		}
		worst, ok := t.rotate()
		if !ok {
			return report, false
		}
		report.Residual, report.Distance = max(worst, relative(t.g, t.Diagonal)), t.distance()
		t.offered = t.factor.Rows > 0 && report.Residual <= t.Tolerance
		if t.offered {
			t.write()
			report.Ready, report.Inexact = true, true
			return report, true
		}
	}
	if t.factor.Rows == 0 || report.Residual > t.mark/10 {
		return report, false
	}
	t.mark = report.Residual
	return report, true
}

// expand adds the fresh directions to the basis.
func (t *tracker) expand() bool {
	old, fresh := t.basis.Slice(0, t.size), t.fresh
	for range 2 {
		linalg.Gemm(linalg.Plain, linalg.Plain, -1, linalg.Product(linalg.Plain, linalg.Trans, fresh, old), old, 1, fresh)
		var err error
		if fresh, err = linalg.Orthonormal(fresh, 1e-6); err != nil {
			return false // the next stage will try
		}
	}
	end := t.size + fresh.Rows
	linalg.Convert(t.basis.Slice(t.size, end), fresh)
	linalg.Symm(fresh, t.X, t.image.Slice(t.size, end))
	t.size = end
	return fresh.Rows > 0
}

// rotate finds the Ritz pairs of G + diag y, moves y, and returns the largest norm
// of a negative pair's residual. It fails if too many are negative.
func (t *tracker) rotate() (worst float64, ok bool) {
	basis, image := t.basis.Slice(0, t.size), t.image.Slice(0, t.size)
	shifted := image.Clone()
	for a := range t.size {
		row := shifted.Row(a)
		for i, q := range basis.Row(a) {
			row[i] += t.y[i] * q
		}
	}
	e, err := linalg.Decomposed(linalg.Product(linalg.Plain, linalg.Trans, basis, shifted))
	if err != nil {
		return 0, false
	}
	k := e.Below(0)
	if k > trackedRank || k == t.size {
		return 0, false
	}
	mix := e.Vectors(0, min(k+spare, t.size))
	ritz := linalg.Product(linalg.Plain, linalg.Plain, mix, basis)
	t.fresh = linalg.Product(linalg.Plain, linalg.Plain, mix, shifted)
	for a := range ritz.Rows {
		floats.AddScaled(t.fresh.Row(a), -e.Values[a], ritz.Row(a))
		if a < k {
			worst = max(worst, linalg.Norm(t.fresh.Row(a)))
			floats.Scale(root(e.Values[a]), ritz.Row(a))
		}
	}
	t.factor = ritz.Slice(0, k)
	t.follow()
	if t.size+ritz.Rows > basisSize {
		keep := e.Vectors(0, min(2*ritz.Rows, t.size))
		linalg.Convert(basis.Slice(0, keep.Rows), linalg.Product(linalg.Plain, linalg.Plain, keep, basis))
		linalg.Convert(image.Slice(0, keep.Rows), linalg.Product(linalg.Plain, linalg.Plain, keep, image))
		t.size = keep.Rows
	}
	return worst, true
}

// follow takes a gradient step in y, which is nearly Newton's: with few negative
// eigenvalues the Hessian is near the identity.
func (t *tracker) follow() {
	for i, b := range t.Diagonal {
		t.g[i] = t.X.At(i, i) + t.y[i] - b
	}
	for a := range t.factor.Rows {
		for i, w := range t.factor.Row(a) {
			t.g[i] += w * w
		}
	}
	floats.Sub(t.y, t.g)
}

func (t *tracker) distance() float64 {
	gram := linalg.Product(linalg.Plain, linalg.Trans, t.factor, t.factor).Data
	return math.Sqrt(max(floats.Dot(gram, gram)-floats.Dot(t.y, t.y), 0))
}

func (t *tracker) write() {
	linalg.Syrk(linalg.Trans, 1, t.factor, 0, t.Z)
	load(t.Problem, t.X, 1, t.y, slices.Clone(t.g))
	for i := range t.y {
		floats.Add(t.X.Upper(i), t.Z.Upper(i))
	}
}
