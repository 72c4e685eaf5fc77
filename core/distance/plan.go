package distance

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/interior"
)

// plan lists the ways to solve the problem, in the order in which they are tried.
var plan = driver.Plan[*judge]{
	Name: "distance",
	Rows: []driver.Row[*judge]{
		// Distances that are complete and Euclidean come back bit for bit.
		{Name: "unchanged", Accepts: (*judge).isEuclidean, Solve: (*judge).keep},
		{Name: "splitting", Solve: (*judge).split},
		// Splitting pauses once it has cost what the interior-point method will, and goes on if that stalls.
		{Name: "interior point", When: driver.AfterStall, Accepts: (*judge).hasPaused, Solve: (*judge).takeOver},
		{Name: "splitting resumed", When: driver.AfterStall, Accepts: (*judge).hasPaused, Solve: (*judge).resume},
	},
	Check: func(j *judge) driver.Verdict { return j.verdict },
}

// solve states the problem for the run's method, and follows the plan.
func (j *judge) solve(warm mat.Matrix) error {
	if err := j.findFace(); err != nil {
		return err
	}
	j.form = &form.Problem{Start: j.start(warm), Warm: warm != nil, Data: j.region.Target, MaxAbs: j.space.MaxAbs, View: j.view}
	j.form.Pair = func() form.Pair { return form.Pair{F: j.cone(), G: j.region} }
	if j.run.Method() != nil {
		if err := driver.Check(j.run, j.form); err != nil {
			return err
		}
	}
	return plan.Follow(j.run, j)
}

func (j *judge) isEuclidean() bool {
	complete := true
	j.space.Each(func(_, a, b int) {
		lo, hi := j.limits(a, b)
		complete = complete && (a == b || !math.IsNaN(j.input.At(a, b)) && j.a(a, b) >= lo && j.a(a, b) <= hi)
	})
	return complete && !j.run.Paper() && j.excess(j.region.Target) <= 16*float64(j.n)*linalg.Eps
}

// keep makes the input the result. Its distance of 0 needs no multipliers.
func (j *judge) keep() (driver.Outcome, error) {
	linalg.Convert(j.x, j.input)
	for i := range j.n {
		j.x.Set(i, i, 0)
	}
	clear(j.z.Data)
	j.dst.Distance, j.dst.LowerBound = 0, 0
	j.verdict = driver.Verdict{Optimal: true}
	j.run.MethodName = j.run.MethodOrDefault().Name()
	return driver.Converged, nil
}

func (j *judge) split() (outcome driver.Outcome, err error) {
	if j.first, err = driver.Begin(j.run, j.form, j); err != nil {
		return driver.Declined, err
	}
	j.paused = j.n >= 2 && j.n <= mostInteriorPoints && j.first.Pause(interior.Patience(j.space.Size(), j.n))
	return j.first.Continue()
}

func (j *judge) hasPaused() bool { return j.paused }

func (j *judge) takeOver() (driver.Outcome, error) { return j.first.TakeOver(j.newPath()) }

func (j *judge) resume() (driver.Outcome, error) { return j.first.Continue() }
