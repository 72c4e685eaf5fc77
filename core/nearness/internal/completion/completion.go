// Package completion has the routes that fill in unknown entries:
//
//	max log det X  over the X that have the known entries and meet the constraints.
//
// Where such a matrix is positive definite it is nearest, and the bounds alone prove that.
//
// Read completion.go first, which has the two routes that come before any other solve. Those of methods.go
// follow a solve, which has shown by then whether a known entry must move. If one must, recentre.go completes
// the repaired entries, unless room.go shows that the unknown ones cannot move.
package completion

import (
	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
)

const (
	// From this order, Newton's method on the dual is far slower to find that there is no completion than
	// splitting is. It was measured on the problems of benchmarks/combined.py.
	directBelow = 40
	// A lower bound above the distance of the clipped input, by more than these shares of that distance and of
	// the scale, is more than rounding. It proves that there is no completion.
	boundNoise, scaleNoise = 1e-9, 1e-12
)

// mayComplete reports whether entries are unknown, and no row has settled their completion.
func mayComplete(j *route.Job) bool {
	v, out := j.Problem, j.Answer
	if v.Unknown == nil || v.Structure.Columns > 0 || v.Precision.Rounds() || out.Incompletable || out.Completed {
		return false
	}
	if j.SoFar == driver.Halted || j.SoFar == driver.Stalled && (route.Custom{}).Accepts(j) {
		return false
	}
	if j.Completions == nil {
		j.Completions = v.Completions()
	}
	exact := j.Completions
	out.Incompletable = exact == nil || out.Lower > v.DistanceOf(exact.C)*(1+boundNoise)+scaleNoise*v.Scale
	return !out.Incompletable
}

// patternOf returns a chordal pattern that holds the known entries.
func patternOf(j *route.Job) *chordal.Pattern {
	if j.Pattern == nil {
		j.Pattern = chordal.Extend(j.Problem.N, j.Problem.Known)
	}
	return j.Pattern
}

// affords reports whether a completion may take so many operations.
func affords(j *route.Job, work float64) bool { return j.Work == 0 || work <= j.Work }

// takeCompletion makes x the answer, if it meets everything.
func takeCompletion(j *route.Job, x linalg.Dense) bool {
	v, exact := j.Problem, j.Completions
	if v.Violation(x) > instance.StrictTolerance(j.Run) || !j.Check.Feasible(&instance.Candidate{X: x}) {
		return false
	}
	if exact.Limits.Soft != v.Limits.Soft && !exact.Limits.ClearedBy(x) {
		return false
	}
	linalg.Convert(j.Answer.X, x)
	j.Answer.Reset()
	certify.BoundsAlone(v, j.Answer)
	j.Answer.Method, j.Answer.Completed = methods.Newton{}.Name(), true
	return true
}

// Chordal completes in closed form, where the known entries are chordal.
type Chordal struct{}

// Name implements route.Route.
func (Chordal) Name() string { return "chordal completion" }

// Accepts implements route.Route.
func (Chordal) Accepts(j *route.Job) bool {
	return j.ByDefault() && mayComplete(j) && patternOf(j).Fill == 0
}

// Memory implements route.Route.
func (Chordal) Memory(j *route.Job) float64 { return j.Squares(1) }

// Solve implements route.Route.
func (Chordal) Solve(j *route.Job) (driver.Outcome, error) {
	linalg.Convert(j.Answer.X, j.Completions.C)
	if !patternOf(j).Complete(j.Answer.X, j.Run.Halted) {
		j.Answer.Incompletable = !j.Run.Halted()
		return driver.Declined, nil
	}
	if takeCompletion(j, j.Answer.X) {
		return driver.Converged, nil
	}
	return driver.Declined, nil
}

// Small is Dual for a matrix so small that it is worth trying before anything else.
type Small struct{ Dual }

// Name implements route.Route.
func (Small) Name() string { return "completion: small" }

// Accepts implements route.Route.
func (Small) Accepts(j *route.Job) bool {
	return j.ByDefault() && j.Problem.N < directBelow && mayComplete(j)
}
