package interior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// A step goes at least leastReach of the way to the boundary, and up to extraReach more where
	// it would be whole (Toh, Todd and Tütüncü 1999).
	leastReach, extraReach = 0.9, 0.09
	// The diagonal is raised by firstRaise of itself, and raiseGrowth times more for each of
	// raiseTries factorisations that fail.
	firstRaise, raiseGrowth, raiseTries = 1e-14, 1e3, 3
	// A step is refined for at most mostRounds, until the forces are within refinedShare of μ.
	mostRounds, refinedShare = 5, 0.1
	// The method has stalled after mostSteps, or after mostShort in a row of under shortStep.
	mostSteps, mostShort, shortStep = 100, 4, 1e-2
)

// Solver is the method at work.
type Solver struct {
	// V is the latest point.
	V []float64
	// Gap is the sum of the products of the slacks and their multipliers. At a point that is feasible
	// and stationary, the objective is within that of the least.
	Gap float64
	// Infeasible is the share of the first point's infeasibility that is left.
	Infeasible float64
	// LeastGap is where the steps stop closing the gap, and go to the central path. There the
	// error of the point is of the order of the gap, and not of its root.
	LeastGap float64
	// Moved is the length of the last whole step in the norm that the barrier gives, if there is one.
	Moved float64

	program          *Program
	cones            []*cone
	rows             *rows
	degree           float64
	hessian          linalg.Dense
	slope, dv        []float64
	curvature, force []float64
	steps, short     int
}

// New starts on a program.
func New(p *Program) *Solver {
	m := len(p.Start)
	s := &Solver{
		V: slices.Clone(p.Start), Infeasible: 1, program: p, rows: newRows(p),
		hessian: linalg.New[float64](m, m), slope: make([]float64, m), dv: make([]float64, m),
		curvature: make([]float64, m), force: make([]float64, m),
	}
	s.degree = float64(s.rows.inequality)
	for _, c := range p.Cones {
		s.cones = append(s.cones, newCone(c, p.Mu))
		if !c.Barrier {
			s.degree += float64(len(c.Sizes))
		}
	}
	s.Gap = p.Mu * s.degree
	s.degree = max(s.degree, 1)
	return s
}

// Mu is the weight of the barrier at the latest point.
func (s *Solver) Mu() float64 { return s.Gap / s.degree }

// ConeMultiplier returns the multiplier of cone k, until the solver is next used.
func (s *Solver) ConeMultiplier(k int) linalg.Dense { return s.cones[k].multiplier() }

// RowMultipliers returns the multipliers of the rows, positive at a lower bound, and then those of the balls, until the
// solver is next used.
func (s *Solver) RowMultipliers() []float64 { return s.rows.multipliers() }

// Inside reports whether the latest point makes the matrix of cone k definite.
func (s *Solver) Inside(k int) bool {
	c := s.cones[k]
	linalg.Convert(c.whole, c.Constant)
	c.Add(c.whole, s.V)
	return linalg.Cholesky(c.whole)
}

// Step does one iteration, and reports whether another may help.
func (s *Solver) Step() (going bool) {
	s.measure()
	if !s.factor() {
		return false
	}
	primal, dual, ok := s.direction(0, false)
	if !ok {
		return false
	}
	shrink := linalg.Clip(linalg.Ratio(s.gapAfter(primal, dual), s.Gap), 0, 1)
	goal := s.Gap * math.Pow(shrink, max(1, 3*math.Pow(min(primal, dual), 2)))
	primal, dual, ok = s.direction(max(goal, s.LeastGap, math.SmallestNonzeroFloat64*s.degree)/s.degree, s.Gap > 2*s.LeastGap)
	if !ok {
		return false
	}
	s.Gap = s.gapAfter(primal, dual)
	for _, c := range s.cones {
		if c.Barrier {
			s.Moved = math.Hypot(linalg.Norm(c.dS.Data), linalg.Norm(c.dZ.Data))
		}
		if !c.move(primal, dual) {
			return false
		}
	}
	s.rows.move(primal, dual)
	floats.AddScaled(s.V, primal, s.dv)
	s.Infeasible *= 1 - primal
	s.steps++
	s.short++
	if max(primal, dual) >= shortStep {
		s.short = 0
	}
	return s.steps < mostSteps && s.short < mostShort
}

// measure finds the misses, the gap and the slope of the Lagrangian.
func (s *Solver) measure() {
	p := s.program
	s.Gap = s.rows.measure(s.V)
	linalg.Adjoint(s.rows, s.slope, s.rows.multipliers())
	for k, v := range s.V {
		s.slope[k] = p.Curvature[k]*(v-p.Target[k]) + p.Cost[k] - s.slope[k]
	}
	copy(s.curvature, p.Curvature)
	s.rows.addCurvature(s.curvature)
	for _, c := range s.cones {
		s.Gap += c.measure(s.V)
		c.AddAdjoint(s.slope, -1, c.multiplier())
	}
}

// factor assembles and factors the matrix of the normal equations.
func (s *Solver) factor() bool {
	h, raise := s.hessian, firstRaise
	for range raiseTries {
		for k, q := range s.curvature {
			clear(h.Upper(k))
			h.Set(k, k, q)
		}
		for _, c := range s.cones {
			c.addHessian(h)
		}
		s.rows.addHessian(h, max(s.Gap, s.LeastGap)/s.degree)
		for k := range h.Rows {
			h.Row(k)[k] *= 1 + raise
		}
		if h.Rows == 0 || linalg.Cholesky(h) {
			return true
		}
		raise *= raiseGrowth
	}
	return false
}

// direction finds the steps toward products of mu, and how far along them to go. With a mu of zero
// it is the predictor, which goes right to the boundary.
func (s *Solver) direction(mu float64, corrected bool) (primal, dual float64, ok bool) {
	s.rows.aimAt(mu, corrected)
	for _, c := range s.cones {
		c.aimAt(mu, corrected)
	}
	if !s.balance(mu > 0) {
		return 0, 0, false
	}
	primal, dual = s.rows.speeds()
	for _, c := range s.cones {
		own, other, err := c.speeds(mu == 0)
		if err != nil {
			return 0, 0, false
		}
		primal, dual = max(primal, own), max(dual, other)
	}
	reach := 1.0
	if mu > 0 {
		reach = leastReach + extraReach/max(1, primal, dual)
	}
	return reach / max(reach, primal), reach / max(reach, dual), true
}

// balance steps the unknowns so that the forces on them sum to zero. Near the end the factor is
// inexact, so if refined it does so again for what is left over.
func (s *Solver) balance(refined bool) bool {
	clear(s.dv)
	before, enough := math.Inf(1), refinedShare*s.Gap/s.degree
	for round := range mostRounds {
		for k, slope := range s.slope {
			s.force[k] = -slope - s.curvature[k]*s.dv[k]
		}
		s.rows.pull(s.force)
		for _, c := range s.cones {
			c.pull(s.force)
		}
		left := linalg.Norm(s.force)
		if round > 0 && (left <= enough || left > before/2) {
			break
		}
		before = left
		linalg.SolveCholesky(s.hessian, s.force)
		floats.Add(s.dv, s.force)
		s.rows.follow(s.force)
		for _, c := range s.cones {
			c.follow(s.force)
		}
		if !refined {
			break
		}
	}
	return linalg.AllFinite(s.dv)
}

func (s *Solver) gapAfter(primal, dual float64) float64 {
	gap := s.rows.gapAfter(primal, dual)
	for _, c := range s.cones {
		gap += c.gapAfter(primal, dual)
	}
	return gap
}
