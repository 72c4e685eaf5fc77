package nearness

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

// From looseCondition up, a limit on the condition number asks for no more than a floor that the
// tolerance cannot see. The projection onto such a limit loses all its digits near 1e14.
const looseCondition = 1e9

// withoutCaps solves without a ceiling or a limit on the condition number that is unlikely to
// bind. If the result meets them anyway, its certificate holds for the whole problem.
func (s *solver) withoutCaps(r *driver.Run, v *validated, warm *Result, out *output) (done bool, err error) {
	if !v.limits.capped() || r.Settings.Method != nil || !v.capsLookLoose(out.x) {
		return false, nil
	}
	relaxed := *v
	relaxed.limits.ceiling, relaxed.limits.condition, relaxed.limits.variances = math.Inf(1), 0, nil
	if err = s.nearest(r, &relaxed, warm, out); err != nil {
		return false, err
	}
	if r.Status != solve.Optimal && !r.Stalled {
		v.limits.report(r, out.x, freshEigenvalues(v.n))
		return true, nil
	}
	if r.Status == solve.Optimal && (v.limits.capsMet(out.x) || s.raiseToCondition(r, v, &relaxed, out)) {
		return true, nil
	}
	if r.Iterations >= r.MaxIter {
		r.Status = solve.MaxIter
		v.limits.report(r, out.x, freshEigenvalues(v.n))
		return true, nil
	}
	r.Status, r.Stalled, r.Violations, r.Obstacle = "", false, nil, nil
	out.kernel, out.singular, out.completed, out.unresolved = linalg.Dense{}, false, false, nil
	return false, nil
}

// capsLookLoose reports whether the input's largest eigenvalue is within the caps. A repair seldom raises it.
func (v *validated) capsLookLoose(scratch linalg.Dense) bool {
	l := v.limits
	if l.condition >= looseCondition && math.IsInf(l.ceiling, 1) {
		return true
	}
	most := l.ceiling
	if l.condition > 0 && l.condition < looseCondition {
		most = min(most, l.condition*l.floor)
	}
	v.clip(scratch)
	return most > 0 && linalg.Definite(scratch, -1, func(int) float64 { return most })
}

// leastAllowed returns the diagonal matrix that x must lie above for its condition number to be
// within the limit.
func (l limits) leastAllowed(x linalg.Dense) []float64 {
	_, most, err := l.extremes(x, freshEigenvalues(x.Rows))
	if err != nil {
		most = math.Inf(1)
	}
	least := linalg.Filled(x.Rows, most/l.condition)
	for i, variance := range l.variances {
		least[i] *= variance
	}
	return least
}

// capsMet checks the ceiling and the condition number by Cholesky factorisations, which resolve
// a least eigenvalue that is below the rounding of the largest.
func (l limits) capsMet(x linalg.Dense) bool {
	if linalg.Finite(l.ceiling) && !linalg.Definite(x, -1, func(int) float64 { return l.ceiling }) {
		return false
	}
	return l.condition == 0 || floor.Clears(x, l.leastAllowed(x))
}

// raiseToCondition meets a loose limit on the condition number by solving again above the floor
// that it comes to. The first certificate stands.
func (s *solver) raiseToCondition(r *driver.Run, v, relaxed *validated, out *output) bool {
	if v.limits.condition < looseCondition {
		return false
	}
	raised, aside, lifted := *relaxed, r.Aside(r.MaxIter), scratchOutput(v)
	raised.limits.soft, raised.limits.lift = false, v.limits.leastAllowed(out.x)
	for i := range raised.limits.lift {
		raised.limits.lift[i] *= floor.Spare
	}
	aside.Tol = tolerance(r) / 2
	err := s.nearest(aside, &raised, nil, lifted)
	if err != nil || aside.Status != solve.Optimal || !v.limits.capsMet(lifted.x) || lifted.distance-out.lower > v.allowance(r, lifted.distance) {
		return false
	}
	linalg.Convert(out.x, lifted.x)
	out.distance, out.singular, out.unresolved = lifted.distance, false, lifted.unresolved
	out.lower = min(out.lower, out.distance)
	return true
}
