package prox

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Spectral is the set of symmetric X for which X − diag(Shift) annihilates the rows
// of Kernel, and has its other eigenvalues between Floor and Ceiling.
type Spectral struct {
	N              int
	Floor, Ceiling float64
	Shift          []float64    // nil for none
	Kernel         linalg.Dense // orthonormal rows
	// Barrier adds −log det X to the set. Shift must then be constant.
	Barrier bool

	eigen *linalg.Eigen[float64]
	// Whether the workspace holds a Tracking's anchor, and whether its latest result errs.
	anchored, inexact bool
}

// Eigen returns the workspace, which others may use between projections.
func (c *Spectral) Eigen() *linalg.Eigen[float64] {
	if c.eigen == nil {
		c.eigen = linalg.NewEigen[float64](c.N)
	}
	c.anchored = false
	return c.eigen
}

// Exact reports whether the latest projection was exact, to rounding.
func (c *Spectral) Exact() bool { return !c.inexact }

// Prox implements Func.
func (c *Spectral) Prox(x, v []float64, weight float64) { c.project(x, v, weight, false) }

// project is Prox. If all is set, it leaves every eigenvector ready.
func (c *Spectral) project(x, v []float64, weight float64, all bool) {
	e := c.Eigen()
	svec.UnpackUpper(e.A, v)
	for i, s := range c.Shift {
		e.A.Upper(i)[0] -= s
	}
	linalg.Deflate(e.A, c.Kernel)
	if fault.Abort(e.Decompose()); all {
		e.Vectors(0, c.N)
	}

	low, high := e.Below(c.Floor), e.Below(c.Ceiling)
	if c.Barrier || c.Kernel.Rows > 0 || c.Floor > math.Inf(-1) && c.N-low < low+c.N-high {
		c.rebuild(x, low, weight)
		return
	}
	e.Vectors(high, c.N)
	e.Compose(0, low, func(l float64) float64 { return c.Floor - l }, 1, 0, e.A)
	e.Compose(high, c.N, func(l float64) float64 { return l - c.Ceiling }, -1, 1, e.A)
	copy(x, v)
	svec.AddUpper(x, e.A)
}

// rebuild writes the result from the eigenpairs that end above the floor.
func (c *Spectral) rebuild(x []float64, first int, weight float64) {
	e, offset := c.eigen, 0.0
	if c.Barrier {
		first = 0
		if c.Shift != nil {
			offset = c.Shift[0]
		}
	}
	e.Compose(first, c.N, func(l float64) float64 {
		if c.Barrier {
			l = logProx(l+offset, weight) - offset
		}
		return linalg.Clip(l, c.Floor, c.Ceiling) - c.Floor
	}, 1, 0, e.A)
	for i := range c.N {
		e.A.Upper(i)[0] += c.Floor
	}
	linalg.Deflate(e.A, c.Kernel)
	for i, s := range c.Shift {
		e.A.Upper(i)[0] += s
	}
	clear(x)
	svec.AddUpper(x, e.A)
}

// logProx minimises −log x + weight/2·(x − v)², without cancellation.
func logProx(v, weight float64) float64 {
	root := math.Sqrt(v*v + 4/weight)
	if v > 0 {
		return (v + root) / 2
	}
	return 2 / (weight * (root - v))
}
