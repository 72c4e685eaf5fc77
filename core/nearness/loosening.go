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

const (
	// A question of feasibility gets so many attempts of so many iterations.
	questionAttempts, questionSteps = 6, 1000
	// The widening is bracketed to wideningTol of the largest entry. An amount is enough only once a
	// matrix is found, or at hopelessWidening times that entry, where no bound matters any more.
	wideningTol, hopelessWidening = 1e-7, 100
)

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

// loosens reports whether the bounds on an entry are the caller's to loosen.
func (c *conflicted) loosens(i, j int) bool {
	return i != j || c.kind == Covariance && c.problem.limits.variances == nil
}

// answer is what a question of feasibility comes to.
type answer int

const (
	undecided answer = iota
	feasible
	refuted
)

// ask says whether some variables conflict with each entry loosened by an amount. If they do, it
// says by how much more all could be before that proof fails.
func (c *conflicted) ask(at []int, by func(i, j int) float64) (_ answer, room float64) {
	v := c.problem.restrict(lowering.Subset{N: c.problem.n, At: at})
	exact := v.bounds
	v.bounds = func(i, j int) (lo, hi float64) {
		lo, hi = exact(i, j)
		if c.loosens(i, j) {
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
		return refuted, room
	}
	var found *conflict
	for attempt := 1; ; attempt++ {
		aside, out := c.run.Aside(questionSteps), scratchOutput(v)
		if errors.As(bySplitting(aside, v, nil, out), &found) {
			break
		}
		if aside.Status == solve.Optimal || v.violation(out.x) <= tolerance(aside) && v.limits.met(out.x, true) {
			return feasible, 0
		}
		if attempt == questionAttempts || !linalg.AllFinite(out.x.Data) {
			return undecided, 0
		}
		v.c = out.x // from nearby, the pull of the distance no longer hides a narrow conflict
	}
	proof := found.certificate
	pull := floats.Norm(proof.entries.Data, 1)
	if c.loosens(0, 0) {
		pull += floats.Norm(proof.diagonal, 1)
	}
	if proof.kernel.Rows > 0 { // it holds on a face, which loosening would open
		return refuted, 0
	}
	return refuted, 1 / pull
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
			} else if c.loosens(i, j) && (linalg.Finite(lo) || linalg.Finite(hi)) {
				kept = append(kept, Entry{i, j, lo, hi})
			}
		}
	}
	conflicts := func(entries []Entry) bool {
		loose := linalg.View(c.problem.n, c.problem.n, linalg.Filled(c.problem.n*c.problem.n, math.Inf(1)))
		for _, e := range entries {
			loose.Set(e.Row, e.Col, 0)
		}
		said, _ := c.ask(at, loose.At)
		return said == refuted
	}
	if (len(c.problem.parts) > 0 || c.problem.limits.capped()) && c.hopeless() {
		return nil, c.run.Err()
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
	if c.hopeless() {
		return enough, c.run.Err()
	}
	for amount := 0.0; enough-least > wideningTol*max(unit, least) && !c.run.Halted(); {
		said, room := c.ask(all, func(int, int) float64 { return amount })
		if said == feasible || said == undecided && amount > hopelessWidening*unit {
			enough = amount
		} else {
			least = min(amount+room, enough)
		}
		// A proof's room is a Newton step, which usually ends just short of the answer.
		amount = min(least+(enough-least)/4, 1.25*least+unit/100)
	}
	return enough, c.run.Err()
}

// hopeless reports whether the problem conflicts with every fixed value and bound let go.
func (c *conflicted) hopeless() bool {
	said, _ := c.ask(c.entangled(), func(int, int) float64 { return math.Inf(1) })
	return said == refuted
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
