// Package driver runs any method on any problem. It has the register of methods, the one
// loop of every solver, and the one place that decides when that stops.
package driver

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

const defaultMaxIter = 20000

// A solve has stalled once its residual has not fallen to the share gain of its best for
// idleSteps iterations, nor for twice as many as the best took.
const (
	gain      = 0.9
	idleSteps = 3000
)

// Progress is what one iteration reports.
type Progress struct {
	Residual, Objective float64
	// Done means that the iterate is proved, or that the next phase takes over.
	Done bool
	// PaperDone means that a paper's stopping rule is met.
	PaperDone bool
	// Stalled means that the method can get no further.
	Stalled bool
}

// Run is one solve: its settings, its clock and its history.
type Run struct {
	solve.Settings
	solve.Info
	// Quiet keeps no history.
	Quiet bool
	// Fault keeps an error from code that cannot return one. It ends the solve.
	Fault fault.Sticky

	ctx   context.Context
	start time.Time
	// patience, if not 0, is the iteration at which the run counts as stalled.
	patience int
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
	r := &Run{Settings: s, ctx: ctx, start: time.Now()}
	if s.MaxIter == 0 {
		r.MaxIter = defaultMaxIter
	}
	if s.Method != nil {
		method, err := resolve(s.Method)
		if err != nil {
			return nil, err
		}
		r.Settings.Method, r.Info.Method = method, method.Name()
	}
	return r, ctx.Err()
}

// Aside returns a quiet run of at most maxIter iterations, for a subproblem. It
// shares the context and the time limit of r.
func (r *Run) Aside(maxIter int) *Run {
	s := solve.Settings{MaxIter: maxIter, TimeLimit: r.TimeLimit}
	return &Run{Settings: s, Quiet: true, ctx: r.ctx, start: r.start}
}

// Paper reports whether a paper's own rule decides the stop.
func (r *Run) Paper() bool { return r.Settings.Method != nil && r.Settings.Method.Options().Paper }

// Accuracy is the relative accuracy to prove. Under a paper's rule Tol belongs to
// the rule, and the proof keeps its default.
func (r *Run) Accuracy(standard float64) float64 {
	if r.Tol == 0 || r.Paper() {
		return standard
	}
	return r.Tol
}

// Halted reports whether an inner loop should give up, since the solve is over.
func (r *Run) Halted() bool {
	// On a coarse clock, as on Windows, no time may seem to have passed.
	return r.Err() != nil || r.TimeLimit > 0 && max(time.Since(r.start), time.Nanosecond) >= r.TimeLimit
}

// Err is the context's error, or else the fault.
func (r *Run) Err() error { return cmp.Or(r.ctx.Err(), r.Fault.Err()) }

// Loop calls step until it is done or a limit is reached, and sets Status. A later
// call goes on with the same count, clock and history.
func (r *Run) Loop(step func() (Progress, error)) error {
	best, bestAt := math.Inf(1), r.Iterations
	for r.Status = ""; r.Status == ""; {
		p, err := step()
		if err = cmp.Or(r.Err(), err); err != nil {
			return err
		}
		r.Iterations++
		if p.Residual < gain*best {
			best, bestAt = p.Residual, r.Iterations
		}
		idle := !r.Paper() && r.Iterations-bestAt > max(idleSteps, 2*bestAt)
		r.Stalled = false
		asked := r.record(p)
		switch {
		case p.Done:
			r.Status = solve.Optimal
		case asked || p.PaperDone:
			r.Status = solve.Stopped
		case r.Iterations >= r.MaxIter:
			r.Status = solve.MaxIter
		case r.Halted():
			r.Status = solve.TimeLimit
		case p.Stalled || idle || r.Iterations == r.patience || !linalg.Finite(p.Residual):
			r.Status, r.Stalled = solve.Stopped, true
		}
	}
	if r.Outcome() == Halted {
		r.halt(r.Status)
	}
	return r.Err()
}

func (r *Run) record(p Progress) (stop bool) {
	if r.parent != nil {
		return r.tell(p)
	}
	if r.Quiet {
		return false
	}
	record := solve.Record{
		Iteration: r.Iterations, Seconds: r.Elapsed(),
		Residual: p.Residual, Objective: p.Objective,
	}
	r.History = append(r.History, record)
	return r.Callback != nil && r.Callback(record)
}

// Violate notes that the result breaks a kind of constraint, if amount is positive.
func (r *Run) Violate(kind string, amount float64) {
	if amount > 0 {
		if r.Violations == nil {
			r.Violations = map[string]float64{}
		}
		r.Violations[kind] = amount
	}
}

// Elapsed is the time since the start, in seconds.
func (r *Run) Elapsed() float64 { return time.Since(r.start).Seconds() }

// Finish stops the clock and returns the account of the solve.
func (r *Run) Finish() solve.Info {
	r.Seconds = r.Elapsed()
	return r.Info
}

// Gate spaces out attempts at a proof, which cost more than an iteration.
type Gate struct {
	residual  float64
	iteration int
}

// Open reports whether to try now: the first time, and then whenever the residual
// has halved or the iterations have grown by a fifth since the last try.
func (g *Gate) Open(residual float64, iteration int) bool {
	if g.iteration > 0 && residual >= g.residual/2 && iteration < g.iteration+max(4, g.iteration/5) {
		return false
	}
	g.residual, g.iteration = residual, max(iteration, 1)
	return true
}
