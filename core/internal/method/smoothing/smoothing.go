// Package smoothing is Newton's method on the smoothed residual of Douglas–Rachford splitting, for
//
//	min ½Σ Curvature·(X − Target)²  with  Lower ≤ X ≤ Upper  and  X ⪰ 0.
//
// Let S = VΛVᵀ, X = Vφ(Λ)Vᵀ and Z = X − S, with φ(λ) = (λ + √(λ² + 4ε²))/2, so that XZ = ε²I. The method solves
// G(S) = X − prox(X + Z) = 0, where prox is the smoothed proximal map of the objective within the bounds, and lowers
// ε as it goes. X is always definite, and the duality gap is about nρε². Unlike splitting, it does not slow down
// beside a fixed block that is nearly singular.
//
// smoothing.go has the steps. cone.go and entries.go have the two smoothed maps, and direction.go has Newton's
// equations.
package smoothing

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These were chosen on the thin problems of python/benchmarks, at n = 200.
const (
	// ε starts at firstEps, and a step multiplies it by at least fall. It stays above nearPath·‖G‖/√n.
	firstEps, fall, nearPath = 0.1, 0.5, 3
	// The line search halves a step at most so often.
	halvings = 7
	// Where some entries are light, ρ follows rhoScale times the median eigenvalue of Z over that of X, down to leastRho.
	lightBelow, rhoScale, leastRho = 0.1, 3, 1e-3
)

// Problem has symmetric matrices with both triangles. Its entries and its positive curvatures should be about 1.
type Problem struct {
	Target, Curvature, Lower, Upper linalg.Dense
	// Blocks has the variables of each block whose entries are all fixed. No two share one.
	Blocks [][]int
	// Halted cuts a step short.
	Halted func() bool
}

// Values bounds the float64 values that a solve of order n allocates.
func Values(n int) float64 { return 30 * float64(n) * float64(n) }

// Solver is the method at work.
type Solver struct {
	Problem
	// Eps is the smoothing, and Rho the weight of the proximal map. The multiplier of the cone is Rho·Z.
	Eps, Rho float64
	// Y is the smoothed proximal map at X + Z. It lies within the bounds, and tends to X.
	Y linalg.Dense
	// Residual is ‖G‖.
	Residual float64

	cone *cone
	// g is the residual, and slope that of the proximal map at each entry.
	g, slope []float64
	// bounded lists the entries that have a bound but are not fixed.
	bounded []int
	light   bool
	system  *system
	steps   int
	// length is the share of the last step that was taken.
	length float64
}

// New starts on a problem.
func New(p Problem) (*Solver, error) {
	n := p.Target.Rows
	s := &Solver{Problem: p, Eps: firstEps, Rho: 1, Y: linalg.New[float64](n, n), cone: newCone(n), system: newSystem(n), length: 1}
	s.g, s.slope = make([]float64, n*n), make([]float64, n*n)
	mean := stat.Mean(p.Target.Data, p.Curvature.Data)
	for e, lo := range p.Lower.Data {
		hi, value := p.Upper.Data[e], p.Target.Data[e]
		if p.Curvature.Data[e] == 0 {
			value = mean
		}
		s.cone.s.Data[e] = linalg.Clip(value, lo, hi)
		s.light = s.light || lo < hi && p.Curvature.Data[e] < lightBelow
		if lo < hi && (linalg.Finite(lo) || linalg.Finite(hi)) {
			s.bounded = append(s.bounded, e)
		}
	}
	err := s.cone.decompose()
	s.evaluate(s.Eps)
	return s, err
}

// Multiplier returns Rho·Z, which is positive definite.
func (s *Solver) Multiplier() linalg.Dense {
	z := s.cone.x.Clone()
	floats.Sub(z.Data, s.cone.s.Data)
	floats.Scale(s.Rho, z.Data)
	return z
}

// GapAt returns the duality gap on the path at a smoothing.
func (s *Solver) GapAt(eps float64) float64 {
	return s.Rho * eps * eps * (float64(s.Y.Rows) + boxEps*boxEps*float64(len(s.bounded)))
}

// Refresh follows a change in the problem's matrices.
func (s *Solver) Refresh() { s.evaluate(s.Eps) }

// evaluate sets the smoothing, and with it X, Y and the residual.
func (s *Solver) evaluate(eps float64) {
	s.Eps = eps
	s.cone.compose(eps)
	s.smoothEntries()
	s.Residual = linalg.Norm(s.g)
}

// Step takes one step, toward the point of the path that has the given gap.
func (s *Solver) Step(gap float64) error {
	if s.light && s.steps > 0 {
		s.rebalance()
	}
	root, eps, size := math.Sqrt(float64(s.Y.Rows)), s.Eps, s.Residual
	goal := eps
	if s.length >= 0.5 {
		goal = min(eps, max(fall*eps, nearPath*size/root, math.Sqrt(gap/s.GapAt(1))))
	}
	right := slices.Clone(s.g)
	if goal < eps { // the step also follows the fall in the smoothing, by a finite difference
		const part = 1e-3
		s.evaluate(eps + part*(goal-eps))
		floats.AddScaled(right, 1/part, floats.SubTo(s.g, s.g, right))
		s.Eps = eps
	}
	share := forcing
	if s.GapAt(eps) < 2*gap && size < eps {
		share = lastForcing
	}
	d, err := s.direction(right, share)
	if err != nil {
		return err
	}
	line, err := s.newLine(d)
	if err != nil {
		return err
	}
	s.steps++
	descent := floats.Dot(right, d.Data)
	s.length = 1
	for cut := 0; ; cut++ {
		line.write(s.cone.s, s.length)
		if err = s.cone.decompose(); err != nil {
			return err
		}
		s.evaluate(eps + s.length*(goal-eps))
		near := s.Residual < max(size, root*s.Eps)
		if near || floats.Dot(s.g, d.Data) < -descent/2 && s.Residual < 2*size || cut == halvings || s.Halted() {
			return nil
		}
		s.length /= 2
	}
}

// rebalance changes ρ, so that X and Z are of one size. It keeps X, ρZ and the eigenvectors.
func (s *Solver) rebalance() {
	values := s.cone.eigen.Values
	below := s.cone.eigen.Below(0)
	if below == 0 || below == len(values) {
		return
	}
	ofZ, _ := plus(-values[below/2], s.Eps)
	ofX, _ := plus(values[(below+len(values))/2], s.Eps)
	ratio := linalg.Clip(s.Rho/linalg.Clip(rhoScale*s.Rho*ofZ/ofX, leastRho, 1), 0.25, 4)
	if ratio > 0.5 && ratio < 2 {
		return
	}
	for k, value := range values {
		x, _ := plus(value, s.Eps)
		z, _ := plus(-value, s.Eps)
		values[k] = x - ratio*z
	}
	floats.Scale(ratio, s.cone.s.Data)
	floats.AddScaled(s.cone.s.Data, 1-ratio, s.cone.x.Data)
	s.Rho /= ratio
	s.evaluate(s.Eps * math.Sqrt(ratio))
}
