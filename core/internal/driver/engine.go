package driver

import (
	"cmp"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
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
}

// divergent is the size of a point from which a method has no way back.
const divergent = 1e100

// paperTolerance is that of a paper's stopping rule, unless its method has one of its own.
const paperTolerance = 1e-6

// start starts a method, and returns the tolerance of its paper too.
func start(p *form.Problem, m methods.Method) (s form.Stepper, tolerance float64, err error) {
	e, err := find(m.Name())
	if err == nil {
		s, err = e.start(p, m)
	}
	if own, ok := s.(interface{ Tolerance() float64 }); ok && err == nil {
		tolerance = own.Tolerance()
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

// Method is the run's method, or the default one.
func Method(r *Run) methods.Method {
	if r.Settings.Method == nil {
		return methods.ADMM{}
	}
	return r.Settings.Method
}

// Vectors bounds how many vectors of the problem's size the run's method allocates.
func Vectors(r *Run, size int) float64 {
	if Method(r) == (methods.ADMM{}) {
		return float64(9 + admm.Memory(size))
	}
	return 20
}

// Check reports whether the run's method takes the problem, without solving it.
func Check(r *Run, p *form.Problem) error {
	complete(p)
	_, _, err := start(p, Method(r))
	return cmp.Or(r.Err(), err)
}

// Solve steps until the judge has its proof or the run ends. Either way, the judge
// has written the result for the last step.
func Solve(r *Run, p *form.Problem, judge Judge) error { return SolveOrResort(r, p, judge, Resort{}) }

// Resort is a second-order method for where the default one crawls. The zero value is none.
type Resort struct {
	// Patience is the iteration at which it takes over. If it stalls, the first method goes on.
	Patience int
	Start    func() form.Stepper
}

// Patience is at least leastPatience, since most solves end before that, and short of a stall. Tuned.
const leastPatience, mostPatience = 300, idleSteps - 500

// SolveOrResort is Solve with a last resort, which a method that the caller chose does not get.
func SolveOrResort(r *Run, p *form.Problem, judge Judge, resort Resort) error {
	complete(p)
	stepper, tolerance, err := start(p, Method(r))
	if err = cmp.Or(r.Err(), err); err != nil {
		return err
	}
	r.Info.Method = Method(r).Name()
	if r.Settings.Method != nil {
		resort = Resort{}
	}
	resort.Patience = r.Iterations + min(max(resort.Patience, leastPatience), mostPatience)
	return drive(r, stepper, judge, tolerance, resort)
}

// Drive is Solve for a method that only its problem knows how to start.
func Drive(r *Run, stepper form.Stepper, judge Judge) error {
	return drive(r, stepper, judge, 0, Resort{})
}

func drive(r *Run, first form.Stepper, judge Judge, tolerance float64, resort Resort) error {
	stepper, resorting := first, false
	var gate Gate
	var m Measurement
	err := r.Loop(func() (progress Progress, err error) {
		if resort.Start != nil && r.Iterations == resort.Patience {
			stepper, resorting = resort.Start(), true
		}
		report := stepper.Step()
		if resorting && report.Stalled {
			stepper, resorting = first, false
			report = stepper.Step()
		}
		if err = cmp.Or(r.Err(), report.Err); err != nil {
			return progress, err
		}
		if m, err = judge.Measure(stepper, report); err != nil {
			return progress, err
		}
		progress = Progress{Residual: m.Residual, Objective: m.Objective, Stalled: report.Stalled || report.PrimalSize > divergent}
		if r.Paper() {
			progress.Residual, progress.PaperDone = report.Rule, report.Rule < cmp.Or(r.Tol, tolerance)
		} else if m.Converging && (resorting || gate.Open(m.Residual, r.Iterations+1)) {
			progress.Done, err = judge.Prove(stepper)
		}
		if progress.Done && resorting {
			r.Info.Method = "InteriorPoint"
		}
		return progress, err
	})
	if err != nil || r.Status == solve.Optimal {
		return err
	}
	proved, err := judge.Prove(stepper)
	if proved && m.Converging {
		r.Status = solve.Optimal
	}
	return cmp.Or(r.Err(), err)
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
