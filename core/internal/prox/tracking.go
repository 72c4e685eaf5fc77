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
	// trackingFrom is the order from which the derivative is enough cheaper than a decomposition,
	// and lanedFrom the same where single precision has a lane for each eigenvalue.
	trackingFrom, lanedFrom = 60, 28
	// longestRun bounds the steps between decompositions, whatever the estimate says.
	longestRun = 25
	// Single precision serves while the tolerance is noiseMargin times its error. A correction leaves at
	// least the share finestShare of that error.
	noiseMargin, finestShare = 30, 1e-6
	// Beyond this limit on the condition number, the floor is lost in the rounding of the ceiling.
	trackedCondition = 1e6
)

// Tracking projects onto a Spectral set with no kernel, mostly without decomposing.
// Near the last matrix that it did decompose it uses the projection's derivative there,
// which takes four products in single precision. The error of that is about a constant
// times the distance squared, and each new decomposition measures the constant again.
// Until the tolerance is very tight, the decompositions are in single precision too.
type Tracking struct {
	*Spectral
	tolerance float64
	curvature float64
	noise     float64 // the error of single precision at the anchor
	rough     bool    // whether the anchor has that error
	steps     int     // by the derivative, since the anchor
	jumped    bool

	sides       []side
	keepsAnchor bool      // whether the projection is the anchor plus the sides' parts, or those alone
	fine        []float64 // the storage of composeFinely
	fineNoise   float64   // its latest error
}

// Track returns the set as an Inexact, if that would pay.
func (c *Spectral) Track() Func {
	small := c.N < trackingFrom && (c.N < lanedFrom || !linalg.Laned(c.N))
	if small || !linalg.Native() || c.Barrier || c.Resolution > 0 || c.Condition > trackedCondition || c.Kernel.Rows > 0 {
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
	part     []float64 // scratch, where there are lanes
}

func (c *Spectral) allocateTracked() {
	c.allocate()
	if c.tracked == nil {
		size := svec.Symmetric(c.N).Size()
		c.tracked = &tracked{
			linalg.NewEigen(c.N, linalg.Narrow(c.vectors)), linalg.View(c.N, c.N, linalg.Narrow(c.matrix.Data)),
			linalg.Narrow(c.work), make([]float64, size), make([]float64, size), nil,
		}
		if linalg.Laned(c.N) {
			c.tracked.part = make([]float64, size)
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
	e := t.tracked.single
	t.DropAnchor()
	copy(t.tracked.from, v)
	t.addFloor(t.tracked.from, -1)
	t.rough = t.anchorInSingle()
	if !t.rough {
		t.project(t.tracked.to, v, weight, true)
		if t.Fault.Err() != nil {
			return
		}
		t.addFloor(t.tracked.to, -1)
		e.Adopt(t.eigen)
		floats.AddConst(-t.Floor, e.Values)
		t.findSides()
	}
	t.anchored, t.inexact = true, t.rough
}

// anchorInSingle reports whether single precision has met the tolerance, with a correction if need be.
func (t *Tracking) anchorInSingle() bool {
	e, n := t.tracked.single, t.N
	noise := 0x1p-23 * math.Sqrt(float64(n)) * linalg.Norm(t.tracked.from) / 2
	enough := t.tolerance > noiseMargin*noise
	correctable := linalg.Laned(n) && t.tolerance > noiseMargin*max(finestShare*noise, t.fineNoise)
	if !(noise < 1e20) || linalg.Compact(n) && !linalg.Laned(n) || !enough && !correctable {
		t.fineNoise /= 2 // so that it is tried again some time
		return false
	}
	svec.UnpackUpper(t.tracked.matrix32, t.tracked.from)
	if e.Decompose(t.tracked.matrix32, t.tracked.work32) != nil {
		return false
	}
	e.Vectors(0, n)
	e.Release()
	t.findSides()
	if enough {
		t.noise = noise
		t.composeRoughly()
		return true
	}
	// What the correction leaves is of second order, but for an eigenvalue that may have crossed an edge.
	t.fineNoise = noise * linalg.Clip(noise/(float64(n)*t.clearance()), finestShare, 1)
	if t.tolerance <= noiseMargin*t.fineNoise {
		return false
	}
	t.noise = t.fineNoise
	t.composeFinely()
	return true
}
