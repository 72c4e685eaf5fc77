// Package form states a convex problem in the forms that the methods take, so that
// every method serves every problem.
//
// Read form.go first. view.go has the form for a method of the caller's own, and limits.go checks a method's
// parameters.
package form

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// Problem is one problem in each form. A form is built only if its method runs.
type Problem struct {
	Pair func() Pair
	// The other forms are derived from Pair if they are nil.
	TwoBlock    func() TwoBlock
	Linearised  func() TwoBlock
	Constrained func() Constrained
	// Sets, if not nil, says that the problem is to project Data onto F ∩ G.
	Sets func() Pair
	// View, if not nil, lets a method of the caller's own run on Pair.
	View func() (View, error)
	// MaxNorm, if positive, says that G is a max-norm distance, and is the scale
	// that Xu and Shao choose for it.
	MaxNorm float64
	// Nuclear says that F is the nuclear norm.
	Nuclear bool

	// Start is the first point, and Slope, if not nil, a guess of F's subgradient
	// at the solution, on the Pair's own vector. Warm says that the caller chose them.
	Start, Slope []float64
	Warm         bool
	// Data and Identity are starts that papers use, where the problem has them.
	Data, Identity []float64
	// Unit is one unit of the vectors in the caller's units, or 0 for 1.
	Unit float64
	// MaxAbs is the largest entry that a vector, or copies of one, stands for.
	MaxAbs func([]float64) float64
}

// Pair is the form min F(x) + G(x).
type Pair struct {
	F, G prox.Func
	// Lift, if not nil, maps the problem's vector to the longer one that F and G take,
	// which begins with it.
	Lift linalg.Operator
	// Weight is a first guess of the proximal weight, or 0 for 1.
	Weight float64
	// Rescale, if not nil, may change the scale of each entry, given how far the point
	// and F's subgradient have lately moved in it. If so, it calls apply with each
	// entry's factor, changes F to match, and returns the new G.
	Rescale func(moved func(k int) (point, slope float64), apply func(k int, factor float64)) prox.Func
}

// Piece is a function of entries Lo to Hi of a vector.
type Piece struct {
	Lo, Hi int
	prox.Func
	// Gram bounds AᵀA on these entries, for the A that multiplies them. Where AᵀA is
	// not this multiple of the identity, the difference acts as a proximal term.
	Gram float64
	// Set says that Func is a set.
	Set bool
	// Aside, if not nil, is the same set, for a projection that is no part of the search for its multiplier.
	Aside prox.Func
}

// Separable is a sum of pieces that tile a vector.
type Separable []Piece

// Size is the length of the vector.
func (s Separable) Size() int { return s[len(s)-1].Hi }

// Prox implements prox.Func.
func (s Separable) Prox(x, v []float64, weight float64) {
	for _, p := range s {
		p.Prox(x[p.Lo:p.Hi], v[p.Lo:p.Hi], weight)
	}
}

// Whole is one function of a vector of n entries, under a map with AᵀA = I.
func Whole(n int, f prox.Func) Separable { return Separable{{Hi: n, Func: f, Gram: 1}} }

// TwoBlock is the form min Smooth(x) + X(x) + Y(y) subject to A1·x + A2·y = B.
type TwoBlock struct {
	X, Y   Separable
	A1, A2 linalg.Operator
	B      []float64 // nil for 0
	Smooth *Smooth   // nil for 0
	// Convexity is a modulus of strong convexity that X and Y share.
	Convexity float64
	// Joint says that the problem's vector is x and y end to end. Otherwise it is x,
	// and A2 is −I.
	Joint bool
}

// Smooth is a differentiable convex function.
type Smooth struct {
	Gradient func(dst, x []float64)
	// Quadratic says that the function is one, and Lipschitz is then the largest
	// eigenvalue of its Hessian.
	Quadratic bool
	Lipschitz float64
}

// Constrained is the form min F(x) + H(Ax). For Ax = b or Ax ≥ b, H is that set.
type Constrained struct {
	F, H prox.Func
	A    linalg.Operator
	// Multiplier fills the first multiplier in the paper's experiment, and Tolerance,
	// if not 0, is the tolerance there.
	Multiplier, Tolerance float64
}

// Consensus splits a sum of any number of functions: own tiles x, and each of the
// others acts on a copy of one or more whole pieces of it.
func Consensus(own Separable, others []Piece) TwoBlock {
	copies := &linalg.Blocks{Cols: own.Size()}
	var y Separable
	add := func(p Piece) {
		n := p.Hi - p.Lo
		copies.Parts = append(copies.Parts, linalg.Part{Row: copies.Rows, Col: p.Lo, Operator: linalg.Multiple{N: n, Factor: 1}})
		y = append(y, Piece{Lo: copies.Rows, Hi: copies.Rows + n, Func: p.Func, Gram: 1, Set: p.Set})
		copies.Rows += n
		for i := range own {
			if own[i].Lo >= p.Lo && own[i].Hi <= p.Hi {
				own[i].Gram++
			}
		}
	}
	// The copies begin with one of every piece in order, as Pair.Lift promises.
	taken := make([]bool, len(others))
	for i := range own {
		own[i].Gram = 0
	}
	for covered := 0; covered < own.Size(); covered = copies.Rows {
		next := Piece{Lo: covered, Func: prox.Zero, Set: true}
		for _, p := range own {
			if p.Lo == covered {
				next.Hi = p.Hi
			}
		}
		for i, p := range others {
			if p.Lo == covered {
				next, taken[i] = p, true
				break
			}
		}
		add(next)
	}
	for i, p := range others {
		if !taken[i] {
			add(p)
		}
	}
	return TwoBlock{X: own, Y: y, A1: copies, A2: linalg.Multiple{N: copies.Rows, Factor: -1}}
}

// Pair restates a Consensus on its copies.
func (t TwoBlock) Pair() Pair {
	if t.Y.Size() == t.X.Size() { // each piece has one copy
		return Pair{F: t.X, G: t.Y, Lift: t.A1}
	}
	mean, point := make([]float64, t.X.Size()), make([]float64, t.X.Size())
	agree := func(x, v []float64, weight float64) {
		linalg.Adjoint(t.A1, mean, v)
		for _, p := range t.X {
			floats.Scale(1/p.Gram, mean[p.Lo:p.Hi])
			p.Prox(point[p.Lo:p.Hi], mean[p.Lo:p.Hi], weight*p.Gram)
		}
		t.A1.Apply(x, point)
	}
	return Pair{F: prox.Map(agree), G: t.Y, Lift: t.A1}
}

// Split restates a pair on n entries as x − y = 0.
func (p Pair) Split(n int) TwoBlock {
	return TwoBlock{
		X: Whole(n, p.F), Y: Whole(n, p.G),
		A1: linalg.Multiple{N: n, Factor: 1}, A2: linalg.Multiple{N: n, Factor: -1},
	}
}

// Report is what a step tells of its point.
type Report struct {
	// Primal and Dual are the norms of the residuals of feasibility and stationarity,
	// and PrimalSize and DualSize those of the terms that make them up.
	Primal, Dual, PrimalSize, DualSize float64
	// Rule is the quantity that the method's paper tests for its stop.
	Rule float64
	// Stalled means that another step would not help.
	Stalled bool
	// Err says why the step failed, if it did.
	Err error
}

// Stepper is a method at work.
type Stepper interface {
	Step() Report
	// Point is the latest result of the first function's proximal map, not a copy.
	// The problem's vector is the start of it.
	Point() []float64
	// Slope writes the subgradient of that function at Point.
	Slope(dst []float64)
}

// PaperStart returns the given start if the paper's rule is on, the caller chose no
// start, and the problem has that one. Otherwise it returns Start.
func (p *Problem) PaperStart(paper bool, start []float64) []float64 {
	if paper && !p.Warm && start != nil {
		return start
	}
	return p.Start
}
