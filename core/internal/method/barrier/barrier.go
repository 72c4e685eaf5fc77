// Package barrier finds the nearest semidefinite matrix that is zero off a chordal pattern,
// by an interior-point method on the dual (after Andersen, Dahl and Vandenberghe 2010).
//
// For min ½Σ (x − c)²/yield over a box, the multiplier Z of the cone gives x = clip(c + yield·Z).
// Z need only have a semidefinite completion, whose barrier is a sum over the vertices,
//
//	φ(Z) = −Σ log(z_kk − z_kIᵀ·Z_II⁻¹·z_kI),  with I the earlier neighbours of k.
//
// Its Hessian is as sparse as the pattern's cliques, so a step is linear in the order. Unlike a
// splitting method, it does not slow down where the solution is degenerate.
package barrier

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect. A deeper cut takes more steps to
// recover from.
const (
	// μ falls by cut whenever the squared Newton decrement is below centred.
	cut, centred = 0.15, 0.3
	// A step is shortened by backtrack until it is inside the cone and downhill, down to shortest.
	backtrack, shortest = 0.7, 1e-7
)

// Entry is the objective and the box of one entry of the pattern.
type Entry struct{ Target, Yield, Lower, Upper float64 }

func (e Entry) at(z float64) float64 { return linalg.Clip(e.Target+e.Yield*z, e.Lower, e.Upper) }

// rise is the integral of at, from z to z + step.
func (e Entry) rise(z, step float64) float64 {
	from, to := e.at(z), e.at(z+step)
	if from == to {
		return from * step
	}
	inside, before := (to-from)/e.Yield, (from-e.Target)/e.Yield-z
	return from*before + (from+to)/2*inside + to*(step-before-inside)
}

// Solver is the method at work.
type Solver struct {
	// Mu is the weight of the barrier. At a centred point the gap is n·Mu.
	Mu float64

	entries        []Entry
	places         [][2]int
	z, step, trial []float64
	gradient       []float64
	fronts         []front
	curvatureMu    float64 // the μ of the next Hessian, which is the last one just after a cut
	work           workspace
}

// Work estimates the floating-point operations of one step, and Values the float64 it allocates.
func Work(p *chordal.Pattern) (work, values float64) {
	for _, earlier := range p.Earlier {
		m := float64(len(earlier) + 1)
		size := m * (m + 1) / 2
		work, values = work+(2*m+20)*size*size, max(values, 8*size*size)+(m+3)*size
	}
	return work, values
}

// New starts on a pattern. Its entries should be about 1 at most.
func New(p *chordal.Pattern, entry func(i, j int) Entry) *Solver {
	s := &Solver{fronts: newFronts(p)}
	for k, i := range p.Order {
		for _, member := range s.fronts[k].members {
			e := entry(i, p.Order[member])
			s.entries, s.places = append(s.entries, e), append(s.places, [2]int{i, p.Order[member]})
			s.Mu = max(s.Mu, linalg.Ratio(math.Abs(e.Target)*min(e.Upper-e.Lower, 1), e.Yield))
		}
	}
	vector := func() []float64 { return make([]float64, len(s.entries)) }
	s.z, s.step, s.trial, s.gradient = vector(), vector(), vector(), vector()
	s.Mu = linalg.Unit(s.Mu)
	s.curvatureMu = s.Mu
	for _, f := range s.fronts {
		own := s.entries[f.global[0]]
		s.z[f.global[0]] = s.Mu / max(own.at(0), math.Sqrt(s.Mu*own.Yield)*min(own.Upper-own.Lower, 1))
	}
	return s
}

// Each visits the entries of the pattern, with those of X and Z.
func (s *Solver) Each(visit func(i, j int, x, z float64)) {
	for e, place := range s.places {
		visit(place[0], place[1], s.entries[e].at(s.z[e]), s.z[e])
	}
}

// multiplicity counts an entry off the diagonal twice.
func (s *Solver) multiplicity(e int) float64 {
	if s.places[e][0] == s.places[e][1] {
		return 1
	}
	return 2
}

// Step takes one damped Newton step. It reports whether that ended near the central path,
// where X is positive definite, and whether rounding has ended all progress.
func (s *Solver) Step() (onPath, stalled bool) {
	before, ok := s.factor()
	if !ok {
		return false, true
	}
	s.solve()
	slope := floats.Dot(s.gradient, s.step)
	decrement := -slope / s.Mu
	for length := 1.0; length > shortest; length *= backtrack {
		after, inside := s.barrier(floats.AddScaledTo(s.trial, s.z, length, s.step))
		rise := s.Mu * (after - before)
		for e := 0; e < len(s.entries) && inside; e++ {
			rise += s.multiplicity(e) * s.entries[e].rise(s.z[e], length*s.step[e])
		}
		if !inside || rise > 0.05*length*slope && decrement*length > centred/10 {
			continue
		}
		onPath = s.curvatureMu == s.Mu && length == 1 && decrement < centred
		s.z, s.trial, s.curvatureMu = s.trial, s.z, s.Mu
		if onPath {
			s.Mu *= cut // with the old Hessian, the next step follows the path's tangent
		}
		return onPath, false
	}
	return false, true
}
