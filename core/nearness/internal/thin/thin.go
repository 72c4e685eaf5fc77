package thin

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// These are the first weights of ADMM. The one for the max norm is divided by n².
	firstWeight, maxNormWeight = 0.5, 10
	// The margin on the cone, and the default floor, may each cost this share of the gap allowed.
	marginShare = 0.25
	// The margin is at most widestMargin. It is chosen freely while the residual is farAbove times it.
	widestMargin, farAbove = 1e-4, 1e3
	// The error in the entries is about the residual, times the iterations so far over this constant.
	stepsPerSlowness = 8
	// A proof of infeasibility is tried at iterations that grow by half, from this one.
	firstRefutation = 16
)

// Values estimates how many float64 values Solve allocates.
func Values(r *driver.Run, v *instance.Instance) float64 {
	size := 2 * v.Space.Size()
	return (driver.Vectors(r, size) + 18) * float64(size)
}

// Solve declines if nothing is thin, or if the constraints force a singular matrix.
func Solve(r *driver.Run, v *instance.Instance, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
	s := scaling.Scale(r, v)
	f := findFrame(s)
	if f == nil {
		return driver.Declined, nil
	}
	if err := scaling.ReduceToFace(s); err != nil || s.Cone.Kernel.Rows > 0 {
		return driver.Declined, err
	}
	j := &judge{run: r, scaled: s, link: newLink(s, f), out: out, check: check, nextRefutation: firstRefutation}
	j.multipliers.Scaled = s
	j.cone = &prox.Spectral{N: v.N, Ceiling: math.Inf(1), Fault: &r.Fault}
	j.region = j.outerRegion()
	j.setFloor(nil)
	stepper, err := admm.NewAccelerated(j.problem(), methods.ADMM{})
	if err != nil {
		return driver.Declined, err
	}
	out.Method = methods.ADMM{}.Name()
	return driver.Drive(r, stepper, j)
}

// judge follows ADMM on the two copies.
type judge struct {
	run         *driver.Run
	scaled      *scaling.Problem
	link        *link
	cone        *prox.Spectral
	region      *prox.Region
	multipliers scaling.Multipliers
	out         *instance.Candidate
	check       *certify.Checker

	least          []float64 // the default floor in force, or nil
	floorTried     bool
	nextRefutation int
}

// outerRegion is the problem's, less what the link holds.
func (j *judge) outerRegion() *prox.Region {
	whole := j.scaled.Region
	r := whole.Sets()
	r.Target, r.Flat, r.Curvature, r.Peak = whole.Target, whole.Flat, whole.Curvature, whole.Peak
	r.RowLower, r.RowUpper = slices.Clone(r.RowLower), slices.Clone(r.RowUpper)
	for _, row := range j.link.ceilings {
		r.RowLower[row], r.RowUpper[row] = math.Inf(-1), math.Inf(1)
	}
	if len(j.link.ceilings) == len(r.RowLower) {
		r.RowLower, r.RowUpper = nil, nil
	}
	return r
}

// setFloor puts the matrix above a default floor, which may be nil, and clear of rounding.
func (j *judge) setFloor(least []float64) {
	j.least = least
	j.link.setFloor(underFloor(j.scaled, least))
}

func (j *judge) problem() *form.Problem {
	v, size := j.scaled.Original, j.link.space.Size()
	start, given := make([]float64, 2*size), make([]float64, 2*size)
	copy(given[size:], j.region.Target)
	j.link.Prox(start, given, 1)
	copy(start[size:], j.region.Target)
	weight := firstWeight
	if v.MaxNorm {
		weight = maxNormWeight / float64(v.N*v.N)
	}
	return &form.Problem{Start: start, Pair: func() form.Pair {
		return form.Pair{F: copies{j.cone.Track(), j.region}, G: j.link, Weight: weight}
	}}
}

// Measure implements driver.Judge.
func (j *judge) Measure(step form.Stepper, report form.Report) (driver.Measurement, error) {
	a, s, v := step.(*admm.Accelerated), j.scaled, j.scaled.Original
	size, residual := v.Space.Size(), report.Primal
	distance := s.Region.Distance(a.Point()[size:])
	j.chooseMargin(a, residual, s.GapAllowed(j.run, distance))
	converging := residual*min(1, 2/math.Sqrt(float64(v.N))) <= j.cone.Floor
	if converging && v.Unweighted() {
		largest := floats.Distance(a.X[size:], a.Point()[size:], math.Inf(1))
		converging = largest*max(1+a.Weight, float64(j.run.Iterations())/stepsPerSlowness) <= s.EntryTolerance(j.run)/2
	}
	m := driver.Measurement{Residual: residual / max(report.PrimalSize, 1), Objective: s.Unit * distance, Converging: converging}
	if j.run.Iterations() < j.nextRefutation || converging {
		return m, nil
	}
	j.nextRefutation += j.nextRefutation / 2
	if j.explain(a, false) {
		return m, j.multipliers.Conflict()
	}
	return m, nil
}

// chooseMargin takes the widest margin that costs little of the gap allowed.
func (j *judge) chooseMargin(a *admm.Accelerated, residual, allowed float64) {
	s, v := j.scaled, j.scaled.Original
	price, floorPrice := instance.Tiny, 0.0
	for i, stretch := range j.link.stretch {
		k := v.Space.Index(i, i)
		z := a.Weight * math.Abs(a.Reflected[k]-a.Point()[k])
		price += z
		floorPrice += z * stretch * stretch
	}
	target := min(marginShare*allowed/price, widestMargin)
	if v.Unweighted() {
		target = min(target, instance.EntryShare*s.EntryTolerance(j.run))
	}
	target = max(target, 2*floor.Least(v.N))
	if residual > farAbove*target || target < j.cone.Floor/2 || j.cone.Floor == 0 {
		j.cone.Floor = target
		return
	}
	if j.floorTried || !v.Limits.Soft {
		return
	}
	j.floorTried = true
	s.Restore(j.out.X, a.X[v.Space.Size():])
	for _, least := range v.DefaultFloors(j.out.X) {
		scaled := floats.DivTo(make([]float64, v.N), floats.DivTo(make([]float64, v.N), least, s.D), s.D)
		if slices.Max(scaled)*floorPrice <= marginShare*allowed {
			j.setFloor(least)
			return
		}
	}
}

// explain finds the multipliers, and reports whether they may be valid.
func (j *judge) explain(a *admm.Accelerated, objective bool) bool {
	m, l, size := &j.multipliers, j.link, j.link.space.Size()
	m.Reset()
	y, at := a.Point(), make([]float64, 2*size) // at is where the copies were projected from
	floats.Sub(floats.ScaleTo(at, 2, y), a.Reflected)
	m.Take(j.region, y[size:], at[size:], a.Weight)
	for k, row := range l.ceilings {
		m.Lambda[row] = a.Weight * l.region.Lambda[k]
	}
	z := make([]float64, size)
	j.cone.Prox(z, at[:size], a.Weight) // exactly, unlike the step's own
	floats.Sub(z, at[:size])
	floats.Mul(z, l.factor)
	floats.Scale(a.Weight, z)
	l.rotateBack(m.Z, z, 0)
	if !objective {
		clear(m.Y)
	}
	m.Absorb(objective)
	return m.Balance(objective)
}

// Prove implements driver.Judge.
func (j *judge) Prove(step form.Stepper) (bool, error) {
	a, out := step.(*admm.Accelerated), j.out
	j.scaled.Restore(out.X, a.X[j.link.space.Size():])
	feasible := j.least != nil && j.check.Clears(out, j.least) || j.check.Feasible(out)
	if !feasible && j.run.Outcome() == driver.Declined {
		return false, nil
	}
	out.ClearDual()
	if j.explain(a, true) {
		j.multipliers.Write(out, 1)
	}
	return j.check.Proves(out), j.run.Fault.Err()
}
