package driver

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/nearmat/nearmat/core/solve"
)

// These are decisions of the product: see "Other outcomes" in docs/nearness.md.
const (
	// An answer is far if its value is over so many times its lower bound, beyond what is excused. The
	// bound of a solve that has finished is tight, and that of one that ended early is not.
	farIfFeasible, farIfUnfinished = 1.05, 3
	// Negligible is the share of a problem's scale within which no answer is far.
	Negligible = 1e-3
	// A solve that reaches max_iter after so many iterations is told why it is slow.
	slowSolve = 5000
)

// ending is how a plan has ended.
type ending struct {
	status solve.Status
	Faults
	// doubt is for solve.Info.Doubt.
	doubt string
}

// Status is the one that a plan has given the run, or is empty.
func (r *Run) Status() solve.Status { return r.ending.status }

// conclude writes the status, and says what is wrong with an answer that is not proved.
func (p *Plan[J]) conclude(r *Run, job J, verdict Verdict) (err error) {
	r.outcome, r.ending = r.soFar, ending{}
	e := &r.ending
	switch {
	case r.soFar == Declined:
		return ErrNoAnswer
	case r.soFar == Converged && verdict.Optimal:
		e.status = solve.Optimal
		return r.Err()
	case r.soFar == Converged:
		e.status, e.doubt = solve.Feasible, farness(verdict, farIfFeasible)
		e.Violations = verdict.Violations
		if e.doubt != "" {
			e.doubt += ": " + verdict.Remedy
		}
		return r.Err()
	case verdict.Refuted != "":
		e.status = verdict.Refuted
	case r.soFar == Halted:
		e.status = r.reached()
	default:
		e.status = solve.Stopped
	}
	e.Faults, e.doubt = verdict.Faults, farness(verdict, farIfUnfinished)
	if p.Diagnose != nil {
		slow := r.soFar == Stalled && r.Method() == nil || e.status == solve.MaxIter && r.iterations >= slowSolve
		e.Faults, err = p.Diagnose(job, slow)
	}
	if e.Invalid && e.doubt == "" && !r.Paper() { // under a paper's rule the iterate itself is what is wanted
		e.doubt = "the result is not a valid matrix, so do not simulate from it: see violations"
	}
	return cmp.Or(err, r.Err())
}

// farness says by how much an answer may be worse than the best, or nothing if that is ordinary.
func farness(v Verdict, factor float64) string {
	switch {
	case !(v.Value > factor*v.Lower+v.Excused):
		return ""
	case v.Lower > 0:
		return fmt.Sprintf("the result may be far from the best: it is at %.4g, which is %.3g times its lower bound of %.4g",
			v.Value, v.Value/v.Lower, v.Lower)
	}
	return fmt.Sprintf("the result may be far from the best: it is at %.4g, and its lower bound is 0", v.Value)
}

// Worse returns the worse of the endings of two stages of one solve, each a status and whether that is of a stall.
// If they are as bad as each other it is the first that is given.
func Worse(status solve.Status, stalled bool, other solve.Status, otherStalled bool) (solve.Status, bool) {
	order := []solve.Status{solve.Optimal, solve.Feasible, solve.Stopped, solve.MaxIter, solve.TimeLimit, solve.Infeasible, solve.Invalid}
	if slices.Index(order, other) > slices.Index(order, status) {
		return other, otherStalled
	}
	return status, stalled
}
