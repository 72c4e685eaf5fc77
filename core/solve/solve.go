// Package solve holds what every nearmat solver shares: its settings, the account
// of how a solve ended, and its errors.
//
// An error means that there is no result. A solve that ends without proof is not an
// error: it has a Status other than Optimal, and the best point found.
package solve

import (
	"time"

	"github.com/nearmat/nearmat/core/methods"
)

// Settings control a solve. The zero value asks for the defaults.
type Settings struct {
	// Method is the algorithm. Nil picks the fastest that takes the problem.
	Method methods.Method
	// Tol is the relative accuracy to prove. Zero means the problem's default.
	Tol float64
	// MaxIter limits the iterations. Zero means 20000.
	MaxIter int
	// TimeLimit is checked after each iteration. Zero means none.
	TimeLimit time.Duration
	// Callback, if set, gets each iteration's record and stops the solve by
	// returning true.
	Callback func(Record) (stop bool)
	// Watch, if set, is called just before Callback. Until that returns, iterate makes a copy of the point in the
	// caller's units, by rows. It is nil in a stage that has no such point, and a stage that works on a part of the
	// problem gives only that part.
	Watch func(iterate func() []float64)
}

// Record describes one iteration.
type Record struct {
	Iteration int
	Seconds   float64
	// Residual is the relative error that the solver drives to zero or, under a
	// paper's stopping rule, the quantity that the rule tests.
	Residual float64
	// Objective is the distance or objective of the iterate, which need not be
	// feasible. It is NaN where it is not computed.
	Objective float64
}

// Status says how a solve ended.
type Status string

// The ways a solve can end. Only Optimal and Feasible claim anything of the result.
const (
	Optimal Status = "optimal"
	// Feasible is the end of a problem that is not convex, with a result that was checked to
	// meet everything asked, and a true lower bound that does not prove it nearest.
	Feasible  Status = "feasible"
	MaxIter   Status = "max_iter"
	TimeLimit Status = "time_limit"
	// Stopped is the end by the callback, by a paper's rule, or by a stall.
	Stopped Status = "stopped"
	// Infeasible and Invalid mark items of a stack. Alone, they would be errors. Package model ends Infeasible
	// or Unbounded when it has a certificate of that.
	Unbounded  Status = "unbounded"
	Infeasible Status = "infeasible"
	Invalid    Status = "invalid"
)

// Info is the part of a result that is the same for every problem.
type Info struct {
	Status Status
	// Stalled tells a stop for lack of progress from one that the caller chose.
	Stalled    bool
	Method     string
	Iterations int
	Seconds    float64
	History    []Record
	// Violations has the amount by which the result breaks each kind of constraint
	// that it does not meet.
	Violations map[string]float64
	// Obstacle, after a stall, may say what makes the problem hard and what to change.
	Obstacle *InputError
	// Doubt, if not empty, says why a result that is not Optimal should not be used as it is: it is much
	// farther than its lower bound explains, or it is not a valid matrix.
	Doubt string
	// Warnings tell the caller what was done otherwise than asked, such as a change of method.
	Warnings []string
	// Notices name variables of the result that need care, and say what to change.
	Notices []*InputError
}
