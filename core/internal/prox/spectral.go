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
	// Condition, if not 0, limits the largest eigenvalue of X over the least. Shift must then
	// be constant, Kernel empty, and Floor the margin that Ceiling is drawn in by too.
	Condition float64
	// Barrier adds −log det X to the set. Shift must then be constant.
	Barrier bool
	// Resolution, if not 0, is the error that the least variances of a graded X may have.
	Resolution float64

	// Fault takes the error of a decomposition that breaks down.
	Fault *fault.Sticky

	// These are the workspace, of 3n² numbers. A Tracking uses the same memory in single precision.
	matrix        linalg.Dense
	vectors, work []float64
	eigen         *linalg.Eigen[float64]
	tracked       *tracked // nil until a Tracking needs it
	// anchored says that vectors holds a Tracking's anchor, and inexact that its latest result errs.
	anchored, inexact bool
}

func (c *Spectral) allocate() {
	if c.eigen == nil {
		c.matrix, c.vectors, c.work = linalg.New[float64](c.N, c.N), make([]float64, c.N*c.N), make([]float64, linalg.EigenWork(c.N))
		c.eigen = linalg.NewEigen(c.N, c.vectors)
	}
}

// FreeWorkspace gives up the workspace, which the next projection allocates again.
func (c *Spectral) FreeWorkspace() {
	c.matrix, c.vectors, c.work, c.eigen, c.tracked, c.anchored = linalg.Dense{}, nil, nil, nil, nil, false
}

// DropAnchor makes the next projection decompose its matrix, even under a Tracking.
func (c *Spectral) DropAnchor() { c.anchored = false }

// Exact reports whether the latest projection was exact, to rounding.
func (c *Spectral) Exact() bool { return !c.inexact }

// Eigenvalues returns those of the symmetric matrix that fill writes the upper triangle
// of. It spares its caller a matrix of its own, and leaves the projections as they are.
func (c *Spectral) Eigenvalues(fill func(linalg.Dense)) ([]float64, error) {
	if c.matrix.Data == nil {
		c.matrix = linalg.New[float64](c.N, c.N)
	}
	fill(c.matrix)
	return linalg.Eigenvalues(c.matrix)
}

// Prox implements Func.
func (c *Spectral) Prox(x, v []float64, weight float64) { c.project(x, v, weight, false) }

// project is Prox. If all is set, it fetches every eigenvector.
func (c *Spectral) project(x, v []float64, weight float64, all bool) {
	c.allocate()
	c.DropAnchor()
	e := c.eigen
	svec.UnpackUpper(c.matrix, v)
	for i, s := range c.Shift {
		c.matrix.Upper(i)[0] -= s
	}
	linalg.Deflate(c.matrix, c.Kernel)
	e.Resolution = c.Resolution
	if err := e.Decompose(c.matrix, c.work); err != nil {
		c.Fault.Note(err)
		clear(x)
		return
	}
	if all {
		e.Vectors(0, c.N)
	}
	floor, ceiling, _ := c.Interval(e.Values, weight)
	low, high := e.Below(floor), e.Below(ceiling)
	if c.Barrier || c.Kernel.Rows > 0 || floor > math.Inf(-1) && (c.Resolution > 0 || c.N-low < low+c.N-high) {
		c.rebuild(x, low, floor, ceiling, weight)
		return
	}
	e.Vectors(high, c.N)
	e.Vectors(0, low)
	e.Release()
	e.Compose(c.matrix, 0, 1, 0, low, func(l float64) float64 { return floor - l }, c.work)
	e.Compose(c.matrix, 1, -1, high, c.N, func(l float64) float64 { return l - ceiling }, c.work)
	copy(x, v)
	svec.AddUpper(x, c.matrix)
}

// rebuild writes the result from the eigenpairs that end above the floor.
func (c *Spectral) rebuild(x []float64, first int, floor, ceiling, weight float64) {
	offset := 0.0
	if c.Barrier {
		first = 0
		if c.Shift != nil {
			offset = c.Shift[0]
		}
	}
	c.eigen.Vectors(first, c.N)
	c.eigen.Release()
	c.eigen.Compose(c.matrix, 0, 1, first, c.N, func(l float64) float64 {
		if c.Barrier {
			l = logProx(l+offset, weight) - offset
		}
		return linalg.Clip(l, floor, ceiling) - floor
	}, c.work)
	for i := range c.N {
		c.matrix.Upper(i)[0] += floor
	}
	linalg.Deflate(c.matrix, c.Kernel)
	for i, s := range c.Shift {
		c.matrix.Upper(i)[0] += s
	}
	clear(x)
	svec.AddUpper(x, c.matrix)
}
