// Package interior is a primal-dual interior-point method for a quadratic objective under linear
// matrix inequalities, rows and balls. It takes Nesterov and Todd's direction (1997) with Mehrotra's
// corrector (1992), from a start that need not be feasible.
//
// A step factors a dense matrix with a row for each unknown, and about twenty steps are enough.
// Degeneracy and bad scaling do not slow it, and its cost is known beforehand.
//
// Read program.go first, which states the problem, and then solver.go, with cone.go and rows.go. posed.go and limits.go
// turn a region and its eigenvalue limits into a program, and explain.go takes the multipliers back.
package interior

import (
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// Program is min ½Σ Curvature·(v − Target)² + Cost·v.
type Program struct {
	Curvature, Target, Cost []float64
	Cones                   []*Cone
	// Lower ≤ Rows·v ≤ Upper. Each row should have a length near 1.
	Rows         *linalg.Sparse
	Lower, Upper []float64
	// Give, if not nil, softens an equality into a term (row·v − bound)²/(2·Give) of the objective.
	Give  []float64
	Balls []prox.Ball
	// Start is the first point, and Mu the first product of each slack and its multiplier.
	Start []float64
	Mu    float64
}

// Cone says that Constant plus the terms is semidefinite.
type Cone struct {
	// Constant has both triangles. It may be changed between steps.
	Constant linalg.Dense
	// Terms are in the order of their unknowns.
	Terms []Term
	// Sizes is a guess of the diagonal.
	Sizes []float64
	// Barrier takes the logarithm of the matrix's determinant from the objective. Mu should then be 1.
	Barrier bool
}

// Term adds Factor times an unknown to entry (I, J), and again to entry (J, I).
type Term struct {
	Unknown, I, J int32
	Factor        float64
}

// Add adds the terms at v to a matrix, in both triangles.
func (c *Cone) Add(dst linalg.Dense, v []float64) {
	for _, t := range c.Terms {
		value := t.Factor * v[t.Unknown]
		dst.Row(int(t.I))[t.J] += value
		dst.Row(int(t.J))[t.I] += value
	}
}

// AddAdjoint adds to each unknown's entry of dst the inner product of its terms with alpha·m.
func (c *Cone) AddAdjoint(dst []float64, alpha float64, m linalg.Dense) {
	for _, t := range c.Terms {
		dst[t.Unknown] += alpha * t.Factor * (m.At(int(t.I), int(t.J)) + m.At(int(t.J), int(t.I)))
	}
}

// usualSteps is how many steps a solve takes.
const usualSteps = 18

// Work estimates the operations of a whole solve with so many unknowns, and so many cones of an order.
func Work(unknowns, cones, order int) float64 {
	const perEntry, perCube = 60, 130 // to assemble the factored matrix, and to scale a cone
	const perStep = 2e6
	m, n := float64(unknowns), float64(order)
	return usualSteps * (perStep + m*m*m/3 + float64(cones)*(perEntry*m*m+perCube*n*n*n))
}

// SplittingWork estimates the operations that an iteration of ADMM on a cone of an order is worth. The value was chosen
// by trial, and the benchmarks cliffs and crossed show its effect.
func SplittingWork(order int) float64 {
	n := float64(order)
	return 1e5 + n*n*(5*n+1200)
}

// Patience is how many iterations of ADMM cost as much as a solve with one cone.
func Patience(unknowns, order int) int { return int(Work(unknowns, 1, order)/SplittingWork(order)) + 1 }

// Values estimates the float64 values that such a solve allocates.
func Values(unknowns, cones, order int) float64 {
	m, n := float64(unknowns), float64(order)
	return m*(m+denseBatch+30) + 25*float64(cones)*n*n
}
