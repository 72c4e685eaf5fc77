package completion

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/nearness/internal/cost"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// Once a known entry must move, every completion of the repaired entries is nearly singular, and a solve stops at
// whichever it meets first. Recentre moves the unknown entries on to those of maximum determinant.

const (
	// A completion that is nearly singular is found with each variance raised by this share, and is then
	// brought back by a second solve. It moves the unknown entries by about this share over the next
	// eigenvalue, and a smaller one makes the completion far slower.
	recentringLift = 1e-4
	// Moves below this, as correlations, are not worth a second solve.
	leastMove = 1e-3
	// The completion may take the share workShare of the operations that the solve has so far, or leastWork, which
	// is about a fifth of a second. These are decisions of the product: see docs/nearness.md.
	workShare, leastWork = 0.05, 6e9
	// The last completion, of the known entries as they then are, may take polishWork.
	polishWork = 2e8
	// The second solve may take twice as many iterations as the first, or leastReturn.
	leastReturn = 1000
)

// Recentre replaces the unknown entries of a nearest matrix by the completion of its known ones.
type Recentre struct{}

// Name implements route.Route.
func (Recentre) Name() string { return "recentring" }

// Accepts implements route.Route. A method that the caller chose is left as it ended, if a known entry had to move.
func (Recentre) Accepts(j *route.Job) bool {
	v, out := j.Problem, j.Answer
	if v.Unknown == nil || v.Structure.Columns > 0 || v.Precision.Rounds() || out.Completed || out.Uncentred {
		return false
	}
	return j.SoFar == driver.Converged && (j.ByDefault() || !out.Incompletable)
}

// Memory implements route.Route.
func (Recentre) Memory(j *route.Job) float64 { return j.Squares(10) }

// Solve implements route.Route. The answer keeps its route, and stays as it was if a limit cuts this short.
func (Recentre) Solve(j *route.Job) (driver.Outcome, error) {
	out := j.Answer
	if recentreInClosedForm(j) {
		out.Completed = true
		return driver.Converged, nil
	}
	if !hasRoom(j.Problem, out, j.Run) {
		out.Completed = true
		return driver.Declined, nil
	}
	done := false
	guess, err := completeRepaired(j, recentringLift, max(leastWork, workShare*float64(j.Spent)*cost.Iteration(j.Problem)))
	if guess.Rows > 0 {
		done, err = recentreFrom(j, guess)
	}
	if guess.Rows > 0 && err == nil && j.Problem.Limits.Floor <= 0 {
		var exactly bool
		exactly, err = recentreAsItIs(j)
		done = done || exactly
	}
	out.Completed, out.Uncentred = done, !done
	return driver.Converged, err
}

// recentreInClosedForm serves known entries that are chordal. It completes the matrix less its floor, so
// that the result still clears that.
func recentreInClosedForm(j *route.Job) bool {
	v, out := j.Problem, j.Answer
	if patternOf(j).Fill > 0 || v.Limits.Floor > recentringLift*slices.Min(linalg.Diagonal(out.X)) {
		return false
	}
	for _, least := range floorsToKeep(j) {
		x := out.X.Clone()
		linalg.AddDiagonal(x, -1, least)
		if patternOf(j).Complete(x, j.Run.Halted) {
			return takeGaps(j, x)
		}
	}
	return false
}

// floorsToKeep lists the diagonal matrices that the answer may lie above, the highest first.
func floorsToKeep(j *route.Job) (floors [][]float64) {
	v, x := j.Problem, j.Answer.X
	if v.Limits.Soft {
		floors = v.DefaultFloors(x)
		for _, least := range floors {
			floats.Scale(floor.Spare, least)
		}
	}
	least := linalg.Diagonal(x)
	for i, variance := range least {
		least[i] = v.Limits.FloorAt(i) + 1.5*floor.Rounding(v.N)*variance
	}
	return append(floors, least)
}

// withGaps returns the answer's matrix with the unknown entries of x.
func withGaps(j *route.Job, x linalg.Dense) linalg.Dense {
	v, joined := j.Problem, j.Answer.X.Clone()
	v.Space.Each(func(_, i, k int) {
		if !v.Known(i, k) {
			joined.Set(i, k, x.At(i, k))
		}
	})
	linalg.FillLower(joined)
	return joined
}

// takeGaps gives the answer the unknown entries of x, if it is then still proved.
func takeGaps(j *route.Job, x linalg.Dense) bool {
	trial := j.Answer.WithMatrix(withGaps(j, x))
	if !j.Check.Proves(trial) {
		return false
	}
	linalg.Convert(j.Answer.X, trial.X)
	return true
}

// completeRepaired completes the answer's known entries, with each variance raised by a share. It returns an
// empty matrix if no method can within the work that is allowed.
func completeRepaired(j *route.Job, lift, work float64) (linalg.Dense, error) {
	v, x := j.Problem, j.Answer.X
	shift := linalg.New[float64](v.N, v.N)
	linalg.AddDiagonal(shift, -lift, linalg.Diagonal(x))
	limits := v.Limits
	if limits.Floor < 0 { // the determinant is then that of the matrix less its floor
		linalg.AddDiagonal(shift, limits.Floor, linalg.Filled(v.N, 1))
		limits.Floor = 0
	}
	limits.Ceiling += 2 * linalg.MaxAbs(shift.Data)
	// A constraint on known entries alone holds already, though only to the tolerance.
	parts := slices.DeleteFunc(slices.Clone(v.Parts), func(part lowering.Part) bool { return !v.TouchesGaps(part) })
	lifted := v.WithLimits(limits).WithParts(parts).Blanked(x, v.Known).Less(shift)
	out := instance.NewCandidate(lifted)
	found, err := j.Plan.Complete(j.Run.Aside(cost.MostPatience).WithTol(recentringLift), lifted, work, out)
	if !found {
		return linalg.Dense{}, err
	}
	return out.X, nil
}

// recentreFrom solves the problem again, from the unknown entries of x. Splitting ends near its start, so those
// move only as far as they must.
func recentreFrom(j *route.Job, x linalg.Dense) (done bool, err error) {
	v, out := j.Problem, j.Answer
	start := out.AsStart()
	start.X = withGaps(j, x)
	moves := linalg.View(v.N, v.N, floats.SubTo(x.Data, start.X.Data, out.X.Data))
	linalg.DivideSides(moves, v.Sizes(out.X))
	if takeGaps(j, start.X) || linalg.MaxAbs(moves.Data) <= leastMove {
		return true, nil
	}
	release, err := memory.Reserve(splitting.Values(j.Run, v))
	if err != nil {
		return false, nil
	}
	defer release()
	aside, again := j.Run.Aside(max(2*j.Spent, leastReturn)).WithTol(j.Run.Tol()), instance.NewCandidate(v)
	outcome, err := splitting.Solve(aside, v, start, again, j.Check)
	if err != nil || outcome != driver.Converged || again.Unresolved != nil && out.Unresolved == nil {
		return false, j.Run.Err()
	}
	linalg.Convert(out.X, again.X)
	out.CopyDual(again)
	out.Kernel, out.Face = again.Kernel, again.Face
	return true, nil
}

// recentreAsItIs completes the known entries as they are, which Newton's method on the primal often can.
func recentreAsItIs(j *route.Job) (done bool, err error) {
	x, err := completeRepaired(j, 0, polishWork)
	return x.Rows > 0 && takeGaps(j, x), err
}
