package model

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/solve"
)

const standardTol = 1e-8

// Solve minimises the problem. Tol is 1e-8 by default.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if len(p.Blocks) == 0 {
		return nil, fault.Invalid(nil, "there is no block: give at least one")
	}
	if p.Coupling != nil {
		p.Couplings, p.Coupling = slices.Concat([]Coupling{*p.Coupling}, p.Couplings), nil
	}
	need := 0.0
	for _, b := range p.Blocks {
		need += 30 * float64(b.Rows) * float64(b.Cols) * float64(2+len(b.Sets)+len(b.Objective)+len(p.Couplings))
	}
	release, err := memory.Reserve(need)
	if err != nil {
		return nil, err
	}
	defer release()
	j, err := newJudge(r, p)
	if err != nil {
		return nil, err
	}
	if err = plan.Follow(r, j); err != nil {
		return nil, err
	}
	j.dst.Info = r.Finish()
	return j.dst, nil
}

// plan has the one way to solve the problem.
var plan = driver.Plan[*judge]{
	Name:     "minimize",
	Rows:     []driver.Row[*judge]{{Name: "splitting", Solve: (*judge).solve}},
	Check:    func(j *judge) driver.Verdict { return j.verdict },
	Diagnose: (*judge).diagnose,
}

// judge holds the problem, and follows a method on it.
type judge struct {
	run       *driver.Run
	given     Problem
	dst       *Result
	blocks    []*block
	couplings []*coupling
	// size is that of the vector that has every block.
	size int
	// consensus is the form of the latest pair. joint says that the method has the two blocks and their coupling as they
	// are.
	consensus form.TwoBlock
	joint     bool
	// eliminated is nil unless the method works on the first block alone.
	eliminated *elimination

	relative driver.Relative
	report   form.Report
	watch    failureWatch
	// x is the result as it was last written, and verdict is on that.
	x       []float64
	verdict driver.Verdict
}

func newJudge(r *driver.Run, p Problem) (*judge, error) {
	j := &judge{run: r, given: p, dst: new(Result)}
	for i, given := range p.Blocks {
		b, err := newBlock(r, i, j.size, given)
		if err != nil {
			return nil, err
		}
		j.blocks, j.size = append(j.blocks, b), b.hi
	}
	for k := range p.Couplings {
		if err := j.couple(&p.Couplings[k]); err != nil {
			return nil, err
		}
	}
	return j, nil
}

func (j *judge) solve() (driver.Outcome, error) {
	outcome, err := driver.Solve(j.run, j.forms(), j)
	if err != nil || outcome == driver.Converged {
		return outcome, err
	}
	if outcome == driver.Stalled && j.watch.found == "" {
		err = j.examine(j.x, lastSearch)
	}
	j.writeFailure()
	return outcome, err
}

// Measure implements driver.Judge.
func (j *judge) Measure(s form.Stepper, report form.Report) (driver.Measurement, error) {
	x, objective := j.point(s), 0.0
	for _, b := range j.blocks {
		objective += b.runningValue(x[b.lo:b.hi])
		if b.smooth != nil {
			report.Dual = max(report.Dual, b.smooth.Unmet)
		}
	}
	j.report, j.dst.Residual = report, j.relative.Of(report)
	m := driver.Measurement{Residual: j.dst.Residual, Objective: objective, Converging: j.dst.Residual <= j.run.Accuracy(standardTol)}
	err := j.lookForFailure(x)
	m.Hopeless = j.watch.found != ""
	return m, err
}

// Iterate implements driver.Viewer.
func (j *judge) Iterate(s form.Stepper) []float64 { return j.flattened(j.point(s)) }

// Prove implements driver.Judge.
func (j *judge) Prove(s form.Stepper) (bool, error) {
	x, dst, worst := slices.Clone(j.point(s)), j.dst, 0.0
	size := max(j.relative.Size(j.report), linalg.Norm(x))
	j.writeMultipliers(dst, s)
	j.writeState(s)
	dst.Objective = 0
	for _, b := range j.blocks {
		part := x[b.lo:b.hi]
		copy(part, b.withZeros(part))
		dst.Objective += b.value(part)
		worst = max(worst, b.violation(part, linalg.Unit(size)))
	}
	for _, c := range j.couplings {
		worst = max(worst, c.violation(x, size))
	}
	j.x, dst.X = x, j.byBlock(x)
	feasible := worst <= 10*j.run.Accuracy(standardTol)
	j.verdict = driver.Verdict{Optimal: feasible && dst.Residual <= j.run.Accuracy(standardTol), Lower: math.NaN()}
	return feasible, nil
}

// A state starts with the default method's weight and the sizes of its first steps. Its subgradients follow.
const stateHead = 3

func (j *judge) writeState(s form.Stepper) {
	a, ok := s.(*admm.Accelerated)
	if !ok {
		return
	}
	state := make([]float64, stateHead+len(a.Point()))
	state[0] = a.Weight
	state[1], state[2] = j.relative.First()
	a.Slope(state[stateHead:])
	j.dst.State = state
}

// resume takes the weight and the subgradients from the warm state, and reports whether that fits the problem.
func (j *judge) resume(pair *form.Pair, p *form.Problem) bool {
	state := j.given.WarmState
	size, _ := pair.Lift.Dims()
	if len(state) != stateHead+size || !linalg.AllFinite(state) || !(state[0] > 0) {
		return false
	}
	pair.Weight, p.Slope = state[0], state[stateHead:]
	j.relative.Resume(state[1], state[2])
	hasSearch := func(c *coupling) bool { return c.region != nil }
	if slices.ContainsFunc(j.blocks, (*block).isIterative) || slices.ContainsFunc(j.couplings, hasSearch) {
		prime(pair, p)
	}
	return true
}

// prime brings the maps that search from where they last ended to where the earlier solve had them.
func prime(pair *form.Pair, p *form.Problem) {
	const searches = 6 // each gains some digits
	lifted, at, image := make([]float64, len(p.Slope)), make([]float64, len(p.Slope)), make([]float64, len(p.Slope))
	pair.Lift.Apply(lifted, p.Start)
	for range searches {
		pair.F.Prox(image, floats.AddScaledTo(at, lifted, 1/pair.Weight, p.Slope), pair.Weight)
		pair.G.Prox(image, floats.AddScaledTo(at, lifted, -1/pair.Weight, p.Slope), pair.Weight)
	}
}
