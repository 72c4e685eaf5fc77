package factor

import "github.com/nearmat/nearmat/core/internal/driver"

// plan lists the ways to solve the problem, in the order in which they are tried.
var plan = driver.Plan[*judge]{
	Name: "factor",
	Rows: []driver.Row[*judge]{
		// Estimates that are a model already come back bit for bit.
		{Name: "unchanged", Accepts: (*judge).isModel, Solve: (*judge).keep},
		{Name: "splitting", Solve: (*judge).split},
	},
	Check: (*judge).check,
}

const defaultTol = 1e-6

func (j *judge) isModel() bool { return j.run.Method() == nil && j.valid(j.x) }

func (j *judge) split() (driver.Outcome, error) {
	return driver.Solve(j.run, j.problem(j.warm, &j.run.Fault), j)
}

// check judges the result by its gap alone, since every row writes a model that holds exactly.
func (j *judge) check() driver.Verdict {
	dst := j.dst
	allowance := j.run.Accuracy(defaultTol) * max(dst.Distance, j.scale)
	return driver.Verdict{
		Optimal: dst.Distance-dst.LowerBound <= allowance,
		Value:   dst.Distance, Lower: dst.LowerBound, Excused: driver.Negligible * j.scale,
	}
}
