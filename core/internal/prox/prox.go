// Package prox holds convex sets and functions, each known by its proximal map.
//
// The maps keep workspaces and warm starts, so none is safe for concurrent use. A
// map that fails notes why in its Fault, and leaves finite values.
//
// The proximal map of f at v, with weight rho, is the minimiser of f(x) + rho/2·‖x − v‖². For a set it is the nearest
// point. Read prox.go first. spectral.go has the limits on the eigenvalues, helped by sides.go, tracking.go and
// condition.go. region.go has a weighted distance within bounds, rows and balls, helped by multipliers.go, ties.go and
// peak.go. logdet.go and smooth.go have the other functions.
package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Func is a closed convex function f. For a set, it is 0 inside and +∞ outside.
type Func interface {
	// Prox sets x to the minimiser of f(x) + weight/2·‖x − v‖². The slices do not
	// overlap, and v is kept.
	Prox(x, v []float64, weight float64)
}

// Map is a Func given by its proximal map.
type Map func(x, v []float64, weight float64)

// Prox implements Func.
func (m Map) Prox(x, v []float64, weight float64) { m(x, v, weight) }

// Zero is the function 0.
var Zero = Map(func(x, v []float64, _ float64) { copy(x, v) })

// Near returns f(x) + curvature/2·‖x‖² − ⟨pull, x⟩.
func Near(f Func, curvature float64, pull []float64) Func {
	mean := make([]float64, len(pull))
	return Map(func(x, v []float64, weight float64) {
		floats.AddScaledTo(mean, pull, weight, v)
		floats.Scale(1/(curvature+weight), mean)
		f.Prox(x, mean, curvature+weight)
	})
}

// L1 returns Σ scale(k)·|x_k|.
func L1(scale func(k int) float64) Func {
	return Map(func(x, v []float64, weight float64) {
		for k, u := range v {
			x[k] = math.Copysign(max(math.Abs(u)-scale(k)/weight, 0), u)
		}
	})
}

// Nuclear is Scale times the sum of the singular values.
type Nuclear struct {
	Space svec.Space
	Scale float64
	Fault *fault.Sticky
	// Last is the latest result, in factors.
	Last linalg.SVD
}

// Prox implements Func.
func (f *Nuclear) Prox(x, v []float64, weight float64) {
	m := linalg.Dense{Rows: f.Space.Rows, Cols: f.Space.Cols, Stride: f.Space.Cols, Data: v}
	if f.Space.Symmetric {
		m = f.Space.Unpacked(v)
	}
	svd, err := linalg.FactorAbove(m, f.Scale/weight)
	if f.Fault.Note(err) {
		clear(x)
		return
	}
	f.Last = svd.Shrink(f.Scale / weight)
	if !f.Space.Symmetric {
		f.Last.Expand(linalg.View(m.Rows, m.Cols, x))
		return
	}
	f.Last.Expand(m)
	f.Space.Pack(x, m)
}
