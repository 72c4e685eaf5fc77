package pursuit

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// plan lists the ways to solve the problem. Each takes a kind of problem that the others do not.
var plan = driver.Plan[*task]{
	Name: "pursuit",
	Rows: []driver.Row[*task]{
		{Name: "noisy", When: driver.Alone, Accepts: (*task).isNoisy, Solve: (*task).solveNoisy},
		// With A factored, the projection onto Ax = b is exact, and a vertex can be polished.
		{Name: "factored", When: driver.Alone, Accepts: (*task).suitsFactored, Memory: (*task).factoredMemory, Solve: (*task).solveFactored},
		{Name: "matrix-free", Accepts: (*task).isExact, Memory: (*task).vectorMemory, Solve: (*task).solveMatrixFree},
	},
	Check: func(t *task) driver.Verdict { return t.verdict },
}

// factoredUpTo is the number of entries up to which any A is written out and factored.
const factoredUpTo = 4e6

// task is a problem on its way through the plan.
type task struct {
	Problem
	run *driver.Run
	dst *Result
	// verdict is on the result as it was last written.
	verdict driver.Verdict
}

func (t *task) isNoisy() bool { return t.Sigma > 0 }

func (t *task) isExact() bool { return t.Sigma == 0 }

func (t *task) suitsFactored() bool {
	m, n := t.A.Dims()
	_, explicit := t.A.(linalg.Explicit)
	return t.isExact() && (explicit || float64(m)*float64(n) <= factoredUpTo)
}

func (t *task) vectorMemory() float64 {
	m, n := t.A.Dims()
	return 50 * float64(m+n)
}

func (t *task) factoredMemory() float64 {
	m, n := t.A.Dims()
	return t.vectorMemory() + 6*float64(m)*float64(n)
}

func (t *task) solveFactored() (driver.Outcome, error) {
	basis, err := newRowBasis(t.run, t.A, t.B)
	if err != nil {
		return driver.Declined, err
	}
	j := t.newJudge(basis)
	if t.run.Method() == nil {
		j.polisher = &polisher{rowBasis: basis}
	}
	return driver.Solve(t.run, j.problem(), j)
}

func (t *task) solveMatrixFree() (driver.Outcome, error) {
	equations, err := newMatrixFree(t.run, t.A, t.B)
	if err != nil {
		return driver.Declined, err
	}
	if t.run.Method() == nil {
		t.run.WithMethod(methods.RelaxedPPA{})
	}
	j := t.newJudge(equations)
	return driver.Solve(t.run, j.problem(), j)
}

func (t *task) newJudge(equations system) *judge {
	_, n := t.A.Dims()
	return &judge{task: t, system: equations, slope: make([]float64, n)}
}
