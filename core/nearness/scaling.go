package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// leastVariance is the share of the largest scaled variance to which one that cannot grow
// is lifted, so that a margin fits under it. Tuned: more makes the weights too uneven.
const leastVariance = 1e-3

// scaled is a problem as the methods see it: a spectral set and a region, on the svec of
// X̃, where X_ij = d_i·d_j·X̃_ij. The d_i make the entries of X̃ about 1 and its weights as
// even as they can be. Its distances are the problem's over unit.
type scaled struct {
	problem *validated
	d       []float64
	unit    float64
	// shift is the floor under each variable. The cone's Shift may add a margin to it.
	shift []float64
	// grades, if not nil, has the share of the margin that suits each variable's units.
	grades  []float64
	cone    *prox.Spectral
	region  *prox.Region
	lowered *lowering.Lowered
}

func scale(r *driver.Run, v *validated) *scaled {
	s := &scaled{problem: v}
	even := s.chooseScale(r)
	s.region = &prox.Region{Halted: r.Halted}
	s.region.Target = v.space.Vector(func(i, j int) float64 { return v.c.At(i, j) / (s.d[i] * s.d[j]) })
	if lo, hi := v.bounds(0, 0); v.boxed || lo == hi {
		s.region.Lower, s.region.Upper = make([]float64, v.space.Size()), make([]float64, v.space.Size())
		v.space.Each(func(k, i, j int) {
			lo, hi := v.bounds(i, j)
			factor := v.space.Factor(i, j) / (s.d[i] * s.d[j])
			s.region.Lower[k], s.region.Upper[k] = lo*factor, hi*factor
		})
	}
	s.weigh(even)
	s.lowerConstraints()
	s.cone = &prox.Spectral{N: v.n, Shift: make([]float64, v.n), Condition: v.limits.condition, Fault: &r.Fault}
	s.shift = make([]float64, v.n)
	for i, d := range s.d {
		s.shift[i] = v.limits.floorAt(i) * (1 / (d * d))
	}
	s.drawLimitsIn(0)
	return s
}

// lowerConstraints states the constraints in the present scale.
func (s *scaled) lowerConstraints() {
	s.region.RowLower, s.region.RowUpper, s.region.Balls = nil, nil, nil
	s.lowered = lowering.Lower(s.region, s.problem.space, s.d, s.problem.parts)
}

// drawLimitsIn moves both eigenvalue limits inward by a margin.
func (s *scaled) drawLimitsIn(margin float64) {
	s.cone.Floor, s.cone.Ceiling = margin, s.span()-margin
	copy(s.cone.Shift, s.shift)
	if s.gradesMargin() {
		s.cone.Floor, s.cone.Ceiling = 0, s.span()-2*margin
		floats.AddScaled(s.cone.Shift, margin, s.grades)
	}
}

// gradesMargin reports whether each variable has a margin of its own, which the projection
// allows unless its shift must be constant.
func (s *scaled) gradesMargin() bool {
	return s.grades != nil && s.cone.Condition == 0 && !s.cone.Barrier
}

func (s *scaled) marginShare(i int) float64 {
	if s.gradesMargin() {
		return s.grades[i]
	}
	return 1
}

// span is the distance between the eigenvalue limits.
func (s *scaled) span() float64 {
	return (s.problem.limits.ceiling - s.problem.limits.floor) / (s.d[0] * s.d[0])
}

// chooseScale sets d, and reports whether it makes all the weights equal.
func (s *scaled) chooseScale(r *driver.Run) (even bool) {
	v := s.problem
	s.d, even = make([]float64, v.n), v.separable()
	variance := make([]float64, v.n)
	for i, root := range s.fittedRoots() {
		lo, hi := v.bounds(i, i)
		s.d[i], variance[i] = 1/root, max(linalg.Clip(v.c.At(i, i), lo, hi), v.limits.floor)
	}
	relative := func(i int) float64 { return variance[i] / (s.d[i] * s.d[i]) }
	top := 0.0
	for i := range v.n {
		top = max(top, relative(i))
	}
	if v.limits.variances != nil { // the limit is on the matrix in this scale
		for i, variance := range v.limits.variances {
			s.d[i] = math.Sqrt(variance)
		}
	} else if v.limits.capped() { // one projection takes both limits only if d is constant
		even = even && slices.Min(s.d) == slices.Max(s.d)
		s.d = linalg.Filled(v.n, 1)
	} else if r.Settings.Method == nil {
		// The margin must fit under every variance that cannot grow, so lift the least.
		for i := range v.n {
			if _, hi := v.bounds(i, i); linalg.Finite(hi) && relative(i) > 0 && relative(i) < leastVariance*top {
				s.d[i], even = math.Sqrt(variance[i]/(leastVariance*top)), false
			}
		}
	}
	if !r.Paper() {
		floats.Scale(math.Sqrt(s.magnitude()), s.d)
	}
	return even
}

// fittedRoots returns the vector whose outer product is nearest to H in logarithm.
func (s *scaled) fittedRoots() []float64 {
	v := s.problem
	if v.weights == nil {
		return v.root
	}
	sums, counts := make([]float64, v.n), make([]float64, v.n)
	v.space.Each(func(_, i, j int) {
		if h := v.weight(i, j); h > 0 {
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
func (s *scaled) magnitude() float64 {
	v := s.problem
	size, most := 0.0, 0.0
	for i, d := range s.d {
		_, hi := v.bounds(i, i)
		size, most = max(size, math.Abs(v.limits.floor)/(d*d)), max(most, (min(hi, v.limits.ceiling)+math.Abs(v.limits.floor))/(d*d))
	}
	v.space.Each(func(_, i, j int) {
		lo, hi := v.bounds(i, j)
		size = max(size, math.Abs(linalg.Clip(v.c.At(i, j), lo, hi))/(s.d[i]*s.d[j]))
	})
	if most > 0 {
		size = min(size, most)
	}
	if size == 0 { // nothing but the constraints has a size
		r := &prox.Region{}
		lowering.Lower(r, v.space, s.d, v.parts)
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
func (s *scaled) weigh(even bool) {
	v := s.problem
	if even && !v.maxNorm {
		s.unit, s.region.Flat = v.weight(0, 0)*s.d[0]*s.d[0], 1
		return
	}
	h := v.space.Table(func(i, j int) float64 { return v.weight(i, j) * s.d[i] * s.d[j] })
	sum, count := 0.0, 0.0
	for _, weight := range h {
		if weight > 0 {
			sum, count = sum+math.Log(weight/v.scale), count+1
		}
	}
	s.unit = v.scale * math.Exp(linalg.Ratio(sum, count))
	if floats.Scale(1/s.unit, h); !v.maxNorm {
		s.region.Curvature = floats.MulTo(h, h, h)
		return
	}
	v.space.Each(func(k, i, j int) { h[k] /= v.space.Factor(i, j) })
	s.region.Peak = h
}

// vector returns the scaled vector of a matrix in the caller's units.
func (s *scaled) vector(x linalg.Dense) []float64 {
	v := s.problem
	return v.space.Vector(func(i, j int) float64 { return (x.At(i, j) + x.At(j, i)) / (2 * s.d[i] * s.d[j]) })
}

// restore writes the matrix of a scaled vector, with the box and the ties exact.
func (s *scaled) restore(x linalg.Dense, vector []float64) {
	v := s.problem
	v.space.Each(func(k, i, j int) {
		lo, hi := v.bounds(i, j)
		x.Set(i, j, linalg.Clip(vector[k]/v.space.Factor(i, j)*s.d[i]*s.d[j], lo, hi))
	})
	v.equalise(x)
	linalg.FillLower(x)
}

// magnify multiplies each entry of X̃ by factor_i·factor_j. Distances keep their unit.
func (s *scaled) magnify(factor []float64) {
	v := s.problem
	r := s.region
	if !v.maxNorm && r.Curvature == nil {
		r.Curvature, r.Flat = linalg.Filled(v.space.Size(), r.Flat), 0
	}
	v.space.Each(func(k, a, b int) {
		f := factor[a] * factor[b]
		if r.Target[k] *= f; v.maxNorm {
			r.Peak[k] /= f
		} else if r.Curvature != nil {
			r.Curvature[k] /= f * f
		}
		if r.Lower != nil {
			r.Lower[k], r.Upper[k] = r.Lower[k]*f, r.Upper[k]*f
		}
	})
	floats.Div(s.d, factor)
	for i, f := range factor {
		s.shift[i] *= f * f
		s.cone.Shift[i] *= f * f
	}
	s.lowerConstraints()
	s.cone.DropAnchor() // which is in the old scale
	for i := range s.cone.Kernel.Rows {
		floats.Div(s.cone.Kernel.Row(i), factor)
	}
	if s.cone.Kernel.Rows > 0 {
		svd, err := linalg.Factor(s.cone.Kernel)
		if !s.cone.Fault.Note(err) {
			s.cone.Kernel = svd.Right
		}
	}
}

// kernel is the face's null space in the caller's coordinates.
func (s *scaled) kernel() linalg.Dense {
	k := s.cone.Kernel.Clone()
	for i := range k.Rows {
		floats.Div(k.Row(i), s.d)
	}
	if k.Rows == 0 {
		return k
	}
	svd, err := linalg.Factor(k)
	if s.cone.Fault.Note(err) {
		return k
	}
	return svd.Right
}

// entryTolerance is the promised accuracy of an entry, in scaled units.
func (s *scaled) entryTolerance(r *driver.Run) float64 {
	return tolerance(r) * min(1, s.problem.scale/math.Pow(s.problem.root[0]*floats.Max(s.d), 2))
}
