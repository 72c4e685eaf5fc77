package route

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/barrier"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// A step of the barrier method may take affordableStep·n³ operations, which is a few
	// decompositions.
	affordableStep = 25
	// At a small order a step may take narrowBand operations for each variable, which is enough for a band of about 16.
	narrowBand = 1.5e6
	// Below this order, splitting is too brief for the search for a pattern to repay.
	barrierFrom = 40
	// The barrier method usually takes sixty steps.
	barrierSteps = 300
	// Its entries are taken to have settled when a cut of μ moves them by this share of their tolerance.
	settledMove = 0.5
	// Beyond this spread of the variances, μ cannot fall far enough for the least of them.
	widestBarrier = 1e4
)

// Barrier is a barrier method on the pattern that fixed zeros leave. Bad scaling and degeneracy do
// not slow it. It declines if a step would cost too much.
type Barrier struct{}

// Name implements Route.
func (Barrier) Name() string { return "barrier" }

// Accepts implements Route.
func (Barrier) Accepts(j *Job) bool {
	return j.ByDefault() && suitsBarrier(j.Problem) && j.Problem.N >= barrierFrom && j.Answer.Kernel.Rows == 0
}

// Memory implements Route. The pattern's own is reserved once it is known.
func (Barrier) Memory(*Job) float64 { return 0 }

func suitsBarrier(v *instance.Instance) bool {
	return v.Boxed && !v.MaxNorm && len(v.Parts) == 0 && !v.Limits.Capped() && v.Limits.Lift == nil && v.Spread() <= widestBarrier
}

// Solve implements Route.
func (Barrier) Solve(j *Job) (driver.Outcome, error) {
	r, v, n := j.Run, j.Problem, float64(j.Problem.N)
	budget := max(affordableStep*n*n*n, min(narrowBand*n, n*n*n*n))
	if !sparseAndWeighted(v, budget) || !v.StrictlyFeasibleDiagonal() {
		return driver.Declined, nil
	}
	pattern := chordal.Extend(v.N, func(i, k int) bool {
		lo, hi := v.Bounds(i, k)
		return lo != 0 || hi != 0
	})
	work, values := barrier.Work(pattern)
	release, err := memory.Reserve(values + j.Squares(5))
	if err != nil {
		return driver.Declined, nil
	}
	defer release()
	if work > budget {
		return driver.Declined, nil
	}
	p := newSparsePath(r, v, pattern)
	err = r.Loop(func() (driver.Progress, error) {
		onPath, stalled := p.method.Step()
		progress := driver.Progress{Residual: p.method.Mu, Objective: math.NaN(), Stalled: stalled || r.Iterations() > barrierSteps}
		if (onPath || stalled) && (p.read() || stalled && !v.Mixed()) {
			p.writeMultipliers()
			progress.Done = (stalled || p.out.Unresolved == nil) && j.Check.Proves(p.out)
		}
		return progress, nil
	})
	if err != nil || r.Outcome() == driver.Stalled {
		return driver.Declined, err
	}
	if r.Outcome() == driver.Halted {
		p.read()
		p.writeMultipliers()
	}
	j.Answer.CopyFrom(p.out)
	j.Answer.Method = "InteriorPoint"
	return r.Outcome(), nil
}

// sparseAndWeighted reports whether every free entry has a weight, and the entries that are not
// fixed at zero are so few that a step may be within a budget.
func sparseAndWeighted(v *instance.Instance, budget float64) bool {
	edges, n := 0.0, float64(v.N)
	for i := range v.N {
		for j := i; j < v.N; j++ {
			lo, hi := v.Bounds(i, j)
			if lo < hi && v.Weight(i, j) == 0 {
				return false
			}
			if lo != 0 || hi != 0 {
				edges++
			}
		}
		if n*math.Pow(edges/n, 5)/2 > budget {
			return false
		}
	}
	return true
}

// sparsePath states a problem for the barrier method, on X̃ = (X − floor·I)/ddᵀ with a diagonal near 1.
type sparsePath struct {
	run     *driver.Run
	problem *instance.Instance
	pattern *chordal.Pattern
	method  *barrier.Solver
	out     *instance.Candidate
	d       []float64
	floor   float64
}

func newSparsePath(r *driver.Run, v *instance.Instance, pattern *chordal.Pattern) *sparsePath {
	p := &sparsePath{run: r, problem: v, pattern: pattern, out: instance.NewCandidate(v), d: make([]float64, v.N), floor: v.Limits.Floor}
	for i := range p.d {
		lo, hi := v.Bounds(i, i)
		p.d[i] = math.Sqrt(linalg.Clip(max(v.C.At(i, i), scaling.LeastVariance*v.Largest), lo, hi) - p.floor)
	}
	if v.Limits.Soft {
		p.floor = min(floor.Spare*slices.Min(v.DefaultFloors(v.C)[0]), math.Pow(slices.Min(p.d), 2)*instance.StrictTolerance(r))
	}
	p.method = barrier.New(pattern, func(i, j int) barrier.Entry {
		lo, hi := v.Bounds(i, j)
		shift, unit := 0.0, p.d[i]*p.d[j]
		if i == j {
			shift = p.floor
		}
		return barrier.Entry{
			Target: (v.C.At(i, j) - shift) / unit, Yield: math.Pow(linalg.Unit(v.Weight(i, j)*unit/v.Scale), -2),
			Lower: (lo - shift) / unit, Upper: (hi - shift) / unit,
		}
	})
	return p
}

// read takes the method's matrix, and reports whether a proof may now succeed.
func (p *sparsePath) read() bool {
	v, x, moved := p.problem, p.out.X, 0.0
	before, aim := x.Clone(), instance.LightAim(p.run)
	p.method.Each(func(i, j int, value, _ float64) {
		lo, hi := v.Bounds(i, j)
		value *= p.d[i] * p.d[j]
		if i == j {
			value += p.floor
		}
		value = linalg.Clip(value, lo, hi)
		weight := v.Weight(i, j)
		if v.Units != nil {
			weight = max(weight, v.Scale/driver.OwnUnits/math.Sqrt(v.Units[i])/math.Sqrt(v.Units[j]))
		}
		moved = max(moved, weight*math.Abs(value-x.At(i, j)))
		x.Set(i, j, value)
		x.Set(j, i, value)
	})
	if !v.Unweighted() {
		p.out.Unresolved = v.Inaccurate(x, func(i, j int, weight, size float64) bool {
			return math.Abs(x.At(i, j)-before.At(i, j)) > aim*size || v.HiddenByBarrier(p.run, p.method.Mu, weight, size)
		})
	}
	return moved <= settledMove*instance.Tolerance(p.run)*v.Scale
}

// writeMultipliers completes Z, and derives the box's from it.
func (p *sparsePath) writeMultipliers() {
	v, z := p.problem, p.out.Spectral
	p.out.ClearDual()
	p.method.Each(func(i, j int, _, value float64) {
		if i == j { // for the rounding in a completion of nearly singular blocks
			value *= 1 + floor.Least(v.N)
		}
		z.Set(i, j, value*v.Scale/(p.d[i]*p.d[j]))
		z.Set(j, i, z.At(i, j))
	})
	if !p.pattern.Complete(z, p.run.Halted) {
		clear(z.Data)
	}
	certify.CompleteBounds(v, p.out, v.Scale)
}
