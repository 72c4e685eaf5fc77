package driver

import (
	"sync"

	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// Outcome is how an attempt at a problem has ended. It claims nothing of the result.
type Outcome int

// The outcomes, from the best to the worst of those that have a result.
const (
	// Declined means that the attempt does not suit the problem, and has no result.
	Declined Outcome = iota
	// Converged means that the attempt believes its result.
	Converged
	// Stalled means that the attempt can get no further.
	Stalled
	// Halted means that a limit or the callback has ended the solve.
	Halted
)

// Outcome is that of the latest Loop or plan. It is Declined while a Loop is going, and before the first.
func (r *Run) Outcome() Outcome { return r.outcome }

// family links a run to the one whose history, callback and budget it shares.
type family struct {
	parent *Run
	// first is the parent's count of iterations when this run began.
	first int
	// mutex is held while telling the parent, if siblings run at once.
	mutex *sync.Mutex
	// limit names the limit that ended this run or one of its children, or is empty.
	limit solve.Status
}

// Child returns a run with r's settings and what is left of its limits. Its iterations are r's too.
func (r *Run) Child() *Run {
	child := new(Run)
	r.Spawn(child)
	return child
}

// Spawn is Child, in storage that the caller has.
func (r *Run) Spawn(child *Run) {
	*child = Run{settings: r.settings, ctx: r.ctx, start: r.start, family: family{parent: r, first: r.iterations}}
	child.settings.MaxIter -= r.iterations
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

// WithTol sets the tolerance of a run that has not begun, and returns the run.
func (r *Run) WithTol(tol float64) *Run {
	r.settings.Tol = tol
	return r
}

// WithMethod sets the method of a run that has not begun, or the default one for nil. It returns the run.
func (r *Run) WithMethod(m methods.Method) *Run {
	r.settings.Method = m
	return r
}

// WithMaxIter sets the most iterations of a run that has not begun, and returns the run.
func (r *Run) WithMaxIter(most int) *Run {
	r.settings.MaxIter = most
	return r
}

// WithPatience makes a run stall at an iteration, because there is a better method to turn to. It
// returns the run.
func (r *Run) WithPatience(iterations int) *Run {
	r.patience = iterations
	return r
}

// Stop makes a run that has not begun end at its first iteration, as if its callback had asked.
func (r *Run) Stop() {
	r.quiet, r.settings.Callback = false, func(solve.Record) bool { return true }
}

// Count adds iterations that were taken elsewhere, and of which there is no record.
func (r *Run) Count(iterations int) {
	for ; r != nil; r = r.parent {
		r.iterations += iterations
	}
}

// Spent reports whether the run may take no more iterations.
func (r *Run) Spent() bool { return r.limit != "" || r.iterations >= r.settings.MaxIter || r.Halted() }

// reached names the limit that has made a run Spent.
func (r *Run) reached() solve.Status {
	switch {
	case r.limit != "":
		return r.limit
	case r.iterations >= r.settings.MaxIter:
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
	if parent.limit != solve.Stopped && r.first+r.iterations > parent.iterations {
		parent.iterations = r.first + r.iterations
		if parent.record(p) {
			parent.limit = solve.Stopped
		}
	}
	return parent.limit == solve.Stopped
}

// halt ends a loop at a limit.
func (r *Run) halt(limit solve.Status) {
	r.outcome = Halted
	r.noteLimit(limit)
}

// noteLimit records the limit that has ended r, there and in every run above.
func (r *Run) noteLimit(limit solve.Status) {
	r.limit = limit
	if r.mutex != nil {
		r.mutex.Lock()
		defer r.mutex.Unlock()
	}
	if r.parent != nil {
		r.parent.noteLimit(limit)
	}
}
