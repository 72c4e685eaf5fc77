package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Inexact is a Func that saves work if it may err.
type Inexact interface {
	Func
	// Allow sets the error, in norm, that the next results may have.
	Allow(tolerance float64)
	// Jumped reports whether the latest result shed an error that the one before had.
	Jumped() bool
}

const (
	// trackingFrom is the order from which the derivative is enough cheaper than a decomposition.
	trackingFrom = 60
	// longestRun bounds the steps between decompositions, whatever the estimate says.
	longestRun = 25
)

// Tracking projects onto a Spectral set with a floor alone, mostly without decomposing.
// Near the last matrix that it did decompose it uses the projection's derivative there,
// which takes four products in single precision. The error of that is about a constant
// times the distance squared, and each new decomposition measures the constant again.
// While the tolerance is loose, the decompositions are in single precision too.
type Tracking struct {
	*Spectral
	single    *linalg.Eigen[float32]
	matrix32  linalg.Mat[float32]
	work32    []float32
	from, to  []float64 // the anchor and its projection, both less the floor
	tolerance float64
	curvature float64
	noise     float64 // the error of single precision at the anchor
	rough     bool    // whether the anchor has that error
	steps     int     // by the derivative, since the anchor
	jumped    bool
}

// Track returns the set as an Inexact, if that would pay.
func (c *Spectral) Track() Func {
	if c.N < trackingFrom || !linalg.Native() || c.Barrier || c.Condition > 0 || c.Kernel.Rows > 0 || !math.IsInf(c.Ceiling, 1) {
		return c
	}
	size := svec.Symmetric(c.N).Size()
	c.allocate()
	c.DropAnchor()
	return &Tracking{
		Spectral: c, single: linalg.NewEigen(c.N, linalg.Narrow(c.vectors)),
		matrix32: linalg.View(c.N, c.N, linalg.Narrow(c.matrix.Data)), work32: linalg.Narrow(c.work),
		from: make([]float64, size), to: make([]float64, size),
		curvature: math.Inf(1), tolerance: math.Inf(1),
	}
}

// Allow implements Inexact.
func (t *Tracking) Allow(tolerance float64) { t.tolerance = tolerance }

// Jumped implements Inexact.
func (t *Tracking) Jumped() bool { return t.jumped }

// Prox implements Func.
func (t *Tracking) Prox(x, v []float64, weight float64) {
	copy(x, v)
	t.addFloor(x, -1)
	t.jumped, t.inexact = false, true
	square := 0.0
	if t.anchored {
		floats.Sub(x, t.from)
		square = floats.Dot(x, x)
		t.extrapolate(x)
		if t.steps < longestRun && t.curvature*square <= t.tolerance && !(t.rough && t.noise > t.tolerance) {
			t.steps++
			t.addFloor(x, 1)
			return
		}
	}
	t.jumped, t.steps = t.steps > 0, 0
	noise := 0.0
	if t.rough {
		noise = t.noise
	}
	t.anchor(v, weight)
	if miss := linalg.Distance(x, t.to); square > 0 {
		t.curvature = max(miss-noise, miss/10) / square
	}
	copy(x, t.to)
	t.addFloor(x, 1)
}

func (t *Tracking) addFloor(x []float64, sign float64) {
	for i := range t.N {
		k := svec.Symmetric(t.N).Index(i, i)
		if x[k] += sign * t.Floor; t.Shift != nil {
			x[k] += sign * t.Shift[i]
		}
	}
}

// anchor decomposes the matrix of v, and leaves its eigenvectors in single precision.
func (t *Tracking) anchor(v []float64, weight float64) {
	e, n := t.single, t.N
	t.DropAnchor()
	copy(t.from, v)
	t.addFloor(t.from, -1)
	t.noise = 0x1p-23 * math.Sqrt(float64(n)) * linalg.Norm(t.from) / 2
	if t.rough = t.tolerance > 30*t.noise && t.noise < 1e20 && !linalg.Compact(n); t.rough {
		svec.UnpackUpper(t.matrix32, t.from)
		if t.Fault.Note(e.Decompose(t.matrix32, t.work32)) {
			return
		}
		e.Vectors(0, n)
		e.Release()
		lo, hi, negative := t.side()
		e.Compose(t.matrix32, 0, 1, lo, hi, math.Abs, t.work32)
		if clear(t.to); negative {
			copy(t.to, t.from)
		}
		svec.AddUpper(t.to, t.matrix32)
	} else {
		if t.project(t.to, v, weight, true); t.Fault.Err() != nil {
			return
		}
		t.addFloor(t.to, -1)
		e.Adopt(t.eigen)
		floats.AddConst(-t.Floor, e.Values)
	}
	t.anchored, t.inexact = true, t.rough
}

// side returns the fewer of the eigenpairs on the two sides of zero.
func (t *Tracking) side() (lo, hi int, negative bool) {
	k := t.single.Below(0)
	if 2*k > t.N {
		return k, t.N, false
	}
	return 0, k, true
}

// extrapolate replaces a step from the anchor by the projection that the derivative predicts.
func (t *Tracking) extrapolate(x []float64) {
	e := t.single
	lo, hi, negative := t.side()
	small, wide := e.Vectors(lo, hi), linalg.View(hi-lo, t.N, t.work32)
	svec.UnpackUpper(t.matrix32, x)
	linalg.Symm(small, t.matrix32, wide)
	e.Differentiate(lo, hi, t.work32, nil)
	if negative {
		linalg.Syr2k(-1, small, wide, 0, t.matrix32)
		floats.Add(x, t.to)
	} else {
		linalg.Syr2k(1, small, wide, 0, t.matrix32)
		copy(x, t.to)
	}
	svec.AddUpper(x, t.matrix32)
}
