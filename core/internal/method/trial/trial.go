// Package trial has what the tests of the methods share: a small problem, and a check
// of the property on which each paper's proof rests.
package trial

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Size is the length of the problem's vectors.
const Size = order * (order + 1) / 2

const order = 8

// Sets returns an invalid correlation matrix, the semidefinite cone, and a box with a
// unit diagonal.
func Sets() (c []float64, cone prox.Func, box *prox.Region) {
	s := svec.Symmetric(order)
	bound := func(offDiagonal float64) []float64 {
		return s.Vector(func(i, j int) float64 {
			if i == j {
				return 1
			}
			return offDiagonal
		})
	}
	c = linalg.Gaussian(make([]float64, Size), 1)
	return c, &prox.Spectral{N: order, Ceiling: math.Inf(1), Fault: new(fault.Sticky)}, &prox.Region{Lower: bound(-0.6), Upper: bound(0.6)}
}

// Contracts steps a method to its limit, and checks that the distance to that limit, in
// the norm with the given diagonal, never grew and did fall.
func Contracts(t *testing.T, step func() (state []float64), metric func(k int) float64) {
	t.Helper()
	var states [][]float64
	for range 4000 {
		states = append(states, append([]float64(nil), step()...))
	}
	limit, distances := states[len(states)-1], make([]float64, 1000)
	for i := range distances {
		for k, v := range states[i] {
			distances[i] += metric(k) * (v - limit[k]) * (v - limit[k])
		}
		distances[i] = math.Sqrt(distances[i])
		if i > 0 && distances[i] > distances[i-1]+1e-10 {
			t.Fatalf("the distance rose from %v to %v at step %d", distances[i-1], distances[i], i)
		}
	}
	if floats.Min(distances) > 1e-6*distances[0] || distances[0] == 0 {
		t.Errorf("the distance went from %v only to %v", distances[0], floats.Min(distances))
	}
}

// Invalid returns a symmetric matrix with a unit diagonal, and normal entries of the given
// size elsewhere.
func Invalid(n int, size float64, seed int64) linalg.Dense {
	c := linalg.View(n, n, linalg.Gaussian(make([]float64, n*n), seed))
	floats.Scale(size, c.Data)
	linalg.FillLower(c)
	for i := range n {
		c.Set(i, i, 1)
	}
	return c
}

// Least returns the least eigenvalue of the symmetric matrix with the upper triangle of a, by gonum.
func Least(a linalg.Dense) float64 {
	var e mat.EigenSym
	e.Factorize(mat.NewSymDense(a.Rows, a.Clone().Data), false)
	return e.Values(nil)[0]
}
