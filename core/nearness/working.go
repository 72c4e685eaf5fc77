package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// working is a model as the methods see it: a spectral set and a region, on the
// vector of X̃, where X_ij = d_i·d_j·X̃_ij. The d_i make the entries of X̃ about 1 and
// its weights as even as they can be. Its distances are the model's over unit.
type working struct {
	*model
	space   svec.Space
	d       []float64
	unit    float64
	cone    *prox.Spectral
	region  *prox.Region
	lowered *lowering.Lowered
	// plain is the constraints again, with the one scale plainD for every variable.
	plain  *lowering.Lowered
	plainD float64
}

func newWorking(r *driver.Run, m *model) *working {
	w := &working{model: m, space: svec.Symmetric(m.n)}
	even := w.chooseScale(r)
	stored := func(entry func(i, j int) float64) []float64 {
		return w.space.Vector(func(i, j int) float64 { return entry(i, j) / (w.d[i] * w.d[j]) })
	}
	w.region = &prox.Region{Target: stored(m.c.At), Halted: r.Halted}
	if lo, hi := m.bounds(0, 0); m.boxed || lo == hi {
		w.region.Lower, w.region.Upper = make([]float64, w.space.Size()), make([]float64, w.space.Size())
		w.space.Each(func(k, i, j int) {
			lo, hi := m.bounds(i, j)
			factor := w.space.Factor(i, j) / (w.d[i] * w.d[j])
			w.region.Lower[k], w.region.Upper[k] = lo*factor, hi*factor
		})
	}
	w.weigh(even)
	w.lower()
	w.cone = &prox.Spectral{N: m.n, Shift: make([]float64, m.n)}
	for i, d := range w.d {
		w.cone.Shift[i] = m.floor * (1 / (d * d))
	}
	w.setMargin(0)
	return w
}

// lower states the constraints in the present scale.
func (w *working) lower() {
	w.region.RowLower, w.region.RowUpper, w.region.Balls = nil, nil, nil
	w.lowered = lowering.Lower(w.region, w.space, w.d, w.constraints)
}

// setMargin draws both eigenvalue limits in.
func (w *working) setMargin(margin float64) {
	w.cone.Floor, w.cone.Ceiling = margin, w.span()-margin
}

// span is the distance between the eigenvalue limits.
func (w *working) span() float64 { return (w.ceiling - w.floor) / (w.d[0] * w.d[0]) }

// chooseScale sets d, and reports whether it makes all the weights equal.
func (w *working) chooseScale(r *driver.Run) (even bool) {
	w.d, even = make([]float64, w.n), w.separable()
	variance := make([]float64, w.n)
	for i, root := range w.fittedRoots() {
		lo, hi := w.bounds(i, i)
		w.d[i], variance[i] = 1/root, max(linalg.Clip(w.c.At(i, i), lo, hi), w.floor)
	}
	relative := func(i int) float64 { return variance[i] / (w.d[i] * w.d[i]) }
	top := 0.0
	for i := range w.n {
		top = max(top, relative(i))
	}
	if !math.IsInf(w.ceiling, 1) { // one projection takes both limits only if d is constant
		even = even && slices.Min(w.d) == slices.Max(w.d)
		w.d = linalg.Filled(w.n, 1)
	} else if r.Settings.Method == nil {
		// The margin must fit under every variance that cannot grow, so lift the least.
		for i := range w.n {
			if _, hi := w.bounds(i, i); linalg.Finite(hi) && relative(i) > 0 && relative(i) < 1e-3*top {
				w.d[i], even = math.Sqrt(variance[i]/(1e-3*top)), false
			}
		}
	}
	if !r.Paper() {
		floats.Scale(math.Sqrt(w.magnitude()), w.d)
	}
	return even
}

// fittedRoots returns the vector whose outer product is nearest to H in logarithm.
func (w *working) fittedRoots() []float64 {
	if w.weights == nil {
		return w.root
	}
	sums, counts := make([]float64, w.n), make([]float64, w.n)
	w.space.Each(func(_, i, j int) {
		if h := w.weight(i, j); h > 0 {
			h = math.Log(h)
			sums[i], sums[j], counts[i], counts[j] = sums[i]+h, sums[j]+h, counts[i]+1, counts[j]+1
		}
	})
	mean := linalg.Ratio(floats.Sum(sums), floats.Sum(counts))
	for i, sum := range sums {
		sums[i] = math.Exp((sum+mean)/(counts[i]+1) - mean/2)
	}
	return sums
}

// magnitude guesses the largest entry of the solution, under the present d.
func (w *working) magnitude() float64 {
	size, most := 0.0, 0.0
	for i, d := range w.d {
		_, hi := w.bounds(i, i)
		size, most = max(size, math.Abs(w.floor)/(d*d)), max(most, (min(hi, w.ceiling)+math.Abs(w.floor))/(d*d))
	}
	w.space.Each(func(_, i, j int) {
		lo, hi := w.bounds(i, j)
		size = max(size, math.Abs(linalg.Clip(w.c.At(i, j), lo, hi))/(w.d[i]*w.d[j]))
	})
	if most > 0 {
		size = min(size, most)
	}
	if size == 0 { // nothing but the constraints has a size
		r := &prox.Region{}
		lowering.Lower(r, w.space, w.d, w.constraints)
		for i, lo := range r.RowLower {
			size = max(size, math.Abs(linalg.Clip(0, lo, r.RowUpper[i])))
		}
		for _, b := range r.Balls {
			size = max(size, linalg.MaxAbs(b.Centre))
		}
	}
	return linalg.Unit(size)
}

// weigh sets the region's objective, with weights whose geometric mean is 1.
func (w *working) weigh(even bool) {
	if even && !w.maxNorm {
		w.unit, w.region.Flat = w.weight(0, 0)*w.d[0]*w.d[0], 1
		return
	}
	h := w.space.Table(func(i, j int) float64 { return w.weight(i, j) * w.d[i] * w.d[j] })
	sum, count := 0.0, 0.0
	for _, v := range h {
		if v > 0 {
			sum, count = sum+math.Log(v/w.scale), count+1
		}
	}
	w.unit = w.scale * math.Exp(linalg.Ratio(sum, count))
	if floats.Scale(1/w.unit, h); !w.maxNorm {
		w.region.Curvature = floats.MulTo(h, h, h)
		return
	}
	w.space.Each(func(k, i, j int) { h[k] /= w.space.Factor(i, j) })
	w.region.Peak = h
}

// vector returns the working vector of a matrix in the caller's units.
func (w *working) vector(x linalg.Dense) []float64 {
	return w.space.Vector(func(i, j int) float64 { return (x.At(i, j) + x.At(j, i)) / (2 * w.d[i] * w.d[j]) })
}

// restore writes the matrix of a working vector, with the box and the ties exact.
func (w *working) restore(x linalg.Dense, v []float64) {
	w.space.Each(func(k, i, j int) {
		lo, hi := w.bounds(i, j)
		x.Set(i, j, linalg.Clip(v[k]/w.space.Factor(i, j)*w.d[i]*w.d[j], lo, hi))
	})
	w.tie(x)
	linalg.FillLower(x)
}

// common returns the bounds that the entries of an Equal have between them.
func (m *model) common(equal constraint.Equal) (least, most float64) {
	least, most = math.Inf(-1), math.Inf(1)
	for _, p := range equal.Pairs {
		lo, hi := m.bounds(p[0], p[1])
		least, most = max(least, lo), min(most, hi)
	}
	return least, most
}

// tie gives the entries of each Equal one value, where the box allows it.
func (m *model) tie(x linalg.Dense) {
	for _, c := range m.constraints {
		equal, _ := c.(constraint.Equal)
		least, most := m.common(equal)
		mean := 0.0
		for k, p := range equal.Pairs {
			mean += (x.At(min(p[0], p[1]), max(p[0], p[1])) - mean) / float64(k+1)
		}
		for k := 0; k < len(equal.Pairs) && least <= most; k++ {
			p := equal.Pairs[k]
			x.Set(min(p[0], p[1]), max(p[0], p[1]), linalg.Clip(mean, least, most))
		}
	}
}

// noteViolations records what a result that is not optimal breaks.
func (w *working) noteViolations(r *driver.Run, x linalg.Dense) {
	below, above := w.outside(x, w.cone.Eigen())
	r.Violate("min_eigenvalue", below)
	r.Violate("max_eigenvalue", above)
	if v := w.violation(x); v > r.Accuracy(1e-6) {
		r.Violate("constraints", v)
	}
}

// violation is the largest relative amount by which x breaks a constraint. It looks
// in the caller's proportions too, since d shrinks a variable of small weight from sight.
func (w *working) violation(x linalg.Dense) float64 {
	if !w.region.Constrained() {
		return 0
	}
	v := w.vector(x)
	worst := w.lowered.Violation(v, max(w.space.MaxAbs(v), 1e-3))
	if slices.Min(w.d) == slices.Max(w.d) {
		return worst
	}
	if w.plain == nil {
		w.plainD = min(slices.Max(w.d), math.Sqrt(linalg.Unit(w.largest)))
		w.plain = lowering.Lower(&prox.Region{}, w.space, linalg.Filled(w.n, w.plainD), w.constraints)
	}
	v = w.space.Vector(func(i, j int) float64 { return x.At(i, j) / (w.plainD * w.plainD) })
	// Violation measures against a hundredth of the size, so here against half the largest entry.
	return max(worst, w.plain.Violation(v, 50*max(w.space.MaxAbs(v), 1e-3)))
}
