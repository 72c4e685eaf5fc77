package nearness

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/solve"
)

// One that reaches its limit after slowSolve iterations is told why it is slow. Tuned.
const slowSolve = 5000

// errNoAnswer says that every row has declined. Under the whole plan that takes a breakdown.
var errNoAnswer = fmt.Errorf("%w", linalg.ErrBreakdown)

// solver follows a plan. It holds what may be used again from one matrix of a stack to the next.
type solver struct {
	newton newton.Solver
	// rows is the plan, less the reductions that led to the problem in hand. Nil means the whole plan.
	rows []row
	// terse skips the search for a small set of conflicting variables.
	terse bool
	// spare is the storage of a search that has ended, or nil.
	spare *search
}

// search is one problem's way through the plan.
type search struct {
	route.Job
	solver *solver
	whole  *driver.Run
	child  driver.Run // the storage of the job's run
	// verdict is Check's on the answer so far, if answered.
	verdict  certify.Verdict
	answered bool
}

// Solve implements instance.Planner. It is the one place that writes a status, and only Check can make that
// Optimal or Feasible.
func (s *solver) Solve(r *driver.Run, v *instance.Instance, warm *instance.Start, out *instance.Candidate) error {
	t := s.spare
	if t == nil {
		t = new(search)
	}
	s.spare = nil // a route may solve a problem on the side
	t.solver, t.whole, t.answered = s, r, false
	t.Job = route.Job{Run: &t.child, Problem: v, Warm: warm, Answer: out, Check: certify.NewChecker(r, v), Plan: s, Newton: &s.newton}
	out.Findings = instance.Findings{}
	err := t.run()
	s.spare = t
	return err
}

// run tries the rows in order, each on a run of its own.
func (t *search) run() error {
	over, rows := false, t.solver.plan()
	t.whole.Spawn(t.Run)
	for k := range rows {
		row := &rows[k]
		if over && row.when != afterward || !t.suits(row) {
			continue
		}
		outcome, err := t.try(row)
		if err != nil {
			return err
		}
		t.settle(row, outcome)
		taken := row.route != nil || outcome != driver.Declined
		over = over || row.when == alone && taken || t.SoFar == driver.Converged || t.SoFar == driver.Halted
		if t.Run.Iterations > 0 && k+1 < len(rows) {
			t.whole.Spawn(t.Run)
		}
	}
	return t.conclude()
}

func (s *solver) plan() []row {
	if s.rows == nil {
		return plan
	}
	return s.rows
}

// suits reports whether a row is to be tried.
func (t *search) suits(row *row) bool {
	if row.when == cold && t.Warm != nil || row.when == stalled && t.Stall == nil || row.when == afterward && !t.answered {
		return false
	}
	if row.reduction != nil {
		return t.ByDefault()
	}
	return row.route.Accepts(&t.Job)
}

// try runs a row. If that finds a conflict, it is returned only once it is verified.
func (t *search) try(row *row) (outcome driver.Outcome, err error) {
	before := t.Answer.Findings
	if row.when != afterward {
		t.Answer.Reset()
	}
	if row.reduction != nil {
		outcome, err = t.reduce(row.reduction)
	} else {
		outcome, err = t.follow(row)
	}
	if err != nil && isFalseConflict(t.Problem, err) {
		outcome, err = driver.Declined, nil
	}
	if outcome == driver.Declined {
		before.Incompletable, before.Uncentred = t.Answer.Incompletable, t.Answer.Uncentred
		t.Answer.Findings = before
	}
	return outcome, cmp.Or(err, t.Run.Err())
}

// isFalseConflict reports whether an error is a conflict that does not hold for this problem. It
// may be a part's.
func isFalseConflict(v *instance.Instance, err error) bool {
	var found *instance.Conflict
	if !errors.As(err, &found) {
		return false
	}
	proof := found.Certificate
	proof.Semidefinite = false
	return proof.Spectral.Rows != v.N || len(proof.Rows) != lowering.Count(v.Parts, v.N*v.N) || certify.Refutation(v, proof) <= 0
}

// follow runs a row's route within its memory.
func (t *search) follow(row *row) (driver.Outcome, error) {
	release, err := memory.Reserve(row.route.Memory(&t.Job))
	if err != nil {
		return driver.Declined, err
	}
	defer release()
	outcome, err := row.route.Solve(&t.Job)
	if t.Answer.Route == "" {
		t.Answer.Route = row.route.Name()
	}
	return outcome, err
}

// settle has a row's answer checked, and scales its multipliers to rates of the distance. An answer
// that the row believed and Check does not is as good as a stall.
func (t *search) settle(row *row, outcome driver.Outcome) {
	out := t.Answer
	if outcome == driver.Declined && row.when == afterward && !t.verdict.IsOf(out) {
		outcome = t.SoFar // it has changed the matrix after all
	}
	if outcome == driver.Declined {
		return
	}
	out.Semidefinite = out.Semidefinite && row.trusted
	t.verdict, t.answered = t.Check.Check(out), true
	out.Distance, out.Lower = t.verdict.Distance, t.verdict.Lower
	if t.verdict.Length > 0 {
		out.ScaleDual(1 / t.verdict.Length)
	} else if !out.Semidefinite || out.Distance > 0 {
		out.ClearDual()
	}
	convex := t.Problem.Structure.Columns == 0 && !out.Rounded
	if outcome == driver.Converged && !t.verdict.Optimal && (convex || !t.verdict.Feasible) {
		outcome = driver.Stalled
	}
	if outcome == driver.Stalled && row.when != afterward && t.whole.Spent() {
		outcome = driver.Halted
	}
	if outcome == driver.Stalled && row.when != afterward && linalg.AllFinite(out.X.Data) {
		out.Completed = false
		if row.route != nil {
			t.Stall = out.AsStart()
		} else {
			t.Hint = out.AsStart()
		}
	}
	t.SoFar = outcome
}

// conclude writes the status, and what an answer that is not proved breaks.
func (t *search) conclude() error {
	r, v, out := t.whole, t.Problem, t.Answer
	r.Info.Method, r.Stalled = out.Method, false
	switch {
	case t.SoFar == driver.Converged && t.verdict.Optimal:
		r.Status = solve.Optimal
	case t.SoFar == driver.Converged:
		r.Status = solve.Feasible
	case t.SoFar == driver.Halted:
		r.Status = r.Limit()
	default:
		r.Status, r.Stalled = solve.Stopped, true
	}
	if t.SoFar == driver.Converged {
		out.Singular = out.OnBoundary && v.Limits.Soft && v.Limits.Condition == 0
		return r.Err()
	}
	if !t.answered {
		return errNoAnswer
	}
	amounts, err := t.Check.Violations(out)
	for kind, amount := range amounts {
		r.Violate(kind, amount)
	}
	r.Obstacle = out.Obstacle
	slow := r.Stalled && r.Settings.Method == nil || r.Status == solve.MaxIter && r.Iterations >= slowSolve
	if r.Obstacle == nil && slow {
		r.Obstacle = obstacle(v, out)
	}
	return cmp.Or(err, r.Err())
}
