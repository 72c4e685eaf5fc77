package validity

import (
	"context"
	"errors"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
	"github.com/nearmat/nearmat/core/solve"
)

// Question asks what values some entries may take, each alone. Only Matrix is required.
type Question struct {
	// Matrix has NaN where an entry is unknown, and so free. The diagonal stays as it is.
	Matrix mat.Matrix
	// Asked is not zero at the entries in question. Nil means the unknown ones, or all if there are none.
	Asked mat.Matrix
	// These are as in a nearness.Problem in which every other known entry is fixed.
	Lower, Upper                       mat.Matrix
	OffDiagonalLower, OffDiagonalUpper *float64
	Constraints                        []constraint.Constraint
	// TimeLimit and Callback are as in solve.Settings, with the count of ends as Iteration. The ends that
	// they cut off are not proved. The callback is never called concurrently.
	TimeLimit time.Duration
	Callback  func(solve.Record) bool
}

// Ranges has NaN where an entry was not asked about, or no value of it makes the matrix valid.
type Ranges struct {
	// Status is Optimal if every end is proved. An end that is not is NaN.
	solve.Info
	Lower, Upper *mat.Dense
	// Unproved counts those ends.
	Unproved int
}

// Range answers into dst, whose matrices it allocates if they are nil. With unknown entries or
// constraints each end counts as one iteration. It is in closed form if the known entries and the pair
// are chordal, and is otherwise one semidefinite program.
func Range(ctx context.Context, dst *Ranges, q Question) error {
	r, err := driver.New(ctx, solve.Settings{MaxIter: math.MaxInt, TimeLimit: q.TimeLimit, Callback: q.Callback})
	if err != nil {
		return err
	}
	c, gaps, err := complete("the matrix", q.Matrix, true)
	if err != nil {
		return err
	}
	n := c.Rows
	for _, m := range []mat.Matrix{q.Asked, q.Lower, q.Upper} {
		table := input.Optional(m)
		if m != nil && (table.Rows != n || table.Cols != n) {
			return fault.Invalid(nil, "the pairs and the bounds must be %d×%[1]d, like the matrix", n)
		}
	}
	release, err := memory.Reserve(6 * float64(n) * float64(n))
	if err != nil {
		return err
	}
	defer release()
	lower, errLower := input.Output(&dst.Lower, n, n)
	upper, errUpper := input.Output(&dst.Upper, n, n)
	if err = errors.Join(errLower, errUpper); err != nil {
		return err
	}
	pairs, err := askedPairs(&q, c, gaps)
	if err != nil {
		return err
	}
	t := &ranging{run: r, question: &q, c: c, gaps: gaps, pairs: pairs, lower: lower, upper: upper}
	if err = rangePlan.Follow(r, t); err != nil {
		return err
	}
	dst.Unproved, dst.Info = t.unproved, r.Finish()
	return nil
}

// rangePlan lists the ways to find the ends, in the order in which they are tried.
var rangePlan = driver.Plan[*ranging]{
	Name: "range",
	Rows: []driver.Row[*ranging]{
		{Name: "closed form", Accepts: (*ranging).hasClosedForm, Solve: (*ranging).byClosedForm},
		{Name: "programs", Solve: (*ranging).byPrograms},
	},
	// Each end is in closed form, or was proved as a nearest matrix.
	Check: func(t *ranging) driver.Verdict { return driver.Verdict{Optimal: t.unproved == 0} },
}

// ranging is a question on its way through the plan.
type ranging struct {
	run      *driver.Run
	question *Question
	// c is the matrix, and gaps says that it has unknown entries.
	c    linalg.Dense
	gaps bool
	// pairs are the entries in question, and lower and upper take their ends.
	pairs        [][2]int32
	lower, upper linalg.Dense
	// unproved counts the ends that were not found.
	unproved int
}

func (t *ranging) hasClosedForm() bool { return !t.gaps && len(t.question.Constraints) == 0 }

func (t *ranging) byClosedForm() (driver.Outcome, error) {
	t.run.MethodName = "ClosedForm"
	ends, err := closedForm(t.c, t.question)
	if err != nil {
		return driver.Declined, err
	}
	t.fill(ends, 1)
	return driver.Converged, nil
}

func (t *ranging) byPrograms() (driver.Outcome, error) {
	t.run.MethodName = "ADMM"
	p, workers := &programs{ranging: t}, 1
	p.completable = p.isCompletable()
	if linalg.Compact(t.c.Rows) { // a larger one has the BLAS's threads
		workers = 0
	}
	t.fill(p.ends, workers)
	return driver.Converged, nil
}

// fill writes the ends of every pair in question, and NaN elsewhere.
func (t *ranging) fill(ends func(i, j int) (lo, hi float64), workers int) {
	for i := range t.c.Rows {
		copy(t.lower.Upper(i), linalg.Filled(t.c.Rows-i, math.NaN()))
		copy(t.upper.Upper(i), t.lower.Upper(i))
	}
	parallel.For(len(t.pairs), workers, func(_, k int) {
		i, j := int(t.pairs[k][0]), int(t.pairs[k][1])
		t.lower.Row(i)[j], t.upper.Row(i)[j] = ends(i, j)
	})
	linalg.FillLower(t.lower)
	linalg.FillLower(t.upper)
}

func askedPairs(q *Question, c linalg.Dense, gaps bool) (pairs [][2]int32, err error) {
	asked := input.Optional(q.Asked)
	for i := range c.Rows {
		if input.Marked(asked, i, i) {
			return nil, fault.Invalid([]int{i}, "({0}, {0}) is on the diagonal, which stays as it is: ask about two different variables")
		}
		for j := i + 1; j < c.Rows; j++ {
			if input.Marked(asked, i, j) || q.Asked == nil && (!gaps || math.IsNaN(c.At(i, j))) {
				pairs = append(pairs, [2]int32{int32(i), int32(j)})
			}
		}
	}
	return pairs, nil
}
