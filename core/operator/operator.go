// Package operator holds the linear maps that packages pursuit and model take.
package operator

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Operator is a linear map A. Its methods are never called concurrently by one solve,
// and must not keep their arguments. To fail, cancel the solve's context.
type Operator interface {
	Dims() (rows, cols int)
	// Apply sets y = Ax.
	Apply(y, x []float64)
	// AddAdjoint adds Aᵀy to x.
	AddAdjoint(x, y []float64)
}

// Dense returns a matrix as an operator. A *mat.Dense is not copied.
func Dense(a mat.Matrix) Operator { return linalg.Explicit(linalg.Of(a)) }

// Multiple returns a multiple of the identity of order n.
func Multiple(n int, factor float64) Operator { return linalg.Multiple{N: n, Factor: factor} }

// Sparse returns the matrix with the given entries. Repeated ones add up.
func Sparse(rows, cols int, entries []constraint.Entry) (Operator, error) {
	if rows <= 0 || cols <= 0 || max(rows, cols) >= 1<<31 {
		return nil, fault.Invalid(nil, "a sparse matrix is %d×%d: each side must be from 1 to 2³¹ − 1", rows, cols)
	}
	entries = slices.Clone(entries)
	slices.SortStableFunc(entries, func(a, b constraint.Entry) int { return cmp.Compare(a.Row, b.Row) })
	a := &linalg.Sparse{Cols: cols}
	for _, e := range entries {
		if e.Row < 0 || e.Row >= rows || e.Col < 0 || e.Col >= cols || !linalg.Finite(e.Value) {
			return nil, fault.Invalid(nil, "entry (%d, %d) of a sparse matrix is %g: it must be finite and inside the matrix", e.Row, e.Col, e.Value)
		}
		for len(a.Ends) < e.Row {
			a.EndRow()
		}
		a.Add(e.Col, e.Value)
	}
	for len(a.Ends) < rows {
		a.EndRow()
	}
	return a, nil
}
