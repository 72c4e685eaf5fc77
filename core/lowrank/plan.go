package lowrank

import "github.com/nearmat/nearmat/core/internal/driver"

// plan lists the ways to solve the problem, in the order in which they are tried.
var plan = driver.Plan[*judge]{
	Name: "lowrank",
	Rows: []driver.Row[*judge]{
		// Keeping X as its factors needs neither the whole matrix nor a whole SVD.
		{Name: "factored", When: driver.Alone, Accepts: (*judge).suitsFactored, Solve: (*judge).solveFactored},
		{Name: "splitting", Memory: (*judge).denseMemory, Solve: (*judge).solveDense},
		// Splitting pauses once it has cost what the interior-point method will, and goes on if that stalls.
		{Name: "interior point", When: driver.AfterStall, Accepts: (*judge).hasPaused, Solve: (*judge).takeOver},
		{Name: "splitting resumed", When: driver.AfterStall, Accepts: (*judge).hasPaused, Solve: (*judge).resume},
	},
	Check: func(j *judge) driver.Verdict { return j.verdict },
}

// denseUpTo is the shorter side up to which a full SVD is as cheap as a partial one.
const denseUpTo = 60

func (j *judge) suitsFactored() bool { return j.run.Method() == nil && min(j.rows, j.cols) > denseUpTo }

func (j *judge) denseMemory() float64 {
	size := j.rows * j.cols
	return (driver.Vectors(j.run, size) + 16) * float64(size)
}

func (j *judge) hasPaused() bool { return j.paused }

func (j *judge) takeOver() (driver.Outcome, error) { return j.dense.TakeOver(j.newPath()) }

func (j *judge) resume() (driver.Outcome, error) { return j.dense.Continue() }
