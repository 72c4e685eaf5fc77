package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
)

// forms states a working problem for each family of methods.
type forms struct {
	*working
	// The first function of the form in use is the spectral set plus
	// own/2·‖x − target‖², and the form's objective is times the problem's.
	own, times float64
}

func (f *forms) problem(r *driver.Run, warm *Result) *form.Problem {
	f.times = 1
	target := f.region.Target
	p := &form.Problem{
		Pair: f.pair, TwoBlock: f.twoBlock, Linearised: f.linearised, Constrained: f.constrained,
		Start: target, Data: target, Unit: f.d[0] * f.d[0], MaxAbs: f.maxAbs,
	}
	if f.region.Flat > 0 {
		p.Sets = func() form.Pair { return form.Pair{F: f.cone, G: f.region.Sets()} }
	}
	if f.maxNorm {
		p.MaxNorm = math.Sqrt(float64(f.n)) * linalg.Unit(f.space.MaxAbs(target))
	}
	if r.Paper() {
		p.Identity = f.identity(1)
	}
	if warm != nil {
		f.warm(p, warm)
	} else if _, ok := r.Settings.Method.(methods.ProjectionContraction); ok && r.Paper() {
		e := f.cone.Eigen() // Xu and Shao's (5.1): the middle of the spectrum
		f.space.Unpack(e.A, target)
		fault.Abort(e.Spectrum())
		p.Start = f.identity((max(e.Values[0]*p.Unit, f.floor) + min(e.Values[f.n-1]*p.Unit, f.ceiling)) / 2)
	}
	return p
}

func (f *forms) identity(value float64) []float64 {
	x := make([]float64, f.space.Size())
	for i, d := range f.d {
		x[f.space.Index(i, i)] = value / (d * d)
	}
	return x
}

func (f *forms) warm(p *form.Problem, warm *Result) {
	p.Start, p.Warm = f.vector(linalg.Of(warm.Matrix)), true
	z := warm.Dual.Spectral
	if z == nil || z.RawMatrix().Rows != f.n || z.RawMatrix().Cols != f.n {
		return
	}
	factor := -1 / f.unit
	if !f.maxNorm {
		factor *= warm.Distance / f.unit
	}
	slope := f.space.Vector(func(i, j int) float64 { return factor * z.At(i, j) * f.d[i] * f.d[j] })
	if linalg.MaxAbs(slope) < 1e8 && linalg.AllFinite(slope) {
		p.Slope = slope
	}
}

// maxAbs is the largest entry in one or more copies of a vector.
func (f *forms) maxAbs(x []float64) (largest float64) {
	for size := f.space.Size(); len(x) >= size; x = x[size:] {
		largest = max(largest, f.space.MaxAbs(x[:size]))
	}
	return largest
}

// objective returns a new copy of the region, so that the method's multipliers stay
// apart from the judge's. Its curvature is times the problem's, less own.
func (f *forms) objective() *prox.Region {
	r := f.region.Sets()
	r.Target, r.Peak, r.Flat = f.region.Target, f.region.Peak, f.times*f.region.Flat-f.own
	if r.Curvature = f.region.Curvature; r.Curvature != nil && (f.times != 1 || f.own != 0) {
		q := r.Curvature
		r.Curvature = floats.ScaleTo(make([]float64, len(q)), f.times, q)
		floats.AddConst(-f.own, r.Curvature)
	}
	return r
}

// first returns the spectral set with the curvature that every entry has.
func (f *forms) first() prox.Func {
	if f.own = f.region.Flat; f.region.Curvature != nil {
		f.own = slices.Min(f.region.Curvature)
	}
	return prox.Near(f.cone, f.own, floats.ScaleTo(make([]float64, f.space.Size()), f.own, f.region.Target))
}

func (f *forms) pair() form.Pair {
	weight := 1.0
	if f.maxNorm {
		weight = 30 / float64(f.n*f.n)
	} else if f.region.Lower != nil {
		weight = 1.5
	}
	return form.Pair{F: f.cone, G: f.objective(), Weight: weight}
}

// twoBlock is Xu et al.'s (17), which has the objective on both sides.
func (f *forms) twoBlock() form.TwoBlock {
	first := f.first()
	if !f.maxNorm {
		f.times = 2
	}
	posed := form.Pair{F: first, G: f.objective()}.Split(f.space.Size())
	posed.Convexity = f.own
	return posed
}

// linearised is Zhang's (5.5), with a copy each for the box, the polyhedron and every ball.
func (f *forms) linearised() form.TwoBlock {
	r, size := f.region, f.space.Size()
	var sets []form.Piece
	add := func(set *prox.Region) {
		set.Halted = r.Halted
		sets = append(sets, form.Piece{Hi: size, Func: set})
	}
	if r.Lower != nil || f.maxNorm {
		add(&prox.Region{Lower: r.Lower, Upper: r.Upper, Target: r.Target, Peak: r.Peak})
	}
	if len(r.RowLower) > 0 {
		add(&prox.Region{Rows: r.Rows, Sparse: r.Sparse, RowLower: r.RowLower, RowUpper: r.RowUpper})
	}
	for _, b := range r.Balls {
		add(&prox.Region{Balls: []prox.Ball{b}})
	}
	posed := form.Consensus(form.Separable{{Hi: size, Func: f.cone, Set: true}}, sets)
	if !f.maxNorm {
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
	posed := form.Constrained{F: f.first(), Tolerance: 1e-5}
	r, pick, box := f.region, &linalg.Sparse{Cols: f.space.Size()}, &prox.Region{}
	for k := 0; k < len(r.Lower) && r.Flat > 0 && !r.Constrained(); k++ {
		if lo, hi := r.Box(k); linalg.Finite(lo) || linalg.Finite(hi) {
			pick.Add(k, 1)
			pick.EndRow()
			box.Lower, box.Upper = append(box.Lower, lo), append(box.Upper, hi)
		}
	}
	if posed.A, posed.H = pick, box; box.Lower == nil {
		posed.A, posed.H = linalg.Multiple{N: f.space.Size(), Factor: 1}, f.objective()
	}
	return posed
}

// multiplier turns the subgradient of the form's first function at y into Z.
func (f *forms) multiplier(slope, y []float64) {
	for k, c := range f.region.Target {
		slope[k] = (f.own*(y[k]-c) - slope[k]) / f.times
	}
}
