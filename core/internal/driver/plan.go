package driver

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/solve"
)

// Plan is the ways to solve one kind of problem, and the judge of their answers. A job, of type J, holds
// one problem and the answer so far. The rows are tried in order until Check proves an answer, so a row
// that goes wrong costs time but cannot make a wrong answer optimal.
type Plan[J any] struct {
	// Name is that of the problem.
	Name string
	Rows []Row[J]
	// Check judges the answer that the job holds, after each row that has written one.
	Check func(J) Verdict
	// NoteStall, if not nil, is called after a row has stalled, so that a later row can start from its answer.
	NoteStall func(J)
	// Diagnose, if not nil, says what is wrong with a last answer that is not proved, where that costs too
	// much for every verdict. Slow means that the solve has stalled, or has taken very long.
	Diagnose func(job J, slow bool) (Faults, error)
}

// Row is one way to solve a problem, or to improve its answer.
type Row[J any] struct {
	// Name differs from that of every other row of the plan.
	Name string
	When Occasion
	// Accepts reports, cheaply, whether the row suits the job. Nil means that it always does.
	Accepts func(J) bool
	// Memory estimates how many float64 values Solve allocates. Nil means few.
	Memory func(J) float64
	// Solve writes an answer into the job, unless it declines. Nothing that it says is believed.
	Solve func(J) (Outcome, error)
}

// Occasion says when a row is tried.
type Occasion int

// The occasions.
const (
	// InTurn is whenever no earlier row has ended the search.
	InTurn Occasion = iota
	// Alone is the same, but if this row gives an answer then only the Afterward rows follow it.
	Alone
	// AfterStall is only when the answer so far is that of a row that has stalled.
	AfterStall
	// Afterward is on whatever answer the search has ended with.
	Afterward
)

// Verdict is what a problem's Check makes of an answer.
type Verdict struct {
	// Optimal says that the answer meets everything that was asked, and that its gap is closed.
	Optimal bool
	// Feasible says that the answer meets everything, and that no more can be asked, since the problem
	// is not convex.
	Feasible bool
	// Refuted, if not empty, is solve.Infeasible or solve.Unbounded: a certificate shows that there is no optimum.
	Refuted solve.Status
	// Value is the answer's distance or objective, and Lower is at most the least possible. Lower is NaN
	// for a problem that has no bound.
	Value, Lower float64
	// Excused is how far Value may lie above Lower for ordinary reasons, such as a grid that the bound ignores.
	Excused float64
	// Remedy says what to change, if a Feasible answer is much farther than that.
	Remedy string
	Faults
}

// Faults say what is wrong with an answer that is not proved.
type Faults struct {
	// Violations has the amount by which the answer breaks each kind of constraint that it does not meet.
	Violations map[string]float64
	// Invalid says that the answer is not even of the kind asked for, as a matrix that is not semidefinite is not.
	Invalid bool
	// Obstacle may say what makes the problem hard, and what to change.
	Obstacle *solve.InputError
}

// Violate notes that the answer breaks a kind of constraint, if the amount is positive.
func (f *Faults) Violate(kind string, amount float64) {
	if amount > 0 {
		if f.Violations == nil {
			f.Violations = map[string]float64{}
		}
		f.Violations[kind] = amount
	}
}

// ErrNoAnswer says that every row has declined. Under a whole plan that takes a breakdown.
var ErrNoAnswer = fmt.Errorf("%w", linalg.ErrBreakdown)

// Follow tries the rows on a job, and gives the run its status.
func (p *Plan[J]) Follow(r *Run, job J) error {
	var verdict Verdict
	over := false
	r.soFar = Declined
	for k := range p.Rows {
		row := &p.Rows[k]
		if switchedOff(p.Name, row.Name) || !row.When.hasCome(r.soFar, over) || row.Accepts != nil && !row.Accepts(job) {
			continue
		}
		outcome, err := row.try(job)
		if err = cmp.Or(err, r.Err()); err != nil {
			return err
		}
		if outcome == Declined {
			continue
		}
		noteAnswer(p.Name, row.Name)
		verdict = p.Check(job)
		if outcome == Converged && !verdict.Optimal && !verdict.Feasible {
			outcome = Stalled // the row believed an answer that Check does not
		}
		if outcome == Stalled && row.When != Afterward {
			outcome = p.afterStall(r, job)
		}
		r.soFar = outcome
		over = over || row.When == Alone || outcome != Stalled
	}
	return p.conclude(r, job, verdict)
}

// SoFar is the outcome of the last row that has had one, in the plan that the run is following.
func (r *Run) SoFar() Outcome { return r.soFar }

// Without returns the plan less the row of a name.
func (p *Plan[J]) Without(name string) *Plan[J] {
	other := *p
	other.Rows = slices.DeleteFunc(slices.Clone(p.Rows), func(row Row[J]) bool { return row.Name == name })
	return &other
}

func (o Occasion) hasCome(soFar Outcome, over bool) bool {
	switch o {
	case Afterward:
		return soFar != Declined
	case AfterStall:
		return !over && soFar == Stalled
	}
	return !over
}

// try runs a row within its memory.
func (row *Row[J]) try(job J) (Outcome, error) {
	if row.Memory != nil {
		release, err := memory.Reserve(row.Memory(job))
		if err != nil {
			return Declined, err
		}
		defer release()
	}
	return row.Solve(job)
}

// afterStall returns Halted if nothing is left for a later row to spend.
func (p *Plan[J]) afterStall(r *Run, job J) Outcome {
	if r.Spent() {
		return Halted
	}
	if p.NoteStall != nil {
		p.NoteStall(job)
	}
	return Stalled
}
