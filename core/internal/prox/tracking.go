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
	tolerance float64
	curvature float64
	noise     float64 // the error of single precision at the anchor
	rough     bool    // whether the anchor has that error
	steps     int     // by the derivative, since the anchor
	jumped    bool
}

// Track returns the set as an Inexact, if that would pay.
func (c *Spectral) Track() Func {
	if c.N < trackingFrom || !linalg.Native() || c.Barrier || c.Resolution > 0 || c.Condition > 0 || c.Kernel.Rows > 0 || !math.IsInf(c.Ceiling, 1) {
		return c
	}
	c.DropAnchor()
	return &Tracking{Spectral: c, curvature: math.Inf(1), tolerance: math.Inf(1)}
}

// tracked is a Spectral's workspace in single precision, with the anchor.
type tracked struct {
	single   *linalg.Eigen[float32]
	matrix32 linalg.Mat[float32]
	work32   []float32
	from, to []float64 // the anchor and its projection, both less the floor
}

func (c *Spectral) allocateTracked() {
	c.allocate()
	if c.tracked == nil {
		size := svec.Symmetric(c.N).Size()
		c.tracked = &tracked{
			linalg.NewEigen(c.N, linalg.Narrow(c.vectors)), linalg.View(c.N, c.N, linalg.Narrow(c.matrix.Data)),
			linalg.Narrow(c.work), make([]float64, size), make([]float64, size),
		}
	}
}

// Allow implements Inexact.
func (t *Tracking) Allow(tolerance float64) { t.tolerance = tolerance }

// Jumped implements Inexact.
func (t *Tracking) Jumped() bool { return t.jumped }

// Prox implements Func.
func (t *Tracking) Prox(x, v []float64, weight float64) {
	t.allocateTracked()
	copy(x, v)
	t.addFloor(x, -1)
	t.jumped, t.inexact = false, true
	square := 0.0
	if t.anchored {
		floats.Sub(x, t.tracked.from)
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
	miss := linalg.Distance(x, t.tracked.to)
	if square > 0 {
		t.curvature = max(miss-noise, miss/10) / square
	}
	copy(x, t.tracked.to)
	t.addFloor(x, 1)
}

func (t *Tracking) addFloor(x []float64, sign float64) {
	for i := range t.N {
		k := svec.Symmetric(t.N).Index(i, i)
		x[k] += sign * t.Floor
		if t.Shift != nil {
			x[k] += sign * t.Shift[i]
		}
	}
}

// anchor decomposes the matrix of v, and leaves its eigenvectors in single precision.
func (t *Tracking) anchor(v []float64, weight float64) {
	e, n := t.tracked.single, t.N
	t.DropAnchor()
	copy(t.tracked.from, v)
	t.addFloor(t.tracked.from, -1)
	t.noise = 0x1p-23 * math.Sqrt(float64(n)) * linalg.Norm(t.tracked.from) / 2
	t.rough = t.tolerance > 30*t.noise && t.noise < 1e20 && (linalg.Laned(n) || !linalg.Compact(n))
	if t.rough {
		svec.UnpackUpper(t.tracked.matrix32, t.tracked.from)
		if t.Fault.Note(e.Decompose(t.tracked.matrix32, t.tracked.work32)) {
			return
		}
		e.Vectors(0, n)
		e.Release()
		lo, hi, negative := t.side()
		e.Compose(t.tracked.matrix32, 0, 1, lo, hi, math.Abs, t.tracked.work32)
		clear(t.tracked.to)
		if negative {
			copy(t.tracked.to, t.tracked.from)
		}
		svec.AddUpper(t.tracked.to, t.tracked.matrix32)
	} else {
		t.project(t.tracked.to, v, weight, true)
		if t.Fault.Err() != nil {
			return
		}
		t.addFloor(t.tracked.to, -1)
		e.Adopt(t.eigen)
		floats.AddConst(-t.Floor, e.Values)
	}
	t.anchored, t.inexact = true, t.rough
}

// side returns the fewer of the eigenpairs on the two sides of zero.
func (t *Tracking) side() (lo, hi int, negative bool) {
	k := t.tracked.single.Below(0)
	if 2*k > t.N {
		return k, t.N, false
	}
	return 0, k, true
}

// extrapolate replaces a step from the anchor by the projection that the derivative predicts.
func (t *Tracking) extrapolate(x []float64) {
	e := t.tracked.single
	lo, hi, negative := t.side()
	small, wide := e.Vectors(lo, hi), linalg.View(hi-lo, t.N, t.tracked.work32)
	svec.UnpackUpper(t.tracked.matrix32, x)
	linalg.Symm(small, t.tracked.matrix32, wide)
	e.Differentiate(lo, hi, t.tracked.work32, nil)
	if negative {
		linalg.Syr2k(-1, small, wide, 0, t.tracked.matrix32)
		floats.Add(x, t.tracked.to)
	} else {
		linalg.Syr2k(1, small, wide, 0, t.tracked.matrix32)
		copy(x, t.tracked.to)
	}
	svec.AddUpper(x, t.tracked.matrix32)
}
