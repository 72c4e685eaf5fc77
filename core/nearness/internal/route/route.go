// Package route has the ways to solve a problem, each of which is a row of the plan.
package route

import (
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
	// Answer takes the answer.
	Answer *instance.Candidate
	// Check is for a route that wants to know whether it may stop. The plan asks again.
	Check certify.Checker
	// SoFar is the outcome of the last row that had one, and stall the answer of the last that stalled.
	SoFar driver.Outcome
	Stall *instance.Start
	// Plan solves a problem on the side, and newton is a workspace that outlives the job.
	Plan   instance.Planner
	Newton *newton.Solver
	// waited says that a first-order method has had its turn.
	waited bool
}

// Route is one way to solve a problem. It sets no status, and nothing that it says is believed.
type Route interface {
	// Name is what a result calls it.
	Name() string
	// Accepts reports, cheaply, whether it suits the job.
	Accepts(*Job) bool
	// Memory estimates how many float64 values Solve allocates.
	Memory(*Job) float64
	// Solve writes an answer, unless it declines. Infeasibility is a *conflict.
	Solve(*Job) (driver.Outcome, error)
}

// ByDefault reports whether the method is ours to choose.
func (j *Job) ByDefault() bool { return j.Run.Settings.Method == nil }

// squares is a count of matrices of the problem's order, in float64 values.
func (j *Job) squares(count float64) float64 {
	return count * float64(j.Problem.N) * float64(j.Problem.N)
}

// takesNewton reports whether Newton's method is allowed, and suits the problem.
func (j *Job) takesNewton() bool {
	_, asked := j.Run.Settings.Method.(methods.Newton)
	return (asked || j.ByDefault()) && j.Problem.SuitsNewton() && j.Problem.StrictlyFeasibleDiagonal()
}
