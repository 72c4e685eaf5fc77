package splitting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// These are the first weights of the default method, which it then adapts. The second is divided by n². The values were
// chosen by trial, and the benchmarks cliffs and crossed show their effect.
const boxWeight, maxNormWeight = 1.5, 30

// largestSlope is the scaled size from which a warm start's multiplier is not believed.
const largestSlope = 1e8

// fuTolerance is that of the correlation experiment in Fu 2013.
const fuTolerance = 1e-5

// forms states a scaled problem for each family of methods.
type forms struct {
	scaled *scaling.Problem
	// The first function of the form in use is the spectral set plus own/2·‖x − target‖², and the form's objective is the
	// problem's multiplied by the field times.
	own, times float64
}

func (f *forms) problem(r *driver.Run, warm *instance.Start) *form.Problem {
	v := f.scaled.Original
	f.times = 1
	target := f.scaled.Region.Target
	p := &form.Problem{
		Pair: f.pair, TwoBlock: f.twoBlock, Linearised: f.linearised, Constrained: f.constrained,
		Start: target, Data: target, Unit: f.scaled.D[0] * f.scaled.D[0], MaxAbs: f.maxAbs,
	}
	if f.scaled.Region.Flat > 0 {
		p.Sets = func() form.Pair { return form.Pair{F: f.scaled.Cone, G: f.scaled.Region.Sets()} }
	}
	if v.MaxNorm {
		p.MaxNorm = math.Sqrt(float64(v.N)) * linalg.Unit(v.Space.MaxAbs(target))
	}
	if r.Paper() {
		p.Identity = f.identity(1)
	}
	if warm != nil {
		f.warm(p, warm)
	} else if _, ok := r.Method().(methods.ProjectionContraction); ok && r.Paper() {
		// This is the start of Xu and Shao's (5.1), in the middle of the spectrum.
		values, err := f.scaled.Cone.Eigenvalues(func(a linalg.Dense) { v.Space.Unpack(a, target) })
		r.Fault.Note(err)
		p.Start = f.identity((max(values[0]*p.Unit, v.Limits.Floor) + min(values[v.N-1]*p.Unit, v.Limits.Ceiling)) / 2)
	}
	return p
}

func (f *forms) identity(value float64) []float64 {
	v := f.scaled.Original
	x := make([]float64, v.Space.Size())
	for i, d := range f.scaled.D {
		x[v.Space.Index(i, i)] = value / (d * d)
	}
	return x
}

func (f *forms) warm(p *form.Problem, warm *instance.Start) {
	v := f.scaled.Original
	p.Start, p.Warm = f.scaled.Vector(warm.X), true
	z := warm.Spectral
	if z.Rows == 0 {
		return
	}
	factor := -1 / f.scaled.Unit
	if !v.MaxNorm {
		factor *= warm.Distance / f.scaled.Unit
	}
	slope := v.Space.Vector(func(i, j int) float64 { return factor * z.At(i, j) * f.scaled.D[i] * f.scaled.D[j] })
	if linalg.MaxAbs(slope) < largestSlope && linalg.AllFinite(slope) {
		p.Slope = slope
	}
}

// maxAbs is the largest entry in one or more copies of a vector.
func (f *forms) maxAbs(x []float64) (largest float64) {
	v := f.scaled.Original
	for size := v.Space.Size(); len(x) >= size; x = x[size:] {
		largest = max(largest, v.Space.MaxAbs(x[:size]))
	}
	return largest
}

// objective returns a new copy of the region, so that the method's multipliers stay apart from the judge's. Its
// curvature is the problem's multiplied by times, less own.
func (f *forms) objective() *prox.Region {
	r := f.scaled.Region.Sets()
	r.Target, r.Peak, r.Flat = f.scaled.Region.Target, f.scaled.Region.Peak, f.times*f.scaled.Region.Flat-f.own
	r.Curvature = f.scaled.Region.Curvature
	if r.Curvature != nil && (f.times != 1 || f.own != 0) {
		q := r.Curvature
		r.Curvature = floats.ScaleTo(make([]float64, len(q)), f.times, q)
		floats.AddConst(-f.own, r.Curvature)
	}
	return r
}

// first returns the spectral set with the curvature that every entry has.
func (f *forms) first() prox.Func {
	v := f.scaled.Original
	f.own = f.scaled.Region.Flat
	if f.scaled.Region.Curvature != nil {
		f.own = slices.Min(f.scaled.Region.Curvature)
	}
	return prox.Near(f.scaled.Cone, f.own, floats.ScaleTo(make([]float64, v.Space.Size()), f.own, f.scaled.Region.Target))
}

func (f *forms) pair() form.Pair {
	v := f.scaled.Original
	weight := 1.0
	if v.MaxNorm {
		weight = maxNormWeight / float64(v.N*v.N)
	} else if f.scaled.Region.Lower != nil {
		weight = boxWeight
	}
	return form.Pair{F: f.scaled.Cone, G: f.objective(), Weight: weight}
}

// twoBlock is Xu et al.'s (17), which has the objective on both sides.
func (f *forms) twoBlock() form.TwoBlock {
	v := f.scaled.Original
	first := f.first()
	if !v.MaxNorm {
		f.times = 2
	}
	posed := form.Pair{F: first, G: f.objective()}.Split(v.Space.Size())
	posed.Convexity = f.own
	return posed
}

// linearised is Zhang's (5.5), with a copy each for the box, the polyhedron and every ball.
func (f *forms) linearised() form.TwoBlock {
	v := f.scaled.Original
	r, size := f.scaled.Region, v.Space.Size()
	var sets []form.Piece
	add := func(set *prox.Region) {
		set.Halted = r.Halted
		sets = append(sets, form.Piece{Hi: size, Func: set})
	}
	if r.Lower != nil || v.MaxNorm {
		add(&prox.Region{Lower: r.Lower, Upper: r.Upper, Target: r.Target, Peak: r.Peak})
	}
	if len(r.RowLower) > 0 {
		add(&prox.Region{Rows: r.Rows, Sparse: r.Sparse, RowLower: r.RowLower, RowUpper: r.RowUpper})
	}
	for _, b := range r.Balls {
		add(&prox.Region{Balls: []prox.Ball{b}})
	}
	posed := form.Consensus(form.Separable{{Hi: size, Func: f.scaled.Cone, Set: true}}, sets)
	if !v.MaxNorm {
		posed.Smooth = &form.Smooth{Quadratic: true, Lipschitz: max(r.Flat, linalg.MaxAbs(r.Curvature))}
		posed.Smooth.Gradient = func(dst, x []float64) {
			for k, c := range r.Target {
				dst[k] = r.Q(k) * (x[k] - c)
			}
		}
	}
	return posed
}

// constrained is Fu's (1). If the weights are even and there is only a box, A picks
// the entries with bounds, as in that paper's (70). Otherwise A is the identity.
func (f *forms) constrained() form.Constrained {
	v := f.scaled.Original
	posed := form.Constrained{F: f.first(), Tolerance: fuTolerance}
	r, pick, box := f.scaled.Region, &linalg.Sparse{Cols: v.Space.Size()}, &prox.Region{}
	onlyBox := r.Flat > 0 && !r.Constrained()
	for k := range r.Lower {
		lo, hi := r.Box(k)
		if onlyBox && (linalg.Finite(lo) || linalg.Finite(hi)) {
			pick.Add(k, 1)
			pick.EndRow()
			box.Lower, box.Upper = append(box.Lower, lo), append(box.Upper, hi)
		}
	}
	posed.A, posed.H = pick, box
	if box.Lower == nil {
		posed.A, posed.H = linalg.Multiple{N: v.Space.Size(), Factor: 1}, f.objective()
	}
	return posed
}

// multiplier turns the subgradient of the form's first function at y into Z.
func (f *forms) multiplier(slope, y []float64) {
	for k, c := range f.scaled.Region.Target {
		slope[k] = (f.own*(y[k]-c) - slope[k]) / f.times
	}
}
