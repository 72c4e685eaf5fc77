package route

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/lbfgs"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
	"github.com/nearmat/nearmat/core/solve"
)

// All are tuned.
const (
	// The principal components are found to this share of their objective, in at most so many steps.
	principalGain, principalSteps = 1e-5, 60
	// The descent ends when a step promises less than the share finalGain·tol of the objective.
	finalGain = 1e-5
	// The penalty grows by penaltyGrowth whenever a round does not cut the violation by wantedCut.
	firstPenalty, penaltyGrowth, wantedCut, lastPenalty, roundSteps = 10.0, 4, 0.3, 1e6, 300
	// Past lastPenalty, a violation below restorable is removed without regard to the distance.
	restorable = 1e-2
	// A solve keeps so many vectors, most of them the pairs that L-BFGS remembers.
	lbfgsVectors = 28
	// Below this share of a variance, the factors have left none of it.
	leastSpecific = 1e-8
	// The convex problem gets so many iterations to give a bound.
	boundSteps = 500
	// A violation of aimedViolation ends the rounds, and one of allowedViolation counts as none.
	aimedViolation, allowedViolation = 1e-12, 1e-9
	// Up to the order restartsUpTo, a result without proof is sought again from random starts:
	// a few times for a nearer one, and more often for any that meets the bounds.
	restartsUpTo, restartsForNearer, restartsForAny, restartSteps = 60, 4, 20, 5000
)

// Loadings finds a local minimum over L, under a rank or factors. It is the only route that takes them.
type Loadings struct{}

// Name implements Route.
func (Loadings) Name() string { return "loadings" }

// Accepts implements Route.
func (Loadings) Accepts(j *Job) bool { return j.Problem.Structure.Columns > 0 }

// Memory implements Route.
func (Loadings) Memory(j *Job) float64 {
	return lbfgsVectors * float64(j.Problem.N) * float64(j.Problem.Structure.Columns)
}

// Solve implements Route.
func (Loadings) Solve(j *Job) (driver.Outcome, error) {
	r, v, out := j.Run, j.Problem, j.Answer
	if !j.ByDefault() {
		return driver.Declined, fault.Invalid(nil, `%s is not a convex problem, and has a method of its own: leave method at "auto"`, v.Structure.Name())
	}
	out.Method = "LBFGS"
	if v.Mixed() && j.exactInOwnUnits() {
		return driver.Converged, r.Err()
	}
	outcome, err := searchLoadings(r, v, out, &j.Check)
	if err != nil || outcome == driver.Halted {
		return outcome, err
	}
	if outcome == driver.Converged {
		j.boundWithoutStructure()
		return outcome, r.Err()
	}
	found := splitting.Probe(r, v.WithoutStructure())
	if found != nil {
		return driver.Declined, found
	}
	out.Obstacle = &solve.InputError{Text: fmt.Sprintf("no matrix with %s=%d was found that meets the fixed entries and bounds, "+
		"though one may exist: raise %[1]s, or loosen them", v.Structure.Name(), v.Structure.Columns)}
	return driver.Stalled, r.Err()
}

// exactInOwnUnits looks for a model that fits the input exactly, with each variable in its own
// units, where the small ones count as much as the large. Such a model is nearest under any weights.
func (j *Job) exactInOwnUnits() bool {
	aside, free := j.Run.Aside(min(restartSteps, j.Run.MaxIter)).WithTol(j.Run.Tol), j.Problem.UnitFree()
	check := certify.NewChecker(aside, free)
	outcome, err := searchLoadings(aside, free, j.Answer, &check)
	j.Answer.ClearDual()
	return err == nil && outcome == driver.Converged && j.Check.Check(j.Answer).Optimal
}

// boundWithoutStructure takes the multipliers of the convex problem, where the structure has no
// bound of its own.
func (j *Job) boundWithoutStructure() {
	v, out := j.Problem, j.Answer
	if v.Ranked() || v.Structure.Boundless && clearsSpecific(v, out) || j.Check.Check(out).Optimal {
		return
	}
	release, err := memory.Reserve(newton.Values(v.N) + j.squares(3))
	if err != nil {
		return
	}
	defer release()
	convex := instance.NewCandidate(v)
	if j.Plan.Solve(j.Run.Aside(boundSteps).WithTol(j.Run.Tol), v.WithoutStructure(), nil, convex) != nil {
		return
	}
	linalg.Convert(convex.X, out.X)
	convex.Findings = instance.Findings{Kernel: convex.Kernel, Face: convex.Face, Loadings: out.Loadings, Method: out.Method}
	out.CopyFrom(convex)
}

// clearsSpecific reports whether every variable has some variance of its own. Such a model is
// definite, so the convex problem's answer is nearer, unless both are the input.
func clearsSpecific(v *instance.Instance, out *instance.Candidate) bool {
	for i := range v.N {
		if floats.Dot(out.Loadings.Row(i), out.Loadings.Row(i)) >= (1-leastSpecific)*out.X.At(i, i) {
			return false
		}
	}
	return true
}

// searchLoadings descends from the principal components, and then from random starts if need be.
func searchLoadings(r *driver.Run, v *instance.Instance, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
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
		ended, err := descend(r.Aside(restartSteps).WithTol(r.Tol), v, seed, other)
		if err != nil {
			return outcome, err
		}
		found := check.Check(other)
		nearer := found.Distance < best.Distance-v.Allowance(r, best.Distance)
		if ended == driver.Converged && (outcome == driver.Stalled || nearer) {
			other.Method = out.Method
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

// descend runs the rounds of the augmented Lagrangian from one start, and writes the result.
func descend(r *driver.Run, v *instance.Instance, seed int64, out *instance.Candidate) (driver.Outcome, error) {
	m := newGram(v, out)
	s := lbfgs.New(m, m.start(r, seed))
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

// restore drops the distance and the multipliers, and removes what is left of the violation, which
// a large penalty does slowly.
func (m *gram) restore(r *driver.Run, z []float64) {
	clear(m.weights.Data)
	clear(m.entries.Data)
	clear(m.diagonal)
	m.penalty, m.restoring = 1, true
	s := lbfgs.New(m, z)
	for range restartSteps {
		if m.value <= aimedViolation*aimedViolation || r.Halted() || s.Step() <= finalGain*m.value {
			break
		}
	}
}
