package nearness

import (
	"cmp"
	"errors"
	"strings"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/nearness/internal/advice"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/route"
	"github.com/nearmat/nearmat/core/solve"
)

// plan is some rows, as the driver follows them.
type plan = driver.Plan[*search]

// planOf states rows for the driver.
func planOf(name string, rows []row) *plan {
	p := &plan{Name: name, Check: (*search).check, NoteStall: (*search).noteStall, Diagnose: (*search).diagnose}
	for k := range rows {
		own := &rows[k]
		stated := driver.Row[*search]{When: own.when, Accepts: own.accepts, Solve: own.solve}
		if own.route == nil {
			stated.Name = own.reduction.Name()
		} else {
			stated.Name = own.route.Name()
			stated.Memory = func(t *search) float64 { return own.route.Memory(&t.Job) }
		}
		p.Rows = append(p.Rows, stated)
	}
	return p
}

// solver follows a plan. It holds what may be used again from one matrix of a stack to the next.
type solver struct {
	newton newton.Solver
	// plan lacks the reductions that led to the problem in hand.
	plan *plan
	// completions is the plan for Complete.
	completions *plan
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
	// child and checker are the storage of the job's Run and Check.
	child   driver.Run
	checker certify.Checker
	// latest is the row that gave the answer so far, or nil if there is none.
	latest *row
	// verdict is Check's on that answer.
	verdict certify.Verdict
}

// Solve implements instance.Planner.
func (s *solver) Solve(r *driver.Run, v *instance.Instance, warm *instance.Start, out *instance.Candidate) error {
	return s.follow(s.plan, route.Job{Problem: v, Warm: warm, Answer: out}, r)
}

// Complete implements instance.Planner.
func (s *solver) Complete(r *driver.Run, v *instance.Instance, work float64, out *instance.Candidate) (bool, error) {
	err := s.follow(s.completions, route.Job{Problem: v, Answer: out, Work: work}, r)
	return err == nil && r.Status() == solve.Optimal, r.Context().Err()
}

func (s *solver) follow(p *plan, job route.Job, r *driver.Run) error {
	t := s.spare
	if t == nil {
		t = new(search)
	}
	s.spare = nil // a route may solve a problem on the side
	t.Job, t.solver, t.whole, t.latest = job, s, r, nil
	t.checker = certify.NewChecker(r, job.Problem)
	t.Run, t.Check, t.Plan, t.Newton = &t.child, &t.checker, s, &s.newton
	r.Spawn(t.Run)
	t.Answer.Findings = instance.Findings{}
	err := p.Follow(r, t)
	r.MethodName = t.Answer.Method
	s.spare = t
	return err
}

// accepts reports whether a row is to be tried.
func (own *row) accepts(t *search) bool {
	t.SoFar = t.whole.SoFar()
	switch {
	case own.cold && t.Warm != nil:
		return false
	case own.when == driver.AfterStall && t.Stall == nil:
		return false
	case own.when == driver.Afterward && t.latest == nil:
		return false
	case own.route == nil:
		return t.ByDefault()
	}
	return own.route.Accepts(&t.Job)
}

// solve tries a row, on a run of its own. If that finds a conflict, it is returned only once it is verified.
func (own *row) solve(t *search) (outcome driver.Outcome, err error) {
	out := t.Answer
	before := out.Findings
	if own.when != driver.Afterward {
		out.Reset()
	}
	if own.route == nil {
		outcome, err = t.reduce(own.reduction)
	} else {
		outcome, err = own.route.Solve(&t.Job)
	}
	if err != nil && isFalseConflict(t.Problem, err) {
		outcome, err = driver.Declined, nil
	}
	err = cmp.Or(err, t.Run.Err())
	if t.Run.Iterations() > 0 {
		t.Spent = t.whole.Iterations()
		t.whole.Spawn(t.Run)
	}
	if outcome == driver.Declined && own.when != driver.Afterward {
		before.Incompletable = out.Incompletable
		out.Findings = before
	}
	if outcome == driver.Declined && (own.when != driver.Afterward || t.verdict.IsOf(out)) {
		return driver.Declined, err
	}
	if out.Route == "" && own.route != nil {
		out.Route, _, _ = strings.Cut(own.route.Name(), ":")
	}
	t.latest = own
	// A row that declines but has changed the matrix has its answer checked all the same.
	return cmp.Or(outcome, t.SoFar), err
}

// isFalseConflict reports whether an error is a conflict that does not hold for this problem. It may be
// that of a part.
func isFalseConflict(v *instance.Instance, err error) bool {
	var found *instance.Conflict
	if !errors.As(err, &found) {
		return false
	}
	proof := found.Certificate
	proof.Semidefinite = false
	return proof.Spectral.Rows != v.N || len(proof.Rows) != lowering.Count(v.Parts, v.N*v.N) || certify.Refutation(v, proof) <= 0
}

// A rounded answer may lie so many times the grid's reach above its bound without a warning. On the
// rounding cases of the benchmarks and the laws, none lay above 1.3 times.
const gridExcuse = 2

// check has the answer judged, and scales its multipliers to rates of the distance.
func (t *search) check() driver.Verdict {
	v, out := t.Problem, t.Answer
	out.Semidefinite = out.Semidefinite && t.latest.trusted
	t.verdict = t.checker.Check(out)
	out.Distance, out.Lower, out.OnBoundary = t.verdict.Distance, t.verdict.Lower, t.verdict.OnBoundary
	if t.verdict.Length > 0 {
		out.ScaleDual(1 / t.verdict.Length)
	} else if !out.Semidefinite || out.Distance > 0 {
		out.ClearDual()
	}
	found := driver.Verdict{Optimal: t.verdict.Optimal, Value: out.Distance, Lower: out.Lower, Excused: driver.Negligible * v.Scale}
	switch {
	case found.Optimal:
	case v.Structure.Columns > 0:
		found.Feasible, found.Excused = t.verdict.Feasible, found.Excused+out.Ordinary
		found.Remedy = "raise " + v.Structure.Name() + ", or loosen the fixed entries and bounds"
	case v.Precision.Rounds():
		found.Feasible, found.Excused = t.verdict.Feasible, found.Excused+gridExcuse*v.Reach(out.X)
		found.Remedy = "allow more digits, or repair the fixed blocks under a min_eigenvalue such as 0.01 before you fix them"
	}
	return found
}

// noteStall keeps an answer that has stalled, as a start for a later row.
func (t *search) noteStall() {
	out := t.Answer
	if !linalg.AllFinite(out.X.Data) {
		return
	}
	out.Completed = false
	if t.latest.route != nil {
		t.Stall = out.AsStart()
	} else {
		t.Hint = out.AsStart()
	}
}

// diagnose says what an answer that is not proved breaks, and what may have made the solve slow.
func (t *search) diagnose(slow bool) (faults driver.Faults, err error) {
	v, out := t.Problem, t.Answer
	if t.latest == nil {
		return faults, driver.ErrNoAnswer
	}
	amounts, err := t.checker.Violations(out)
	for kind, amount := range amounts {
		faults.Violate(kind, amount)
	}
	// The iterate of a caller's own method is handed back as it is, since that is what is wanted.
	faults.Invalid = amounts["min_eigenvalue"] > max(v.Limits.Floor, 0) && !(route.Custom{}).Accepts(&t.Job)
	faults.Obstacle = out.Obstacle
	if faults.Obstacle == nil && slow {
		faults.Obstacle = advice.Obstacle(v, out)
	}
	return faults, err
}
