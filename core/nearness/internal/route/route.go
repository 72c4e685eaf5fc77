// Package route has the ways to solve a nearness problem, each of which is a row of the plan.
//
// Read route.go first. Every other file has one route, or a few that are alike, and plan.go in package
// nearness gives their order.
package route

import (
	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// Job is a problem on its way through the plan.
type Job struct {
	// Run is the row's own. It shares the solve's history, callback and budget.
	Run     *driver.Run
	Problem *instance.Instance
	// Warm is the caller's start, or nil.
	Warm *instance.Start
	// Hint is the answer of a reduction that Check refused, or nil.
	Hint *instance.Start
	// Stall is the answer of the last route that stalled, or nil.
	Stall *instance.Start
	// SoFar is the outcome of the last row that had one.
	SoFar driver.Outcome
	// Spent counts the iterations of the earlier rows.
	Spent int
	// Answer is where a route writes its answer.
	Answer *instance.Candidate
	// Check is for a route that wants to know whether it may stop. The plan asks again.
	Check *certify.Checker
	// Plan solves a problem on the side.
	Plan instance.Planner
	// Newton is a workspace that outlives the job.
	Newton *newton.Solver
	// Work, if not 0, is the most operations that a completion may take.
	Work float64
	// Completions is the problem whose feasible set is the completions, and Pattern is a chordal one that holds
	// the known entries. Each is nil until a completion has needed it.
	Completions *instance.Instance
	Pattern     *chordal.Pattern

	// waited says that a first-order method has had its turn.
	waited bool
}

// Route is one way to solve a problem. It sets no status, and nothing that it says is believed.
type Route interface {
	// Name differs from that of every other route. A result calls the route by what comes before any colon.
	Name() string
	// Accepts reports, cheaply, whether the route suits the job.
	Accepts(*Job) bool
	// Memory estimates how many float64 values Solve allocates.
	Memory(*Job) float64
	// Solve writes an answer, unless it declines. If the problem is infeasible, its error is an
	// *instance.Conflict.
	Solve(*Job) (driver.Outcome, error)
}

// ByDefault reports whether the method is ours to choose.
func (j *Job) ByDefault() bool { return j.Run.Method() == nil }

// Squares is a count of matrices of the problem's order, in float64 values.
func (j *Job) Squares(count float64) float64 {
	return count * float64(j.Problem.N) * float64(j.Problem.N)
}

// takesNewton reports whether Newton's method is allowed, and suits the problem.
func (j *Job) takesNewton() bool {
	_, asked := j.Run.Method().(methods.Newton)
	return (asked || j.ByDefault()) && j.Problem.SuitsNewton() && j.Problem.StrictlyFeasibleDiagonal()
}
