package route

import (
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/nearness/internal/cost"
	"github.com/nearmat/nearmat/core/nearness/internal/thin"
)

// An iteration in two spaces costs about so many in one. The value was chosen by trial, and the benchmarks cliffs and
// crossed show its effect.
const twoSpaceCost = 2

// TwoSpaces is splitting with a second copy of the matrix, in which thin directions are stretched.
// It does not follow each variable's own units, so it leaves mixed ones alone.
type TwoSpaces struct{}

// Name implements Route.
func (TwoSpaces) Name() string { return "two spaces" }

// Accepts implements Route.
func (TwoSpaces) Accepts(j *Job) bool {
	v := j.Problem
	mayBeThin := v.Boxed || slices.ContainsFunc(v.Parts, func(part lowering.Part) bool {
		_, form := part.(lowering.Form)
		return form
	})
	return j.ByDefault() && mayBeThin && !v.Limits.Capped() && !v.Mixed()
}

// Memory implements Route. It reserves its own, and declines if that is not to be had.
func (TwoSpaces) Memory(*Job) float64 { return 0 }

// Solve implements Route.
func (TwoSpaces) Solve(j *Job) (driver.Outcome, error) {
	v := j.Problem
	release, err := memory.Reserve(thin.Values(j.Run, v) + lowering.Values(v.Space, v.Parts))
	if err != nil {
		return driver.Declined, nil
	}
	defer release()
	patience := (cost.Patience(v) + twoSpaceCost - 1) / twoSpaceCost
	outcome, err := thin.Solve(j.Run.Child().WithPatience(patience), v, j.Answer, j.Check)
	j.waited = outcome == driver.Stalled
	return outcome, err
}

// Smoothing is Newton's method on a smoothed residual, for thin blocks beside weights, gaps and bounds.
type Smoothing struct{}

// Name implements Route.
func (Smoothing) Name() string { return "smoothing newton" }

// Accepts implements Route.
func (Smoothing) Accepts(j *Job) bool {
	v := j.Problem
	return (TwoSpaces{}).Accepts(j) && v.Boxed && len(v.Parts) == 0 && !v.MaxNorm
}

// Memory implements Route. The method reserves its own, once it has found a thin block.
func (Smoothing) Memory(*Job) float64 { return 0 }

// Solve implements Route.
func (Smoothing) Solve(j *Job) (driver.Outcome, error) {
	return thin.SolveByNewton(j.Run, j.Problem, j.Warm != nil, j.Answer, j.Check)
}
