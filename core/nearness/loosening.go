package nearness

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/solve"
)

// A question of feasibility gets so many attempts of so many iterations, and counts as feasible
// unless it is refuted. The widening is bracketed to wideningTol of the largest entry.
const questionAttempts, questionSteps, wideningTol = 4, 500, 1e-7

// Entry is one whose fixed value or bounds take part in a conflict.
type Entry struct {
	Row, Col     int
	Lower, Upper float64
}

// conflicted is a problem whose bounds can be loosened. A diagonal that its kind holds cannot.
type conflicted struct {
	run     *driver.Run
	problem *validated
	kind    Kind
	present []int
}

func newConflicted(ctx context.Context, p *Problem) (*conflicted, error) {
	r, err := driver.New(ctx, solve.Settings{})
	if err != nil {
		return nil, err
	}
	n, err := order(p)
	if err != nil {
		return nil, err
	}
	c := &conflicted{r, &validated{crossable: true}, p.Kind, everyVariable(n)}
	if at := present(p.Matrix); p.SkipAbsent && len(at) > 0 { // the rest need a variance only to be read
		filled := linalg.Of(p.Matrix).Clone()
		for i := range n {
			if !slices.Contains(at, i) {
				filled.Set(i, i, 1)
			}
		}
		p.Matrix, c.present = linalg.Gonum(filled), at
	}
	return c, c.problem.read(p, n)
}

// refutation reports whether it is proved that some variables conflict with each entry loosened by
// an amount, and by how much more all could be before that proof fails.
func (c *conflicted) refutation(at []int, by func(i, j int) float64) (refuted bool, room float64) {
	v := c.problem.restrict(lowering.Subset{N: c.problem.n, At: at})
	exact := v.bounds
	v.bounds = func(i, j int) (lo, hi float64) {
		lo, hi = exact(i, j)
		if i != j || c.kind == Covariance {
			amount := by(min(at[i], at[j]), max(at[i], at[j]))
			return lo - amount, hi + amount
		}
		return lo, hi
	}
	v.space.Each(func(_, i, j int) {
		lo, hi := v.bounds(i, j)
		room = max(room, (lo-hi)/2)
	})
	if room > 0 {
		return true, room
	}
	var found *conflict
	for attempt := 1; ; attempt++ {
		aside, out := c.run.Aside(questionSteps), scratchOutput(v)
		if errors.As(bySplitting(aside, v, nil, out), &found) {
			break
		} else if aside.Status == solve.Optimal || attempt == questionAttempts || !linalg.AllFinite(out.x.Data) {
			return false, 0
		}
		v.c = out.x // from nearby, the pull of the distance no longer hides a narrow conflict
	}
	proof := found.certificate
	pull := floats.Norm(proof.entries.Data, 1)
	if c.kind == Covariance {
		pull += floats.Norm(proof.diagonal, 1)
	}
	if proof.kernel.Rows > 0 { // it holds on a face, which loosening would open
		return true, 0
	}
	return true, 1 / pull
}

// ConflictingEntries returns entries among the Variables of a problem's solve.InfeasibleError whose
// fixed values or bounds conflict, and no longer provably so if any one is let go. There are none if
// the other constraints conflict by themselves. It costs up to a small solve for each entry.
func ConflictingEntries(ctx context.Context, p Problem, variables []int) ([]Entry, error) {
	c, err := newConflicted(ctx, &p)
	if err != nil {
		return nil, err
	}
	at := slices.Clone(variables)
	slices.Sort(at)
	if at = slices.Compact(at); len(at) == 0 || at[0] < 0 || at[len(at)-1] >= c.problem.n {
		return nil, fault.Invalid(nil, "the variables of a conflict must be positions in the matrix")
	}
	var kept []Entry
	for a, i := range at {
		for _, j := range at[a:] {
			lo, hi := c.problem.bounds(i, j)
			if lo > hi {
				return []Entry{{i, j, lo, hi}}, nil
			} else if (i != j || p.Kind == Covariance) && (linalg.Finite(lo) || linalg.Finite(hi)) {
				kept = append(kept, Entry{i, j, lo, hi})
			}
		}
	}
	conflicts := func(entries []Entry) bool {
		loose := linalg.View(c.problem.n, c.problem.n, linalg.Filled(c.problem.n*c.problem.n, math.Inf(1)))
		for _, e := range entries {
			loose.Set(e.Row, e.Col, 0)
		}
		refuted, _ := c.refutation(at, loose.At)
		return refuted
	}
	for size := len(kept); size > 0; size = min(size/2, len(kept)) {
		for first := 0; first < len(kept) && !c.run.Halted(); {
			if fewer := slices.Delete(slices.Clone(kept), first, min(first+size, len(kept))); conflicts(fewer) {
				kept = fewer
			} else {
				first += size
			}
		}
	}
	return kept, c.run.Err()
}

// Widening returns the least amount by which all fixed values and bounds must be loosened for a
// matrix to exist, or +Inf if none is enough. It bisects, at a solve for each step, and is
// accurate to about 1e-6 of the largest entry.
func Widening(ctx context.Context, p Problem) (float64, error) {
	c, err := newConflicted(ctx, &p)
	if err != nil {
		return 0, err
	}
	all := c.entangled()
	least, enough, unit := 0.0, math.Inf(1), linalg.Unit(c.problem.largest)
	tooSmall := func(amount float64) (refuted bool, room float64) {
		return c.refutation(all, func(int, int) float64 { return amount })
	}
	if refuted, _ := tooSmall(enough); refuted {
		return enough, c.run.Err()
	}
	for amount := 0.0; enough-least > wideningTol*max(unit, least) && !c.run.Halted(); {
		if refuted, room := tooSmall(amount); refuted {
			least = min(amount+room, enough)
		} else {
			enough = amount
		}
		// A proof's room is a Newton step, which usually ends just short of the answer.
		amount = min(least+(enough-least)/4, 1.25*least+unit/100)
	}
	return enough, c.run.Err()
}

// entangled returns the variables that can take part in a conflict.
func (c *conflicted) entangled() []int {
	v := c.problem
	if len(v.parts) > 0 || v.limits.capped() {
		return c.present
	}
	return slices.DeleteFunc(slices.Clone(c.present), func(i int) bool {
		for j := range v.n {
			lo, hi := v.bounds(i, j)
			if i == j && hi < max(lo, v.limits.floor) || i != j && (linalg.Finite(lo) || linalg.Finite(hi)) {
				return false
			}
		}
		return i != c.present[0]
	})
}

func everyVariable(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}
