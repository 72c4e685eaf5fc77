package driver

import (
	"sync"

	"github.com/nearmat/nearmat/core/solve"
)

// Outcome is how an attempt at a problem has ended. It claims nothing of the result.
type Outcome int

// The outcomes.
const (
	// Declined means that the attempt does not suit the problem, and has no result.
	Declined Outcome = iota
	// Converged means that it believes its result.
	Converged
	// Stalled means that it can get no further.
	Stalled
	// Halted means that a limit or the callback has ended the solve.
	Halted
)

// Outcome is that of the latest Loop, or Declined if there has been none.
func (r *Run) Outcome() Outcome {
	switch {
	case r.Status == solve.Optimal || r.Status == solve.Feasible:
		return Converged
	case r.Stalled:
		return Stalled
	case r.Status == "":
		return Declined
	}
	return Halted
}

// family links a run to the one whose history, callback and budget it shares.
type family struct {
	parent *Run
	first  int         // the parent's count of iterations when this run began
	mutex  *sync.Mutex // held while telling the parent, if siblings run at once
	// halted is the status of the limit that ended this run or one of its children.
	halted solve.Status
}

// Child returns a run with r's settings and what is left of its limits. Its iterations are r's too.
func (r *Run) Child() *Run {
	child := new(Run)
	r.Spawn(child)
	return child
}

// Spawn is Child, in storage that the caller has.
func (r *Run) Spawn(child *Run) {
	*child = Run{Settings: r.Settings, ctx: r.ctx, start: r.start, family: family{parent: r, first: r.Iterations}}
	child.MaxIter -= r.Iterations
}

// Crew returns children that may run at once. The one that is furthest on makes r's history, and
// a stop by the callback stops them all.
func (r *Run) Crew(size int) []*Run {
	mutex, runs := new(sync.Mutex), make([]*Run, size)
	for k := range runs {
		runs[k] = r.Child()
		runs[k].mutex = mutex
	}
	return runs
}

// WithTol sets the tolerance of a run that has not begun, and returns it.
func (r *Run) WithTol(tol float64) *Run {
	r.Tol = tol
	return r
}

// WithDefaultMethod clears the method of a run that has not begun, and returns it.
func (r *Run) WithDefaultMethod() *Run {
	r.Settings.Method = nil
	return r
}

// WithPatience makes a run that has not begun stall at an iteration, because there is a better
// method to turn to. It returns the run.
func (r *Run) WithPatience(iterations int) *Run {
	r.patience = iterations
	return r
}

// Count adds iterations that were taken elsewhere, and of which there is no record.
func (r *Run) Count(iterations int) {
	for ; r != nil; r = r.parent {
		r.Iterations += iterations
	}
}

// Spent reports whether the run may take no more iterations.
func (r *Run) Spent() bool { return r.halted != "" || r.Iterations >= r.MaxIter || r.Halted() }

// Limit is the status of a run that is Spent.
func (r *Run) Limit() solve.Status {
	switch {
	case r.halted != "":
		return r.halted
	case r.Iterations >= r.MaxIter:
		return solve.MaxIter
	}
	return solve.TimeLimit
}

// tell passes an iteration on to the parent, and reports whether the callback has asked for a stop.
func (r *Run) tell(p Progress) (stop bool) {
	if r.mutex != nil {
		r.mutex.Lock()
		defer r.mutex.Unlock()
	}
	parent := r.parent
	if parent.halted != solve.Stopped && r.first+r.Iterations > parent.Iterations {
		parent.Iterations = r.first + r.Iterations
		if parent.record(p) {
			parent.halted = solve.Stopped
		}
	}
	return parent.halted == solve.Stopped
}

// halt notes the limit that has ended r, there and in every run above.
func (r *Run) halt(status solve.Status) {
	r.halted = status
	if r.mutex != nil {
		r.mutex.Lock()
		defer r.mutex.Unlock()
	}
	if r.parent != nil {
		r.parent.halt(status)
	}
}
