package custom

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
)

// All are tuned.
const (
	// The entries err by about the residual times the iterations over stepsPerSlowness, or times leastSlowness.
	stepsPerSlowness, leastSlowness = 4, 20
	// In the max norm a proof is tried from this residual on.
	maxNormResidual = 1e-4
	// A matrix is taken inside the limits by at most so many pairs of projections, to a margin of so many
	// times its residual.
	mostNudges, marginOverResidual = 30, 2
	// At this iteration the default method is asked whether anything is feasible.
	probeAt = 50
)

// judge follows what the caller's method yields. Its residual is that of the conditions of optimality.
type judge struct {
	run    *driver.Run
	scaled *scaling.Problem
	out    *instance.Candidate
	check  *certify.Checker
	// x and z are the method's matrix and multiplier, scaled. near is the region's proximal map at from.
	x, z, from, near []float64
	weight, residual float64
}

// Solve runs the method. It never takes a step toward the input for it, so it cannot mend a wrong one.
func Solve(r *driver.Run, v *instance.Instance, method methods.Custom, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
	if _, err := NewMaps(r, v); err != nil || method.Next == nil {
		return driver.Declined, cmp.Or(err, fault.Invalid(nil, "the method has no Next"))
	}
	s := scaling.Scale(r, v)
	if err := scaling.ReduceToFace(s); err != nil {
		return driver.Declined, err
	}
	j, gate := &judge{run: r, scaled: s, out: out, check: check}, driver.Gate{}
	x, z := linalg.New[float64](v.N, v.N), linalg.New[float64](v.N, v.N)
	v.Clip(x)
	out.Method = method.Name()
	err := r.Loop(func() (p driver.Progress, err error) {
		more, err := method.Next(linalg.Gonum(x), linalg.Gonum(z))
		if err = cmp.Or(r.Err(), err); err != nil {
			return p, err
		}
		if !linalg.Finite(linalg.Norm(x.Data) + linalg.Norm(z.Data)) {
			return p, fault.Invalid(nil, "the method has diverged: at iteration %d it yielded an entry that is not finite", r.Iterations()+1)
		}
		j.measure(x, z)
		p = driver.Progress{Residual: j.residual, Objective: s.Unit * s.Region.Distance(j.x), Stalled: !more}
		p.Done = j.converging() && (gate.Open(j.residual, r.Iterations()+1) || !more) && j.prove()
		if !p.Done && r.Iterations() == probeAt {
			found := splitting.Probe(r, v)
			if found != nil {
				return p, found
			}
		}
		return p, nil
	})
	if err == nil && r.Outcome() != driver.Converged {
		s.Restore(out.X, j.x)
		j.writeMultipliers()
	}
	return r.Outcome(), err
}

// measure finds how far a matrix is from both its proximal map and its projection, under its multiplier.
func (j *judge) measure(x, z linalg.Dense) {
	s, v := j.scaled, j.scaled.Original
	factor := 1 / s.Unit
	j.x = s.Vector(x)
	if !v.MaxNorm {
		factor /= s.Unit
	}
	j.z = v.Space.Vector(func(a, b int) float64 { return factor * (z.At(a, b) + z.At(b, a)) / 2 * s.D[a] * s.D[b] })
	j.weight = 1
	if v.MaxNorm {
		j.weight = linalg.Unit(linalg.Norm(j.z)) / linalg.Unit(linalg.Norm(j.x))
	}
	projected := make([]float64, len(j.x))
	s.DrawLimitsIn(0)
	s.Cone.Prox(projected, floats.AddScaledTo(slices.Clone(j.x), j.x, -1/j.weight, j.z), 1)
	j.from = floats.AddScaledTo(slices.Clone(j.x), j.x, 1/j.weight, j.z)
	j.near = exactly(s.Region, j.from, j.weight)
	j.residual = math.Hypot(linalg.Distance(projected, j.x), linalg.Distance(j.near, j.x)) / max(linalg.Norm(j.x), 1)
}

func (j *judge) converging() bool {
	v := j.scaled.Original
	if v.MaxNorm {
		return j.residual <= maxNormResidual
	}
	slowness := max(leastSlowness, float64(j.run.Iterations())/stepsPerSlowness)
	return j.residual*max(linalg.Norm(j.x), 1)*slowness <= j.scaled.EntryTolerance(j.run)*min(1, driver.OwnUnits/v.Spread())
}

// prove reports whether the method's matrix is optimal once it is inside the limits. A method approaches those
// from outside, so it is projected in turn onto them, drawn in a little, and onto the bounds.
func (j *judge) prove() bool {
	s, v, out := j.scaled, j.scaled.Original, j.out
	x, sets := slices.Clone(j.x), s.Region.Sets()
	s.Restore(out.X, x)
	s.WriteFace(out)
	onFace := s.Cone.Kernel.Rows > 0
	isFeasible := func() bool { return j.check.Feasible(out) || onFace && j.check.IsOnBoundary(out) }
	if !onFace {
		least := floor.Common(v.Space.Unpacked(x)) + floor.Least(v.N)
		s.DrawLimitsIn(marginOverResidual * max(least, j.residual*linalg.Norm(x)))
	}
	for nudge, inside := 0, slices.Clone(x); !isFeasible(); nudge++ {
		if nudge == mostNudges {
			return false
		}
		s.Cone.Prox(inside, x, 1)
		x = exactly(sets, inside, 1)
		s.Restore(out.X, x)
	}
	s.DrawLimitsIn(0)
	j.writeMultipliers()
	return j.check.Check(out).Optimal
}

func (j *judge) writeMultipliers() {
	m := scaling.Multipliers{Scaled: j.scaled}
	m.Reset()
	m.Take(j.scaled.Region, j.near, j.from, j.weight)
	copy(m.Z, j.z)
	m.Absorb(true)
	j.out.ClearDual()
	if m.Balance(true) {
		m.Write(j.out, 1)
	}
}
