// Package loadings finds a local minimum over the L of a rank or a factor model.
//
// The problem is to minimise ‖H ∘ (LLᵀ + D − C)‖, where the diagonal matrix D is zero under a rank. Read search.go
// first. gram.go has the objective and its gradient, and answer.go writes the result.
package loadings

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/lbfgs"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// These were chosen by trial, and the benchmark loadings shows their effect.
const (
	// The principal components are found to this share of their objective, in at most so many steps.
	principalGain, principalSteps = 1e-5, 60
	// The descent ends when a step promises less than the share finalGain·tol of the objective.
	finalGain = 1e-5
	// The penalty grows by penaltyGrowth whenever a round does not cut the violation by wantedCut.
	firstPenalty, penaltyGrowth, wantedCut, lastPenalty, roundSteps = 10.0, 4, 0.3, 1e6, 300
	// Past lastPenalty, a violation below restorable is removed without regard to the distance.
	restorable = 1e-2
	// Bounds and fixed entries may multiply the distance of the principal components by this, without a warning.
	boundsMayCost = 2
	// A solve keeps so many vectors, most of them the pairs that L-BFGS remembers.
	LbfgsVectors = 28
	// A violation of aimedViolation ends the rounds, and one of allowedViolation counts as none.
	aimedViolation, allowedViolation = 1e-12, 1e-9
	// Up to the order restartsUpTo, a result without proof is sought again from random starts:
	// a few times for a nearer one, and more often for any that meets the bounds.
	restartsUpTo, restartsForNearer, restartsForAny, RestartSteps = 60, 4, 20, 5000
)

// Search descends from the principal components, and then from random starts if need be.
func Search(r *driver.Run, v *instance.Instance, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
	outcome, err := descend(r, v, 0, out)
	if err != nil || outcome == driver.Halted || v.N > restartsUpTo {
		return outcome, err
	}
	best := check.Check(out)
	for seed := int64(1); seed <= restartsForAny && !r.Halted(); seed++ {
		if outcome == driver.Converged && (best.Optimal || seed > restartsForNearer) {
			break
		}
		other := instance.NewCandidate(v)
		ended, err := descend(r.Aside(RestartSteps).WithTol(r.Tol()), v, seed, other)
		if err != nil {
			return outcome, err
		}
		found := check.Check(other)
		nearer := found.Distance < best.Distance-v.Allowance(r, best.Distance)
		if ended == driver.Converged && (outcome == driver.Stalled || nearer) {
			other.Method, other.Ordinary = out.Method, out.Ordinary
			out.CopyFrom(other)
			outcome, best = ended, found
		}
	}
	return outcome, nil
}

// start returns the principal components for seed 0, and otherwise a random point.
func (m *gram) start(r *driver.Run, seed int64) []float64 {
	z := linalg.Gaussian(make([]float64, len(m.u.Data)), seed+1)
	floats.Scale(0.5/math.Sqrt(float64(m.u.Cols)), z)
	if seed == 0 {
		s := lbfgs.New(m, z)
		for range principalSteps {
			if r.Halted() || s.Step() <= principalGain*m.value {
				break
			}
		}
		z = s.X
	}
	rows := linalg.View(m.u.Rows, m.u.Cols, z)
	for i := range m.radius {
		if linalg.Norm(rows.Row(i)) == 0 {
			rows.Row(i)[0] = 1
		}
		floats.Scale(linalg.Unit(m.radius[i])/linalg.Norm(rows.Row(i)), rows.Row(i))
	}
	m.principal, m.penalty = false, firstPenalty
	return z
}

// ordinaryDistance returns a distance that the structure explains by itself, given the principal components. A
// descent from them can only gain, unless bounds or fixed entries hold it back.
func (m *gram) ordinaryDistance(components []float64) float64 {
	if !m.problem.Boxed {
		return math.Inf(1)
	}
	penalty := m.penalty
	m.penalty = instance.Tiny
	lbfgs.New(m, components)
	m.penalty = penalty
	return boundsMayCost * m.problem.Scale * math.Sqrt(2*m.value)
}

// descend runs the rounds of the augmented Lagrangian from one start, and writes the result.
func descend(r *driver.Run, v *instance.Instance, seed int64, out *instance.Candidate) (driver.Outcome, error) {
	m := newGram(v, out)
	start := m.start(r, seed)
	if seed == 0 {
		out.Ordinary = m.ordinaryDistance(start)
	}
	s := lbfgs.New(m, start)
	violation, steps, tol := 1.0, 0, instance.Tolerance(r)
	err := r.Loop(func() (driver.Progress, error) {
		decrement := s.Step()
		progress := driver.Progress{Residual: math.Sqrt(decrement / max(m.value, 1)), Objective: v.Scale * math.Sqrt(2*m.value)}
		settled := decrement <= finalGain*tol*(m.value+tol*tol)
		enough := settled
		if violation > aimedViolation {
			enough = decrement <= 1e-4*m.penalty*violation*violation
		}
		steps++
		if !enough && (steps < roundSteps || violation <= aimedViolation) {
			return progress, nil
		}
		before := violation
		violation, steps = m.updateMultipliers(), 0
		slow := violation > wantedCut*before && violation > aimedViolation
		progress.Done = settled && (violation <= aimedViolation || slow && violation <= allowedViolation)
		if slow && before > aimedViolation && !progress.Done {
			m.penalty *= penaltyGrowth
		}
		progress.Stalled = m.penalty > lastPenalty
		if !progress.Done {
			s.Refresh()
		}
		return progress, nil
	})
	if err != nil {
		return driver.Declined, err
	}
	if r.Outcome() == driver.Stalled && v.Boxed && violation < restorable {
		m.restore(r, s.X)
	}
	miss, err := m.finish(out)
	switch {
	case r.Outcome() == driver.Halted:
		return driver.Halted, err
	case miss <= 2*allowedViolation:
		return driver.Converged, err
	}
	return driver.Stalled, err
}

// restore drops the distance and the multipliers, and removes what is left of the violation. A large penalty would do
// that only slowly.
func (m *gram) restore(r *driver.Run, z []float64) {
	clear(m.weights.Data)
	clear(m.entries.Data)
	clear(m.diagonal)
	m.penalty, m.restoring = 1, true
	s := lbfgs.New(m, z)
	for range RestartSteps {
		if m.value <= aimedViolation*aimedViolation || r.Halted() || s.Step() <= finalGain*m.value {
			break
		}
	}
}
