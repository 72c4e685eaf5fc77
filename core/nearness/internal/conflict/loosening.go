package conflict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

const (
	// A question of feasibility gets so many attempts of so many iterations.
	questionAttempts, questionSteps = 6, 1000
	// The widening is bracketed to wideningTol of the largest entry. An amount is enough only once a
	// matrix is found, or at hopelessWidening times that entry, where no bound matters any more.
	wideningTol, hopelessWidening = 1e-7, 100
)

// Problem is a problem whose bounds can be loosened. A diagonal that its kind holds cannot.
type Problem struct {
	Run     *driver.Run
	Problem *instance.Instance
	// FreeVariances says that the bounds on the diagonal are the caller's own.
	FreeVariances bool
	Present       []int
	// ToCopula, if not nil, takes a bound on a rank correlation to the scale of the matrix that must be valid.
	ToCopula func(float64) float64
}

// loosens reports whether the bounds on an entry are the caller's to loosen.
func (c *Problem) loosens(i, j int) bool {
	return i != j || c.FreeVariances
}

// answer is the outcome of asking whether a problem is feasible.
type answer int

const (
	undecided answer = iota
	feasible
	refuted
)

// ask says whether some variables conflict with each entry loosened by an amount. If they do, it
// says by how much more all could be before that proof fails.
func (c *Problem) ask(at []int, by func(i, j int) float64) (_ answer, room float64) {
	exact := c.Problem.Restrict(lowering.Subset{N: c.Problem.N, At: at})
	v := exact.WithBounds(func(i, j int) (lo, hi float64) {
		lo, hi = exact.Bounds(i, j)
		if c.loosens(i, j) {
			amount := by(min(at[i], at[j]), max(at[i], at[j]))
			return lo - amount, hi + amount
		}
		return lo, hi
	})
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		room = max(room, (lo-hi)/2)
	})
	if room > 0 {
		return refuted, room
	}
	slope := 1.0
	if c.ToCopula != nil {
		v, slope = v.Mapped(c.ToCopula), math.Pi/2 // which no such map is steeper than
	}
	var found *instance.Conflict
	for attempt := 1; ; attempt++ {
		aside, out := c.Run.Aside(questionSteps), instance.NewCandidate(v)
		var outcome driver.Outcome
		outcome, found = splitting.Aside(aside, v, out)
		if found != nil {
			break
		}
		if outcome == driver.Converged || v.Violation(out.X) <= instance.Tolerance(aside) && v.Limits.MetBy(out.X, nil) {
			return feasible, 0
		}
		if attempt == questionAttempts || !linalg.AllFinite(out.X.Data) {
			return undecided, 0
		}
		v = v.WithTarget(out.X) // from nearby, the pull of the distance no longer hides a narrow conflict
	}
	proof := found.Certificate
	pull := floats.Norm(proof.Entries.Data, 1)
	if c.loosens(0, 0) {
		pull += floats.Norm(proof.Diagonal, 1)
	}
	if proof.Kernel.Rows > 0 { // it holds on a face, which loosening would open
		return refuted, 0
	}
	return refuted, 1 / (slope * pull)
}

// Entries returns pairs among some variables whose bounds conflict, and no longer provably so if any
// one is let go.
func (c *Problem) Entries(at []int) (kept [][2]int) {
	for a, i := range at {
		for _, j := range at[a:] {
			lo, hi := c.Problem.Bounds(i, j)
			if lo > hi {
				return [][2]int{{i, j}}
			}
			if c.loosens(i, j) && (linalg.Finite(lo) || linalg.Finite(hi)) {
				kept = append(kept, [2]int{i, j})
			}
		}
	}
	conflicts := func(entries [][2]int) bool {
		loose := linalg.View(c.Problem.N, c.Problem.N, linalg.Filled(c.Problem.N*c.Problem.N, math.Inf(1)))
		for _, e := range entries {
			loose.Set(e[0], e[1], 0)
		}
		said, _ := c.ask(at, loose.At)
		return said == refuted
	}
	if (len(c.Problem.Parts) > 0 || c.Problem.Limits.Capped()) && c.hopeless() {
		return nil
	}
	for size := len(kept); size > 0; size = min(size/2, len(kept)) {
		for first := 0; first < len(kept) && !c.Run.Halted(); {
			fewer := slices.Delete(slices.Clone(kept), first, min(first+size, len(kept)))
			if conflicts(fewer) {
				kept = fewer
			} else {
				first += size
			}
		}
	}
	return kept
}

// Widening returns the least amount by which all bounds must be loosened, or +Inf if none is
// enough. That is one linear semidefinite program. Where it is too large, or its answer is not borne
// out, it bisects, at a solve for each step.
func (c *Problem) Widening() float64 {
	all := c.entangled()
	least, enough, unit := 0.0, math.Inf(1), linalg.Unit(c.Problem.Largest)
	if c.hopeless() {
		return enough
	}
	if amount, ok := c.widenAtOnce(all); ok {
		return amount
	}
	for amount := 0.0; enough-least > wideningTol*max(unit, least) && !c.Run.Halted(); {
		said, room := c.ask(all, func(int, int) float64 { return amount })
		if said == feasible || said == undecided && amount > hopelessWidening*unit {
			enough = amount
		} else {
			least = min(amount+room, enough)
		}
		// The amount for which a proof still holds is a Newton step, which usually ends just short of the widening.
		amount = min(least+(enough-least)/4, 1.25*least+unit/100)
	}
	return enough
}

// hopeless reports whether the problem conflicts with every fixed value and bound let go.
func (c *Problem) hopeless() bool {
	said, _ := c.ask(c.entangled(), func(int, int) float64 { return math.Inf(1) })
	return said == refuted
}

// entangled returns the variables that can take part in a conflict.
func (c *Problem) entangled() []int {
	v := c.Problem
	if len(v.Parts) > 0 || v.Limits.Capped() {
		return c.Present
	}
	return slices.DeleteFunc(slices.Clone(c.Present), func(i int) bool {
		for j := range v.N {
			lo, hi := v.Bounds(i, j)
			if i == j && hi < max(lo, v.Limits.Floor) || i != j && (linalg.Finite(lo) || linalg.Finite(hi)) {
				return false
			}
		}
		return i != c.Present[0]
	})
}
