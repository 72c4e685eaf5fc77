// Package newton projects a symmetric matrix G onto the semidefinite matrices with a
// given diagonal b, by the semismooth Newton method of Qi and Sun 2006 on the dual,
//
//	min θ(y) = ½‖(G + diag y)₊‖² − bᵀy.
//
// A large problem goes through cheaper stages first: a tracked subspace while few
// eigenvalues are negative, then single precision with one correction in double.
// Each stage offers its answer for the caller to check, and hands its y to the next.
//
// Read newton.go first, then iteration.go and hessian.go. tracker.go has the first cheaper stage, and correct.go and
// bands.go the correction. clipped.go is the same method under a limit on the condition number.
package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These are the orders from which the cheaper stages pay.
const (
	singleFrom, lanedFrom = 97, 20
	trackedFrom           = 400
)

// Where G is more than steep times b, θ is nearly piecewise linear and Newton's method
// crawls. It then starts with a larger b, and divides that by descent as it converges.
const (
	steep   = 50
	descent = 5
)

// Problem is one projection, scaled so that b is at most 1.
type Problem struct {
	// Row writes row i of G from the diagonal on.
	Row func(i int, dst []float64)
	// Diagonal is b, all positive. If it is nil the diagonal is free.
	Diagonal []float64
	// Size is about the largest entry of G.
	Size float64
	// Start is the first y, or nil for zero.
	Start []float64
	// Distance is ‖X − G‖ off the diagonal at Start, or 0 if that is not known.
	Distance float64
	// Tolerance bounds the relative error of each entry of the diagonal.
	Tolerance float64
	// Resolution, if not 0, is the error that the least variances of a graded X may have.
	Resolution float64
	// X and Z take the upper triangles of an answer: the projection and its
	// semidefinite multiplier. Between answers they are scratch space.
	X, Z linalg.Dense
	// Halted cuts conjugate gradients short.
	Halted func() bool
}

// Stage is one of the ways to take a step.
type Stage int

// The stages, from the dearest to the cheapest.
const (
	Double Stage = iota
	Single
	Tracked
)

// Report is what one step tells.
type Report struct {
	// Residual is the largest relative error on the diagonal.
	Residual float64
	// Distance estimates ‖X − G‖ off the diagonal.
	Distance float64
	// Ready means that X and Z hold an answer. Another step goes on from it.
	Ready bool
	// Inexact means that the least eigenvalue of X may lie below zero by more than
	// rounding, though not by more than Tolerance if the answer is any good.
	Inexact bool
	// Stalled means that another step would not help.
	Stalled bool
	// Stage names the stage that took the step.
	Stage Stage
	// Err is the breakdown of a decomposition, after which there is no iterate.
	Err error
}

type stage interface {
	// step does one iteration, or reports that the stage has nothing more to give.
	step() (r Report, ok bool)
	// multiplier is the best y so far.
	multiplier() []float64
	// write leaves the latest iterate in X and Z.
	write()
}

// Solver is the method at work. The zero value is ready for Reset, and a Solver
// keeps its workspace from one problem to the next.
type Solver struct {
	Problem
	stage  stage
	memory *workspace
	double *iteration[float64]
	single *iteration[float32]
	goal   []float64 // the true b, while Diagonal is a multiple of it
}

// Values bounds the float64 values that a solve of order n allocates.
func Values(n int) float64 { return 3.2 * float64(n) * float64(n) }

// Reset starts on a problem.
func (s *Solver) Reset(p Problem) {
	s.Problem, s.stage, s.goal = p, nil, nil
	if p.Diagonal != nil && p.Size > steep {
		s.goal, s.Diagonal = p.Diagonal, floats.ScaleTo(slices.Clone(p.Diagonal), p.Size/descent, p.Diagonal)
	}
	s.promote(p.Start)
}

// Forget lets go of the problem, and keeps the workspace.
func (s *Solver) Forget() { s.Problem, s.stage = Problem{}, nil }

// promote starts the next stage that suits the problem.
func (s *Solver) promote(y []float64) {
	n := s.X.Rows
	quick := s.Size <= steep && s.Diagonal != nil && (n >= singleFrom || n >= lanedFrom && linalg.Laned(n)) && slices.Min(s.Diagonal) > 1e-2 && s.Tolerance >= 1e-9
	_, tracked := s.stage.(*tracker)
	if quick && s.stage == nil && n >= trackedFrom && s.leastRank() <= trackedRank {
		s.stage = newTracker(&s.Problem, y)
		return
	}
	if s.double == nil || len(s.double.y) != n {
		s.memory, s.single = newWorkspace(n), nil
		s.double = newIteration(s.memory.double(n))
	}
	if quick && (s.stage == nil || tracked) && linalg.Native() {
		if s.single == nil {
			s.single = newIteration(s.memory.single(n))
		}
		s.stage = s.single.reset(&s.Problem, y)
		return
	}
	s.stage = s.double.reset(&s.Problem, y)
}

// leastRank is (trace Z)²/‖Z‖² at Start, which the rank of Z cannot be below.
func (p *Problem) leastRank() float64 {
	if p.Distance == 0 {
		return 0
	}
	return math.Pow(floats.Sum(p.Start)/math.Hypot(p.Distance, linalg.Norm(p.Start)), 2)
}

// Step does one iteration.
func (s *Solver) Step() Report {
	for {
		if report, ok := s.stage.step(); ok {
			if report.Err == nil && s.goal != nil && (report.Residual < 0.1 || report.Stalled) {
				report.Ready, report.Stalled = false, false
				s.descend()
			}
			return report
		}
		s.promote(s.stage.multiplier())
	}
}

// descend lowers the diagonal toward the goal. Below 1e-7 of G it makes no
// difference that any tolerance can see, and the caller's rescaling does the rest.
func (s *Solver) descend() {
	multiple := max(s.Diagonal[0]/s.goal[0]/descent, 1)
	floats.ScaleTo(s.Diagonal, multiple, s.goal)
	if multiple == 1 || multiple < 1e-7*s.Size {
		s.goal = nil
	}
	s.double.reset(&s.Problem, slices.Clone(s.double.y))
}

// Write leaves the latest iterate in X and Z, converged or not.
func (s *Solver) Write() { s.stage.write() }

// Point returns the latest iterate by a decomposition of its own, which disturbs nothing.
func (s *Solver) Point() (linalg.Dense, error) {
	n := s.X.Rows
	x := linalg.New[float64](n, n)
	load(&s.Problem, x, 1, s.stage.multiplier(), make([]float64, n))
	e, err := linalg.Decomposed(x)
	if err != nil {
		return x, err
	}
	clear(x.Data)
	positive := func(value float64) float64 { return max(value, 0) }
	e.Compose(x, 0, 1, e.Below(0), n, positive, make([]float64, n*n))
	linalg.FillLower(x)
	return x, nil
}

// load sets a = sign·(G + diag y), using row as scratch.
func load[T linalg.Float](p *Problem, a linalg.Mat[T], sign float64, y, row []float64) {
	for i := range a.Rows {
		part := row[:a.Rows-i]
		p.Row(i, part)
		part[0] += y[i]
		linalg.ScaleTo(a.Upper(i), sign, part)
	}
}

// relative is the largest of |g_i|/b_i.
func relative(g, b []float64) float64 {
	largest := 0.0
	for i, v := range g {
		largest = max(largest, math.Abs(v)/b[i])
	}
	return largest
}
