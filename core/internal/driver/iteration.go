package driver

import (
	"cmp"
	"math"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/method/own"
	"github.com/nearmat/nearmat/core/methods"
)

// Judge is a problem's side of a solve: it alone knows what counts as proof. An error
// from it, such as a proof that nothing is feasible, ends the solve.
type Judge interface {
	// Measure looks at a step, cheaply.
	Measure(form.Stepper, form.Report) (Measurement, error)
	// Prove writes the result for the latest measured step, and reports whether it is optimal.
	Prove(form.Stepper) (bool, error)
}

// Measurement is what a judge makes of a step.
type Measurement struct {
	Residual, Objective float64
	// Converging means that a proof may now succeed.
	Converging bool
	// Hopeless means that none ever will.
	Hopeless bool
}

// Viewer is a judge that can show a callback the iterate.
type Viewer interface {
	// Iterate returns the point of a step in the caller's units, as a new array by rows.
	Iterate(form.Stepper) []float64
}

// divergent is the size of a point from which a method has no way back.
const divergent = 1e100

// paperTolerance is that of a paper's stopping rule, unless its method has one of its own.
const paperTolerance = 1e-6

// start starts a method, and returns the tolerance of its paper too.
func start(p *form.Problem, m methods.Method) (s form.Stepper, tolerance float64, err error) {
	if custom, ok := m.(methods.Custom); ok {
		s, err = own.New(p, custom)
		return s, paperTolerance, err
	}
	e, err := find(m.Name())
	if err == nil {
		s, err = e.start(p, m)
	}
	if paper, ok := s.(interface{ Tolerance() float64 }); ok && err == nil {
		tolerance = paper.Tolerance()
	}
	return s, cmp.Or(tolerance, paperTolerance), err
}

// complete derives the forms that a problem leaves out.
func complete(p *form.Problem) {
	n := len(p.Start)
	if p.TwoBlock == nil {
		p.TwoBlock = func() form.TwoBlock { return p.Pair().Split(n) }
	}
	if p.Linearised == nil {
		p.Linearised = p.TwoBlock
	}
	if p.Constrained == nil {
		p.Constrained = func() form.Constrained {
			pair := p.Pair()
			return form.Constrained{F: pair.F, H: pair.G, A: linalg.Multiple{N: n, Factor: 1}}
		}
	}
	if p.MaxAbs == nil {
		p.MaxAbs = linalg.MaxAbs
	}
}

// Vectors bounds how many vectors of the problem's size the run's method allocates.
func Vectors(r *Run, size int) float64 {
	if r.MethodOrDefault() == (methods.ADMM{}) {
		return float64(9 + admm.Memory(size))
	}
	return 20
}

// Check reports whether the run's method takes the problem, without solving it.
func Check(r *Run, p *form.Problem) error {
	complete(p)
	_, _, err := start(p, r.MethodOrDefault())
	return cmp.Or(r.Err(), err)
}

// Solve steps the run's method until the judge has its proof or the run ends. Either way, the judge
// has written the result for the last step.
func Solve(r *Run, p *form.Problem, judge Judge) (Outcome, error) {
	it, err := Begin(r, p, judge)
	if err != nil {
		return Declined, err
	}
	return it.Continue()
}

// Drive is Solve for a method that only its problem knows how to start.
func Drive(r *Run, stepper form.Stepper, judge Judge) (Outcome, error) {
	return (&Iteration{run: r, stepper: stepper, judge: judge}).Continue()
}

// Iteration is a method at work under a judge. After a stall it can go on from where it was.
type Iteration struct {
	run     *Run
	stepper form.Stepper
	judge   Judge
	// tolerance is that of the paper's stopping rule.
	tolerance float64
	gate      Gate
	// eager tries a proof at every step that may have one, since a step costs more than a proof.
	eager bool
	// latest is the measurement of the last step.
	latest Measurement
}

// Begin starts the run's method on a problem.
func Begin(r *Run, p *form.Problem, judge Judge) (*Iteration, error) {
	complete(p)
	stepper, tolerance, err := start(p, r.MethodOrDefault())
	r.MethodName = r.MethodOrDefault().Name()
	return &Iteration{run: r, stepper: stepper, judge: judge, tolerance: tolerance}, cmp.Or(r.Err(), err)
}

// The default method gives way to a second-order one after at least leastPatience iterations, since most
// solves end before that, and at most mostPatience, which is short of a stall.
const leastPatience, mostPatience = 300, idleSteps - 500

// Pause makes the default method stall after about so many more iterations, so that a second-order method
// can take over. It reports whether it has, for a method that the caller chose is left alone.
func (it *Iteration) Pause(iterations int) bool {
	if it.run.Method() != nil {
		return false
	}
	it.run.WithPatience(it.run.iterations + min(max(iterations, leastPatience), mostPatience))
	return true
}

// TakeOver runs an interior-point method under the same judge. If that stalls it declines, and the first
// method can Continue.
func (it *Iteration) TakeOver(stepper form.Stepper) (Outcome, error) {
	second := &Iteration{run: it.run, stepper: stepper, judge: it.judge, eager: true}
	if err := it.run.Loop(second.step); err != nil || it.run.outcome == Stalled {
		return Declined, err
	}
	if it.run.outcome == Converged {
		it.run.MethodName = "InteriorPoint"
	}
	return second.finish()
}

// Continue steps until the judge has its proof or the run ends.
func (it *Iteration) Continue() (Outcome, error) {
	if err := it.run.Loop(it.step); err != nil {
		return Declined, err
	}
	return it.finish()
}

func (it *Iteration) step() (progress Progress, err error) {
	r, report := it.run, it.stepper.Step()
	if it.eager && report.Stalled {
		return Progress{Residual: it.latest.Residual, Objective: math.NaN(), Stalled: true}, nil
	}
	if err = cmp.Or(r.Err(), report.Err); err != nil {
		return progress, err
	}
	if it.latest, err = it.judge.Measure(it.stepper, report); err != nil {
		return progress, err
	}
	m := it.latest
	progress = Progress{Residual: m.Residual, Objective: m.Objective}
	progress.Stalled = report.Stalled || m.Hopeless || report.PrimalSize > divergent
	if viewer, ok := it.judge.(Viewer); ok && r.Watched() {
		progress.Iterate = func() []float64 { return viewer.Iterate(it.stepper) }
	}
	if r.Paper() {
		progress.Residual = report.Rule
		progress.PaperDone = report.Rule < cmp.Or(r.Tol(), it.tolerance)
	} else if m.Converging && (it.eager || progress.Stalled || it.gate.Open(m.Residual, r.iterations+1)) {
		progress.Done, err = it.judge.Prove(it.stepper)
	}
	return progress, err
}

// finish has the judge write the result of a loop that ended without a proof, which may yet give one.
func (it *Iteration) finish() (Outcome, error) {
	r := it.run
	if r.outcome == Converged {
		return Converged, nil
	}
	proved, err := it.judge.Prove(it.stepper)
	if proved && it.latest.Converging {
		r.outcome = Converged
	}
	return r.outcome, cmp.Or(r.Err(), err)
}

// Gate spaces out attempts at a proof, which cost more than an iteration.
type Gate struct {
	residual  float64
	iteration int
}

// Open reports whether to try now: the first time, and then whenever the residual
// has halved or the iterations have grown by a fifth since the last try.
func (g *Gate) Open(residual float64, iteration int) bool {
	if g.iteration > 0 && residual >= g.residual/2 && iteration < g.iteration+max(4, g.iteration/5) {
		return false
	}
	g.residual, g.iteration = residual, max(iteration, 1)
	return true
}

// Relative turns reports into one relative residual. The sizes of the first steps
// stand in for a solution or a multiplier that tends to zero.
type Relative struct {
	steps        int
	primal, dual float64
}

// Of returns the larger of the report's relative residuals.
func (s *Relative) Of(r form.Report) float64 {
	s.steps++
	if s.steps <= 3 {
		s.primal, s.dual = max(s.primal, r.PrimalSize, r.Primal), max(s.dual, r.DualSize, r.Dual)
	}
	return max(linalg.Ratio(r.Primal, s.Size(r)),
		linalg.Ratio(r.Dual, max(r.DualSize, r.Dual, 1e-6*s.dual)))
}

// Size is what the primal residual is relative to.
func (s *Relative) Size(r form.Report) float64 { return max(r.PrimalSize, r.Primal, 1e-6*s.primal) }

// First returns the sizes of the point and of the multiplier in the first steps.
func (s *Relative) First() (primal, dual float64) { return s.primal, s.dual }

// Resume takes over those of an earlier solve, whose first steps a warm start skips.
func (s *Relative) Resume(primal, dual float64) { s.primal, s.dual = primal, dual }
