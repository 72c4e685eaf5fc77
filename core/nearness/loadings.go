package nearness

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/lbfgs"
	"github.com/nearmat/nearmat/core/internal/method/newton"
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
	// The convex problem gets so many iterations to give a bound.
	boundSteps = 500
	// A violation of aimedViolation ends the rounds, and one of allowedViolation counts as none.
	aimedViolation, allowedViolation = 1e-12, 1e-9
	// Up to the order restartsUpTo, a result without proof is sought again from random starts:
	// a few times for a nearer one, and more often for any that meets the bounds.
	restartsUpTo, restartsForNearer, restartsForAny, restartSteps = 60, 4, 20, 5000
)

// structure says that X = LLᵀ, with a diagonal that is not negative added if specific.
type structure struct {
	columns  int // of L; 0 for no structure
	specific bool
}

func (s structure) name() string {
	if s.specific {
		return "factors"
	}
	return "rank"
}

func (v *validated) readStructure(p *Problem) error {
	count := cmp.Or(p.Rank, p.Factors)
	if count == nil {
		return nil
	}
	v.structure = structure{*count, p.Rank == nil}
	name := v.structure.name()
	switch {
	case p.Rank != nil && p.Factors != nil:
		return fault.Invalid(nil, "rank and factors are two different models: choose one")
	case *count < 1 || *count > v.n:
		return fault.Invalid(nil, "%s is %d: give a number from 1 to %d, the number of variables", name, *count, v.n)
	case v.limits.floor > 0 && p.Rank != nil:
		return fault.Invalid(nil, "rank makes the matrix singular, so it cannot have a positive min_eigenvalue: leave one out")
	case v.limits.floor != 0 || v.limits.capped() || len(p.Constraints) > 0 || p.MaxNorm || v.precision.rounds():
		return fault.Invalid(nil, "%s combines with weights, unknown entries, fixed, lower and upper, but not with "+
			"limits on the eigenvalues, constraints, the max norm or rounding: leave those out", name)
	}
	return nil
}

// byLoadings finds a local minimum over L, and calls it optimal only if a dual bound meets it.
func byLoadings(r *driver.Run, v *validated, out *output) error {
	if r.Settings.Method != nil {
		return fault.Invalid(nil, `%s is not a convex problem, and has a method of its own: leave method at "auto"`, v.structure.name())
	}
	const vectors = 28 // most are the pairs that L-BFGS remembers
	release, err := memory.Reserve(vectors * float64(v.n) * float64(v.structure.columns))
	if err != nil {
		return err
	}
	defer release()
	r.Info.Method = "LBFGS"
	if v.mixed() && exactInOwnUnits(r, v, out) {
		return r.Err()
	}
	if err = searchLoadings(r, v, out); err != nil {
		return err
	}
	ended := r.Status == solve.Optimal || r.Status == solve.Feasible
	if r.Status == solve.Feasible && !v.ranked() {
		boundWithoutStructure(r, v, out)
	}
	if ended && v.mixed() { // the gap cannot vouch for the small variables
		r.Status = solve.Feasible
	}
	return r.Err()
}

// ranked reports whether the structure has a dual bound of its own.
func (v *validated) ranked() bool { return v.separable() && !v.structure.specific }

// exactInOwnUnits looks for a model that fits the input exactly, with each variable in its own
// units, where the small ones count as much as the large. Such a model is nearest under any weights.
func exactInOwnUnits(r *driver.Run, v *validated, out *output) bool {
	free, aside := *v, r.Aside(min(restartSteps, r.MaxIter))
	free.weights, free.root, free.scale = nil, make([]float64, v.n), 1
	for i, unit := range v.units {
		free.root[i] = 1 / math.Sqrt(unit)
	}
	aside.Tol = r.Tol
	if searchLoadings(aside, &free, out) != nil || aside.Status != solve.Optimal || out.distance > tolerance(r) {
		return false
	}
	out.clearDual()
	out.distance = v.distanceOf(out.x)
	r.Status = solve.Optimal
	return out.distance <= v.allowance(r, out.distance)
}

// boundWithoutStructure takes the lower bound of the convex problem, if that is better.
func boundWithoutStructure(r *driver.Run, v *validated, out *output) {
	release, err := memory.Reserve(newton.Values(v.n) + 3*float64(v.n*v.n))
	if err != nil {
		return
	}
	defer release()
	convex, aside, other := *v, r.Aside(boundSteps), scratchOutput(v)
	convex.structure, convex.limits.soft, aside.Tol = structure{}, false, r.Tol
	if new(solver).nearest(aside, &convex, nil, other) != nil || other.lower <= out.lower || other.kernel.Rows > 0 {
		return
	}
	copy(out.spectral.Data, other.spectral.Data)
	copy(out.entries.Data, other.entries.Data)
	copy(out.diagonal, other.diagonal)
	out.lower = min(other.lower, out.distance)
	if out.distance-out.lower <= v.allowance(r, out.distance) {
		r.Status = solve.Optimal
	}
}

// searchLoadings descends from the principal components, and then from random starts if need be.
func searchLoadings(r *driver.Run, v *validated, out *output) error {
	err := descend(r, v, 0, out)
	for seed := 1; err == nil && v.n <= restartsUpTo && !r.Halted() &&
		(r.Stalled && seed <= restartsForAny || r.Status == solve.Feasible && seed <= restartsForNearer); seed++ {
		aside, other := r.Aside(restartSteps), scratchOutput(v)
		aside.Tol = r.Tol
		err = descend(aside, v, int64(seed), other)
		found := aside.Status == solve.Optimal || aside.Status == solve.Feasible
		if err == nil && found && (r.Stalled || other.distance < out.distance-v.allowance(r, out.distance)) {
			out.copyFrom(other)
			out.loadings, r.Status, r.Stalled, r.Violations = other.loadings, aside.Status, false, nil
		}
	}
	if err != nil || !r.Stalled {
		return err
	}
	if c := probe(r, v); c != nil {
		return c
	}
	r.Obstacle = &solve.InputError{Text: fmt.Sprintf("no matrix with %s=%d was found that meets the fixed entries and bounds, "+
		"though one may exist: raise %[1]s, or loosen them", v.structure.name(), v.structure.columns)}
	return r.Err()
}

// start returns the principal components for seed 0, and otherwise a random point.
func (m *gram) start(r *driver.Run, seed int64) []float64 {
	z := linalg.Gaussian(make([]float64, len(m.u.Data)), seed+1)
	floats.Scale(0.5/math.Sqrt(float64(m.u.Cols)), z)
	if seed == 0 {
		s := lbfgs.New(m, z)
		for step := 0; step < principalSteps && !r.Halted() && s.Step() > principalGain*m.value; step++ {
		}
		z = s.X
	}
	for i, rows := 0, linalg.View(m.u.Rows, m.u.Cols, z); i < len(m.radius); i++ {
		if linalg.Norm(rows.Row(i)) == 0 {
			rows.Row(i)[0] = 1
		}
		floats.Scale(linalg.Unit(m.radius[i])/linalg.Norm(rows.Row(i)), rows.Row(i))
	}
	m.principal, m.penalty = false, firstPenalty
	return z
}

// descend runs the rounds of the augmented Lagrangian from one start, and writes the result.
func descend(r *driver.Run, v *validated, seed int64, out *output) error {
	m := newGram(v, out)
	s := lbfgs.New(m, m.start(r, seed))
	violation, steps, tol := 1.0, 0, tolerance(r)
	err := r.Loop(func() (driver.Progress, error) {
		decrement := s.Step()
		progress := driver.Progress{Residual: math.Sqrt(decrement / max(m.value, 1)), Objective: v.scale * math.Sqrt(2*m.value)}
		settled := decrement <= finalGain*tol*(m.value+tol*tol)
		enough := settled
		if violation > aimedViolation {
			enough = decrement <= 1e-4*m.penalty*violation*violation
		}
		if steps++; !enough && (steps < roundSteps || violation <= aimedViolation) {
			return progress, nil
		}
		before := violation
		violation, steps = m.updateMultipliers(), 0
		slow := violation > wantedCut*before && violation > aimedViolation
		progress.Done = settled && (violation <= aimedViolation || slow && violation <= allowedViolation)
		if slow && before > aimedViolation && !progress.Done {
			m.penalty *= penaltyGrowth
		}
		if progress.Stalled = m.penalty > lastPenalty; !progress.Done {
			s.Refresh()
		}
		return progress, nil
	})
	if err != nil {
		return err
	}
	if r.Stalled && v.boxed && violation < restorable {
		m.restore(r, s.X)
	}
	return m.finish(r, out)
}

// restore drops the distance and the multipliers, and removes what is left of the violation, which
// a large penalty does slowly.
func (m *gram) restore(r *driver.Run, z []float64) {
	clear(m.weights.Data)
	clear(m.entries.Data)
	clear(m.diagonal)
	m.penalty, m.restoring = 1, true
	s := lbfgs.New(m, z)
	for step := 0; step < restartSteps && m.value > aimedViolation*aimedViolation && !r.Halted() && s.Step() > finalGain*m.value; step++ {
	}
}
