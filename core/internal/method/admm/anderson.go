package admm

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// anderson extrapolates a fixed-point iteration s ← s + f(s) from its last steps
// (type II; Walker and Ni 2011). Only differences are stored, so single precision
// loses nothing that matters, and halves their memory.
type anderson struct {
	df, dg linalg.Mat[float32] // differences of f and of s + f, scaled alike
	// f is the latest step, and shortfall is by how much s stopped short of s + f. Both are divided by norm.
	f, shortfall []float32
	norm         float64
	gram, chol   linalg.Dense
	count, next  int
	primed       bool
	dots         []float32
	mix          []float64
}

func newAnderson(n, memory int) *anderson {
	return &anderson{
		df: linalg.New[float32](memory, n), dg: linalg.New[float32](memory, n),
		f: make([]float32, n), shortfall: make([]float32, n),
		gram: linalg.New[float64](memory, memory), chol: linalg.New[float64](memory, memory),
		dots: make([]float32, memory), mix: make([]float64, memory),
	}
}

func (a *anderson) forget() { a.count, a.next, a.primed = 0, 0, false }

// advance moves s on, given f = factor·(x − y) and its norm, and reports whether it
// went beyond the plain step.
func (a *anderson) advance(s, x, y []float64, factor, norm float64) bool {
	df, dg, unit := a.df.Row(a.next), a.dg.Row(a.next), 1/linalg.Unit(norm)
	if !a.primed {
		df, dg = a.shortfall, a.shortfall // there is no difference yet
	}
	linalg.Advance(s, x, y, a.f, a.shortfall, df, dg, factor, unit, float32(a.norm*unit))
	a.norm = norm
	if a.primed {
		a.count = min(a.count+1, a.df.Rows)
		linalg.Gemv(linalg.Plain, 1, a.df.Slice(0, a.count), df, 0, a.dots[:a.count])
		for i, dot := range a.dots[:a.count] {
			a.gram.Set(min(i, a.next), max(i, a.next), float64(dot))
		}
		a.next = (a.next + 1) % a.df.Rows
	}
	a.primed = true
	if a.count == 0 || !a.fit() {
		clear(a.shortfall)
		return false
	}
	linalg.Gemv(linalg.Trans, 1, a.dg.Slice(0, a.count), a.dots[:a.count], 0, a.shortfall)
	linalg.AddWidened(s, -norm, a.shortfall)
	return true
}

// retreat takes s back to the plain step, and forgets the past.
func (a *anderson) retreat(s []float64) {
	linalg.AddWidened(s, a.norm, a.shortfall)
	a.forget()
}

// fit leaves in dots the combination of past differences that is nearest to f.
func (a *anderson) fit() bool {
	m := a.count
	dots, mix, chol := a.dots[:m], a.mix[:m], linalg.View(m, m, a.chol.Data)
	linalg.Gemv(linalg.Plain, 1, a.df.Slice(0, m), a.f, 0, dots)
	for i := range m {
		copy(chol.Upper(i), a.gram.Upper(i))
		// The first term covers the rounding of the sums. The second bounds the jump
		// where f hardly changes, as on an infeasible problem.
		chol.Upper(i)[0] += 2e-6*a.gram.At(i, i) + 1e-10
	}
	if !linalg.Cholesky(chol) {
		a.count, a.next = 0, 0
		return false
	}
	linalg.Cast(mix, dots)
	linalg.SolveCholesky(chol, mix)
	linalg.Cast(dots, mix)
	return linalg.Finite(floats.Sum(mix))
}
