package route

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/cost"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// A proof is tried once the method's own gap is within nearProof of what is allowed.
	nearProof = 10
	// The default floor may cost this share of the allowance.
	marginShare = 0.25
	// Until there is a proof, a step aims no lower than this share of the gap allowed, since rounding grows as the gap
	// falls.
	leastGapShare = 0.1
	// A proved answer is taken as it is after so many more steps.
	polishSteps = 20
	// The entries' moves stand for their errors once the gap has fallen so many times.
	gapFall = 4
)

// Interior is a primal-dual interior-point method. It takes any convex problem, and is the last resort.
type Interior struct{}

// Name implements Route.
func (Interior) Name() string { return "interior point" }

// Accepts implements Route.
func (Interior) Accepts(j *Job) bool { return j.ByDefault() && cost.Interior(j.Problem) < math.Inf(1) }

// Memory implements Route. It reserves its own, and declines if that is not to be had.
func (Interior) Memory(*Job) float64 { return 0 }

// Solve implements Route. It leaves the earlier answer alone, unless it proves one.
func (Interior) Solve(j *Job) (driver.Outcome, error) {
	r, v := j.Run, j.Problem
	release, err := cost.ReserveInterior(v)
	if err != nil {
		return driver.Declined, nil
	}
	defer release()
	s := scaling.Scale(r, v)
	if err = scaling.ReduceToFace(s); err != nil {
		return driver.Declined, err
	}
	p := newPath(j, s)
	if err = r.Loop(p.step); err != nil || p.provedAt == 0 {
		return driver.Declined, err
	}
	j.Answer.Method = "InteriorPoint"
	return driver.Converged, nil
}

// path follows the method's iterates for a proof of either kind.
type path struct {
	*Job
	scaled      *scaling.Problem
	posed       *interior.Posed
	method      *interior.Solver
	multipliers scaling.Multipliers
	trial       *instance.Candidate
	least       []float64 // the default floor that the margin holds, or nil
	provedAt    int       // the iteration of the first proof, or 0

	// onBoundary says that the trial is not inside the eigenvalue limits.
	onBoundary bool

	// before is an earlier matrix, and gapBefore its gap. The entries' errors are estimated by their moves from it.
	before    linalg.Dense
	gapBefore float64
	// unresolved lists the variables whose errors are too large in their own units.
	unresolved []int
	// settled says that the entries have the accuracy that is promised where there are no weights.
	settled bool
}

func newPath(j *Job, s *scaling.Problem) *path {
	v, region := j.Problem, s.Region
	p := &path{Job: j, scaled: s, trial: instance.NewCandidate(v), before: linalg.New[float64](v.N, v.N), gapBefore: math.Inf(1)}
	p.posed = interior.Pose(s.Cone, region, interior.Level{Peak: region.Peak, Lower: region.Target, Upper: region.Target})
	p.method, p.multipliers.Scaled = interior.New(&p.posed.Program), s
	s.WriteFace(p.trial)
	s.Cone.Fault = new(fault.Sticky) // multipliers that overflow only fail to prove anything
	return p
}

func (p *path) step() (driver.Progress, error) {
	s, v := p.scaled, p.Problem
	going := p.method.Step()
	s.Restore(p.trial.X, p.posed.Point(p.method.V))
	if p.method.Gap <= p.gapBefore/gapFall {
		p.estimateErrors()
	}
	distance := v.DistanceOf(p.trial.X)
	allowed := s.GapAllowed(p.Run, distance/s.Unit)
	progress := driver.Progress{Residual: p.method.Gap / allowed * instance.Tolerance(p.Run), Objective: distance, Stalled: !going}
	if p.Run.Watched() {
		progress.Iterate = func() []float64 { return p.trial.X.Clone().Data }
	}
	near := p.method.Gap <= nearProof*max(allowed, v.Allowance(p.Run, distance)/s.Unit)
	if (near || !going) && p.prove() {
		p.provedAt = cmp.Or(p.provedAt, p.Run.Iterations()+1)
		p.Answer.CopyFrom(p.trial)
		p.Answer.Unresolved = p.unresolved
		onUnknownFace := p.onBoundary && p.trial.Kernel.Rows == 0
		progress.Done = p.unresolved == nil && p.settled && !onUnknownFace
	}
	progress.Stalled = progress.Stalled || p.provedAt > 0 && p.Run.Iterations() >= p.provedAt+polishSteps
	p.chooseMargin(allowed)
	p.method.LeastGap = 0
	if p.provedAt == 0 {
		p.method.LeastGap = min(leastGapShare*allowed, p.method.Gap/2)
	}
	if p.provedAt > 0 || near {
		return progress, nil
	}
	return progress, p.refute()
}

func (p *path) explain(objective bool) bool {
	m := &p.multipliers
	m.Reset()
	p.posed.Explain(p.method, objective, m.Y, m.Box, m.Lambda, m.Normals)
	return m.Balance(objective)
}

// refute returns the conflict that the multipliers prove, if any.
func (p *path) refute() error {
	var found *instance.Conflict
	if p.explain(false) && errors.As(p.multipliers.Conflict(), &found) {
		return found
	}
	return nil
}

// prove reports whether the trial is optimal. It is on the boundary only if the face shows that it
// must be, or if the method could not get inside.
func (p *path) prove() bool {
	out := p.trial
	inside := p.least != nil && p.Check.Clears(out, p.least) || p.Check.Feasible(out)
	p.onBoundary = !inside
	if !inside && (out.Kernel.Rows == 0 && !p.barelyOutside() || !p.Check.IsOnBoundary(out)) {
		return false
	}
	out.ClearDual()
	if p.explain(true) {
		p.multipliers.Write(out, 1)
	}
	if p.Check.Check(out).Optimal {
		return true
	}
	if p.provedAt > 0 { // the multipliers lose their digits before the matrix does, and the earlier ones still hold
		out.CopyDual(p.Answer)
		if p.Check.Check(out).Optimal {
			return true
		}
	}
	certify.BoundsAlone(p.Problem, out)
	out.Semidefinite = false
	return p.Check.Check(out).Optimal
}

// barelyOutside reports whether the trial misses the limits by little more than rounding. Where no face
// is known, the entries err by the root of that miss.
func (p *path) barelyOutside() bool {
	slack := linalg.Diagonal(p.trial.X)
	floats.Scale(math.Pow(instance.Tolerance(p.Run), 2), slack)
	return p.Problem.Limits.MetBy(p.trial.X, slack)
}

// chooseMargin draws the limits in by the best default floor that the allowed gap can pay for, and
// at least by rounding.
func (p *path) chooseMargin(allowed float64) {
	s, v := p.scaled, p.Problem
	if s.Cone.Kernel.Rows > 0 {
		return
	}
	floors := [][]float64{nil}
	if v.Limits.Soft && v.Limits.Condition == 0 {
		floors = append(v.DefaultFloors(p.trial.X), nil)
	}
	for _, least := range floors {
		margin := p.grade(least)
		price := margin * p.posed.Price(p.method, s.MarginShare)
		if least == nil || price <= max(marginShare*allowed, p.method.Gap/nearProof) {
			p.least = least
			s.DrawLimitsIn(margin)
			break
		}
	}
	p.posed.ReadLimits()
}

// grade shares a margin out so that it holds a floor, which may be nil, and returns that margin.
func (p *path) grade(least []float64) float64 {
	const cover = 1.3 // since the floor moves with the answer
	s, v := p.scaled, p.Problem
	s.Grades = make([]float64, v.N)
	for i, d := range s.D {
		wanted := 2 * floor.Least(v.N) * math.Abs(p.trial.X.At(i, i))
		if least != nil {
			wanted = max(wanted, cover*least[i])
		}
		s.Grades[i] = wanted / (d * d)
	}
	margin := linalg.Unit(slices.Max(s.Grades))
	for i := range s.Grades {
		s.Grades[i] /= margin
	}
	return min(margin, instance.StrictTolerance(p.Run)*float64(v.N))
}

// estimateErrors takes each entry's move since the gap was several times as large for its error.
func (p *path) estimateErrors() {
	v, x := p.Problem, p.trial.X
	aim := v.EntryAim(p.Run)
	mu := p.method.Mu() * math.Pow(p.scaled.Unit/v.Scale, 2)
	p.unresolved = v.Inaccurate(x, func(i, j int, weight, size float64) bool {
		return math.Abs(x.At(i, j)-p.before.At(i, j)) > aim*size || v.HiddenByBarrier(p.Run, mu, weight, size)
	})
	moved := floats.Distance(x.Data, p.before.Data, math.Inf(1))
	p.settled = !v.Unweighted() || moved*v.Weight(0, 0) <= settledMove*instance.Tolerance(p.Run)*v.Scale
	linalg.Convert(p.before, x)
	p.gapBefore = p.method.Gap
}
