// Package driver runs any method on any problem, and alone decides how a solve has ended.
//
// Read its files in this order:
//
//   - run.go has a solve's settings, clock and history, and the loop over its iterations.
//   - child.go lets one solve be made of several, which share a budget.
//   - plan.go has the loop over the ways to solve a problem, which is the one place that writes a status.
//   - ending.go has what is said of an answer that is not proved.
//   - iteration.go steps a method under a problem's judge.
//   - register.go lists the methods that a caller may name.
//   - units.go has what the problems share for data in mixed units.
package driver

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

const defaultMaxIter = 20000

// A loop has stalled once its residual has not fallen to the share gain of its best for idleSteps
// iterations, nor for twice as many as the best took.
const (
	gain      = 0.9
	idleSteps = 3000
)

// Progress is what one iteration reports.
type Progress struct {
	Residual, Objective float64
	// Done means that the method believes its iterate, which the plan will then have checked.
	Done bool
	// PaperDone means that a paper's stopping rule is met.
	PaperDone bool
	// Stalled means that the method can get no further.
	Stalled bool
	// Iterate, if not nil, is for solve.Settings.Watch. A method sets it only if the run is Watched.
	Iterate func() []float64
}

// Run is one solve: its settings, its clock and its history. Only Plan.Follow gives it a status.
type Run struct {
	// MethodName is what the result will call the method that found it.
	MethodName string
	// Notices name the variables of the result that need care.
	Notices []*solve.InputError
	// Fault keeps an error from code that cannot return one. It ends the solve.
	Fault fault.Sticky

	settings solve.Settings
	ctx      context.Context
	start    time.Time
	// quiet runs keep no history, and call no callback.
	quiet bool
	// patience, if not 0, is the iteration at which the run counts as stalled.
	patience int

	iterations int
	history    []solve.Record
	warnings   []string
	// outcome is that of the latest Loop, or of the plan once that has ended.
	outcome Outcome
	// soFar is the outcome of the last row of a plan that had one.
	soFar  Outcome
	ending ending
	family
}

// New starts the clock on a solve.
func New(ctx context.Context, s solve.Settings) (*Run, error) {
	switch {
	case !(s.Tol >= 0 && s.Tol < 1):
		return nil, fault.Invalid(nil, "tol is %g: it is a relative accuracy, between 0 and 1", s.Tol)
	case s.MaxIter < 0:
		return nil, fault.Invalid(nil, "max_iter is %d: give a positive count", s.MaxIter)
	case s.TimeLimit < 0:
		return nil, fault.Invalid(nil, "time_limit is %v: give a positive time", s.TimeLimit)
	}
	s.MaxIter = cmp.Or(s.MaxIter, defaultMaxIter)
	r := &Run{settings: s, ctx: ctx, start: time.Now()}
	if s.Method != nil {
		method, err := resolve(s.Method)
		if err != nil {
			return nil, err
		}
		r.settings.Method, r.MethodName = method, method.Name()
	}
	return r, ctx.Err()
}

// Aside returns a quiet run of at most maxIter iterations, for a question on the side. It has the
// default method and tolerance, and shares the context and the time limit of r.
func (r *Run) Aside(maxIter int) *Run {
	s := solve.Settings{MaxIter: maxIter, TimeLimit: r.settings.TimeLimit}
	return &Run{settings: s, quiet: true, ctx: r.ctx, start: r.start}
}

// Item makes item a quiet run with the settings and the clock of r, for one item of a stack.
func (r *Run) Item(item *Run) {
	*item = Run{settings: r.settings, quiet: true, ctx: r.ctx, start: r.start}
}

// Method is the one that the caller chose, or nil for the default.
func (r *Run) Method() methods.Method { return r.settings.Method }

// MethodOrDefault is the one that the caller chose, or else ADMM.
func (r *Run) MethodOrDefault() methods.Method {
	if r.settings.Method == nil {
		return methods.ADMM{}
	}
	return r.settings.Method
}

// Tol is the tolerance that the caller gave, or 0 for the default.
func (r *Run) Tol() float64 { return r.settings.Tol }

// MaxIter is the most iterations that the run may take.
func (r *Run) MaxIter() int { return r.settings.MaxIter }

// Watched reports whether the caller may ask for the iterate.
func (r *Run) Watched() bool { return r.settings.Watch != nil }

// Iterations counts those taken so far.
func (r *Run) Iterations() int { return r.iterations }

// Context is the one that cancels the solve.
func (r *Run) Context() context.Context { return r.ctx }

// Paper reports whether a paper's own rule decides the stop.
func (r *Run) Paper() bool { return r.settings.Method != nil && r.settings.Method.Options().Paper }

// Accuracy is the relative accuracy to prove. Under a paper's rule the caller's tolerance belongs to
// the rule, and the proof keeps its standard one.
func (r *Run) Accuracy(standard float64) float64 {
	if r.settings.Tol == 0 || r.Paper() {
		return standard
	}
	return r.settings.Tol
}

// Halted reports whether an inner loop should give up, since the solve is over.
func (r *Run) Halted() bool {
	limit := r.settings.TimeLimit
	// On a coarse clock, as on Windows, no time may seem to have passed.
	return r.Err() != nil || limit > 0 && max(time.Since(r.start), time.Nanosecond) >= limit
}

// TimeLeft is the time limit for a solve that starts now and must end with this one, or 0 for none.
func (r *Run) TimeLeft() time.Duration {
	if r.settings.TimeLimit == 0 {
		return 0
	}
	return max(r.settings.TimeLimit-time.Since(r.start), time.Nanosecond)
}

// Err is the context's error, or else the fault.
func (r *Run) Err() error { return cmp.Or(r.ctx.Err(), r.Fault.Err()) }

// Loop calls step until it is done, has stalled or has reached a limit, which Outcome then tells. A
// later call goes on with the same count, clock and history.
func (r *Run) Loop(step func() (Progress, error)) error {
	best, bestAt := math.Inf(1), r.iterations
	for r.outcome = Declined; r.outcome == Declined; {
		p, err := step()
		if err = cmp.Or(r.Err(), err); err != nil {
			return err
		}
		r.iterations++
		if p.Residual < gain*best {
			best, bestAt = p.Residual, r.iterations
		}
		idle := !r.Paper() && r.iterations-bestAt > max(idleSteps, 2*bestAt)
		asked := r.record(p)
		switch {
		case p.Done:
			r.outcome = Converged
		case asked || p.PaperDone:
			r.halt(solve.Stopped)
		case r.iterations >= r.settings.MaxIter:
			r.halt(solve.MaxIter)
		case r.Halted():
			r.halt(solve.TimeLimit)
		case p.Stalled || idle || r.iterations == r.patience || !linalg.Finite(p.Residual):
			r.outcome = Stalled
		}
	}
	return r.Err()
}

// record adds an iteration to the history, and reports whether the callback has asked for a stop.
func (r *Run) record(p Progress) (stop bool) {
	if r.parent != nil {
		return r.tell(p)
	}
	if r.quiet {
		return false
	}
	record := solve.Record{Iteration: r.iterations, Seconds: r.Elapsed(), Residual: p.Residual, Objective: p.Objective}
	r.history = append(r.history, record)
	if r.Watched() {
		r.settings.Watch(p.Iterate)
	}
	return r.settings.Callback != nil && r.settings.Callback(record)
}

// Tick counts pieces of work that are not iterations, such as the items of a stack, and tells the callback
// of them. It reports whether that has asked for a stop, after which the run is Spent. Calls must not overlap.
func (r *Run) Tick(pieces int) (stop bool) {
	r.iterations += pieces
	if r.settings.Callback == nil || r.limit != "" {
		return r.limit == solve.Stopped
	}
	record := solve.Record{Iteration: r.iterations, Seconds: r.Elapsed(), Residual: math.NaN(), Objective: math.NaN()}
	if r.settings.Callback(record) {
		r.limit = solve.Stopped
	}
	return r.limit == solve.Stopped
}

// Warn notes something that was done otherwise than the caller asked.
func (r *Run) Warn(text string) { r.warnings = append(r.warnings, text) }

// Elapsed is the time since the start, in seconds.
func (r *Run) Elapsed() float64 { return time.Since(r.start).Seconds() }

// Account returns the account of the solve, but for its time, which costs a look at the clock.
func (r *Run) Account() solve.Info {
	e := &r.ending
	return solve.Info{
		Status: e.status, Stalled: r.outcome == Stalled, Violations: e.Violations, Obstacle: e.Obstacle, Doubt: e.doubt,
		Method: r.MethodName, Iterations: r.iterations, History: r.history, Warnings: r.warnings, Notices: r.Notices,
	}
}

// Finish stops the clock and returns the account of the solve.
func (r *Run) Finish() solve.Info {
	info := r.Account()
	info.Seconds = r.Elapsed()
	return info
}
