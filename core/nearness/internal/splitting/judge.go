package splitting

import (
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/own"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/custom"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

const (
	// settledShare of the tolerance is a residual at which a proof is tried even with no margin. An earlier try mostly
	// fails, and costs a decomposition.
	settledShare = 1e-3
	// The error in the entries is about the residual, times the iterations so far over stepsPerSlowness. The value was
	// chosen by trial, and the benchmarks cliffs and crossed show its effect.
	stepsPerSlowness = 8
	// entryNoise is the difference between two entries that is only rounding.
	entryNoise = 1e-14
)

// From this order the projections and the proof take turns with their memory, which saves a
// quarter of the peak and costs a hundredth of the time. A test lowers it.
var frugalFrom = 2000

// judge follows a splitting method on a nearness problem. It keeps no state of its own:
// after each step it calls its parts in order.
type judge struct {
	run    *driver.Run
	scaled *scaling.Problem

	forms     *forms
	iterate   *iterate
	watch     *stagnationWatch
	refuter   *refuter
	grading   *grading
	light     *lightWatch
	margin    *margin
	rescaler  *rescaler
	certifier *certifier
}

func newJudge(r *driver.Run, s *scaling.Problem, out *instance.Candidate, check *certify.Checker) *judge {
	m, g := &scaling.Multipliers{Scaled: s}, newGrading(r, s)
	light := &lightWatch{run: r, scaled: s}
	return &judge{
		run: r, scaled: s, forms: &forms{scaled: s}, iterate: new(iterate), watch: newStagnationWatch(),
		refuter: &refuter{run: r, multipliers: m}, grading: g, light: light,
		margin: newMargin(r, s, g, light), rescaler: &rescaler{scaled: s},
		certifier: &certifier{run: r, scaled: s, check: check, multipliers: m, out: out},
	}
}

// problem states the problem for the run's method. The default one also gets a
// projection that may be inexact, and a scale for each variable.
func (j *judge) problem(warm *instance.Start) *form.Problem {
	p := j.forms.problem(j.run, warm)
	p.View = func() (form.View, error) { return custom.View(j.run, j.scaled, warm) }
	if j.run.MethodOrDefault() == (methods.ADMM{}) {
		p.Pair = func() form.Pair {
			pair := j.forms.pair()
			pair.F = j.scaled.Cone.Track()
			if !j.scaled.Original.Limits.Capped() {
				pair.Rescale = j.rescale
			}
			return pair
		}
	}
	return p
}

// rescale implements form.Pair.Rescale.
func (j *judge) rescale(moved func(k int) (point, slope float64), apply func(k int, factor float64)) prox.Func {
	if !j.rescaler.rescale(moved, apply) {
		return nil
	}
	j.margin.fit()
	return j.forms.objective()
}

// Measure implements driver.Judge.
func (j *judge) Measure(step form.Stepper, report form.Report) (driver.Measurement, error) {
	if err := j.follow(step, report); err != nil {
		return driver.Measurement{}, err
	}
	it := j.iterate
	if j.grading.measure(it, j.slowness()) {
		j.margin.fit()
		j.margin.set(min(j.margin.value, j.margin.widest))
	}
	distance, converging := j.scaled.Region.Distance(it.x), j.converging()
	j.margin.choose(it, distance)
	return driver.Measurement{
		Residual: j.grading.residual / max(linalg.Norm(it.y), 1), Objective: j.scaled.Unit * distance, Converging: converging,
	}, nil
}

// follow observes a step, and acts if the residual has stopped falling: either nothing
// is feasible, or nothing is feasible within the margin.
func (j *judge) follow(step form.Stepper, report form.Report) error {
	j.iterate.observe(j.forms, step, report)
	signs := j.watch.look(j.iterate, j.run.Iterations(), j.scaled.Original.MaxNorm)
	if signs.infeasible {
		if err := j.refuter.refute(j.iterate); err != nil {
			return err
		}
	}
	if signs.noInterior {
		j.margin.narrowIfToBlame(j.iterate)
	}
	return nil
}

// Prove implements driver.Judge.
func (j *judge) Prove(step form.Stepper) (bool, error) {
	j.scaled.Cone.DropAnchor() // should the proof fail, an inexact projection may be why
	if j.scaled.Original.N >= frugalFrom {
		j.scaled.Cone.FreeWorkspace()
		debug.FreeOSMemory()
		defer debug.FreeOSMemory()
		defer j.certifier.multipliers.Free()
	}
	optimal := j.certifier.certify(j.candidate(step), j.iterate, j.margin)
	j.certifier.out.Unresolved = slices.Concat(j.grading.unresolved, j.light.unresolved)
	if !optimal {
		j.grading.coarsen()
	}
	return optimal, j.run.Fault.Err()
}

// candidate returns the point of the latest step that is to become the answer.
func (j *judge) candidate(step form.Stepper) []float64 {
	theirs, isCustom := step.(*own.Stepper)
	switch {
	case !isCustom:
		return j.iterate.x
	case j.converging():
		return j.margin.enter(j.iterate.x)
	}
	return theirs.Yielded
}

// Iterate implements driver.Viewer.
func (j *judge) Iterate(form.Stepper) []float64 {
	x := j.scaled.Original.Space.Unpacked(j.iterate.y)
	linalg.ScaleSides(x, j.scaled.D)
	return x.Data
}

// converging reports whether a proof may now succeed.
func (j *judge) converging() bool {
	near := j.margin.covers(j.iterate.residual) || j.iterate.residual <= settledShare*min(instance.Tolerance(j.run), instance.DefaultTol)
	return (near || j.run.Paper()) && j.entriesSettled() && j.grading.settled() && j.light.settled(j.iterate)
}

// slowness is the factor by which the error in the entries exceeds the residual. It grows with the method's weight, and
// with the iterations that it has taken.
func (j *judge) slowness() float64 {
	return max(1+j.iterate.rho, float64(j.run.Iterations())/stepsPerSlowness)
}

// entriesSettled estimates the error in the entries, where there is a promise on it.
func (j *judge) entriesSettled() bool {
	s, it := j.scaled, j.iterate
	if !s.Original.Unweighted() {
		return true
	}
	largest, top := 0.0, floats.Max(s.D)
	for a, left := range s.D {
		x, y := s.Original.Space.Upper(it.x, a), s.Original.Space.Upper(it.y, a)
		for b, right := range s.D[a:] {
			largest = max(largest, math.Abs(x[b]-y[b])*(left/top)*(right/top))
		}
	}
	return largest*j.slowness() <= s.EntryTolerance(j.run)/2 || largest <= entryNoise
}
