package nearness

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/barrier"
	"github.com/nearmat/nearmat/core/solve"
)

// All are tuned.
const (
	// A step of the interior-point method may take affordableStep·n³ operations, which is a few
	// decompositions. After a stall it may take rescueStep, whatever n.
	affordableStep, rescueStep = 25, 3e9
	// At a small order it may take narrowBand for each variable, which is a band of about 16.
	narrowBand = 1.5e6
	// It usually takes sixty steps.
	interiorSteps = 300
	// Its entries are taken to have settled when a cut of μ moves them by this share of their tolerance.
	settledMove = 0.5
	// Beyond this spread of the variances, μ cannot fall far enough for the least of them.
	widestInterior = 1e4
)

// byInteriorPoint solves a problem whose fixed zeros leave a sparse pattern.
func byInteriorPoint(r *driver.Run, v *validated, out *output) (done bool, err error) {
	n := float64(v.n)
	return interiorPoint(r, v, out, max(affordableStep*n*n*n, min(narrowBand*n, n*n*n*n)))
}

// interiorPoint runs the barrier method, if every entry has a weight and a step is within a budget.
func interiorPoint(r *driver.Run, v *validated, out *output, budget float64) (done bool, err error) {
	edges, weighted := 0, v.boxed
	free := func(i, j int) bool {
		lo, hi := v.bounds(i, j)
		return lo != 0 || hi != 0
	}
	for i := 0; i < v.n && weighted; i++ {
		for j := i; j < v.n; j++ {
			if lo, hi := v.bounds(i, j); lo != 0 || hi != 0 {
				edges, weighted = edges+1, weighted && (lo == hi || v.weight(i, j) > 0)
			}
		}
		weighted = weighted && float64(v.n)*math.Pow(float64(edges)/float64(v.n), 5)/2 <= budget
	}
	if !weighted || !v.strictlyFeasibleDiagonal() || v.spread() > widestInterior {
		return false, nil
	}
	pattern := chordal.Extend(v.n, free)
	work, values := barrier.Work(pattern)
	release, err := memory.Reserve(values + 4*float64(v.n*v.n))
	if err != nil {
		return false, nil
	}
	defer release()
	if work > budget {
		return false, nil
	}
	p := newInterior(r, v, pattern)
	first := r.Iterations
	err = r.Loop(func() (progress driver.Progress, _ error) {
		onPath, stalled := p.method.Step()
		progress = driver.Progress{Residual: p.method.Mu, Objective: math.NaN(), Stalled: stalled || r.Iterations-first > interiorSteps}
		if onPath || stalled {
			progress.Done = (p.read() || stalled && !v.mixed()) && p.certify()
		}
		return progress, nil
	})
	if err != nil || r.Stalled {
		return false, err
	}
	if r.Status != solve.Optimal {
		p.read()
		p.certify()
		v.limits.report(r, p.out.x, freshEigenvalues(v.n))
	}
	out.copyFrom(p.out)
	r.Info.Method = "InteriorPoint"
	return true, nil
}

// interior states a problem for the barrier method, on X̃ = (X − floor·I)/ddᵀ with a diagonal near 1.
type interior struct {
	run     *driver.Run
	problem *validated
	pattern *chordal.Pattern
	method  *barrier.Solver
	out     *output
	d       []float64
	floor   float64
}

func newInterior(r *driver.Run, v *validated, pattern *chordal.Pattern) *interior {
	p := &interior{run: r, problem: v, pattern: pattern, out: scratchOutput(v), d: make([]float64, v.n), floor: v.limits.floor}
	for i := range p.d {
		lo, hi := v.bounds(i, i)
		p.d[i] = math.Sqrt(linalg.Clip(max(v.c.At(i, i), leastVariance*v.largest), lo, hi) - p.floor)
	}
	if v.limits.soft {
		p.floor = min(floor.Spare*slices.Min(v.defaultFloors(v.c)[0]), math.Pow(slices.Min(p.d), 2)*strictTolerance(r))
	}
	p.method = barrier.New(pattern, func(i, j int) barrier.Entry {
		lo, hi := v.bounds(i, j)
		shift, unit := 0.0, p.d[i]*p.d[j]
		if i == j {
			shift = p.floor
		}
		return barrier.Entry{
			Target: (v.c.At(i, j) - shift) / unit, Yield: math.Pow(linalg.Unit(v.weight(i, j)*unit/v.scale), -2),
			Lower: (lo - shift) / unit, Upper: (hi - shift) / unit,
		}
	})
	return p
}

// read takes the method's matrix, and reports whether a proof may now succeed.
func (p *interior) read() bool {
	v, x, moved := p.problem, p.out.x, 0.0
	p.method.Each(func(i, j int, value, _ float64) {
		lo, hi := v.bounds(i, j)
		if value *= p.d[i] * p.d[j]; i == j {
			value += p.floor
		}
		value = linalg.Clip(value, lo, hi)
		weight := v.weight(i, j)
		if v.units != nil {
			weight = max(weight, v.scale/driver.OwnUnits/math.Sqrt(v.units[i])/math.Sqrt(v.units[j]))
		}
		moved = max(moved, weight*math.Abs(value-x.At(i, j)))
		x.Set(i, j, value)
		x.Set(j, i, value)
	})
	return moved <= settledMove*tolerance(p.run)*v.scale
}

// certify completes Z, and judges the result.
func (p *interior) certify() bool {
	v, out, z := p.problem, p.out, p.out.spectral
	out.clearDual()
	p.method.Each(func(i, j int, x, value float64) {
		if i == j { // for the rounding in a completion of nearly singular blocks
			value *= 1 + floor.Least(v.n)
		}
		z.Set(i, j, value*v.scale/(p.d[i]*p.d[j]))
		z.Set(j, i, z.At(i, j))
		if lo, hi := v.bounds(i, j); lo < hi {
			h := v.weight(i, j)
			free := v.c.At(i, j) + z.At(i, j)*v.scale/h/h
			out.setBound(i, j, (linalg.Clip(free, lo, hi)-free)*h*h/v.scale)
		}
	})
	slack := floor.Rounding(v.n)
	if !p.pattern.Complete(z, p.run.Halted) || !linalg.Definite(z, 1, func(i int) float64 { return slack * z.At(i, i) }) {
		out.clearDual()
	}
	return v.certifyWhole(p.run, out) && v.limits.met(out.x, false)
}
