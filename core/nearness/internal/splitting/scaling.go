package splitting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// LeastVariance is the share of the largest scaled variance to which one that cannot grow
// is lifted, so that a margin fits under it. Tuned: more makes the weights too uneven.
const LeastVariance = 1e-3

// scaled is a problem as the methods see it: a spectral set and a region, on the svec of
// X̃, where X_ij = d_i·d_j·X̃_ij. The d_i make the entries of X̃ about 1 and its weights as
// even as they can be. Its distances are the problem's over unit.
type scaled struct {
	problem *instance.Instance
	d       []float64
	unit    float64
	// shift is the floor under each variable. The cone's Shift may add a margin to it.
	shift []float64
	// grades, if not nil, has the share of the margin that suits each variable's units.
	grades  []float64
	cone    *prox.Spectral
	region  *prox.Region
	face    *instance.Candidate // the proof of the cone's kernel, or nil
	lowered *lowering.Lowered
}

func scale(r *driver.Run, v *instance.Instance) *scaled {
	s := &scaled{problem: v}
	even := s.chooseScale(r)
	s.region = &prox.Region{Halted: r.Halted}
	s.region.Target = v.Space.Vector(func(i, j int) float64 { return v.C.At(i, j) / (s.d[i] * s.d[j]) })
	lo, hi := v.Bounds(0, 0)
	if v.Boxed || lo == hi {
		s.region.Lower, s.region.Upper = make([]float64, v.Space.Size()), make([]float64, v.Space.Size())
		v.Space.Each(func(k, i, j int) {
			lo, hi := v.Bounds(i, j)
			factor := v.Space.Factor(i, j) / (s.d[i] * s.d[j])
			s.region.Lower[k], s.region.Upper[k] = lo*factor, hi*factor
		})
	}
	s.weigh(even)
	s.lowerConstraints()
	s.cone = &prox.Spectral{N: v.N, Shift: make([]float64, v.N), Condition: v.Limits.Condition, Fault: &r.Fault}
	s.shift = make([]float64, v.N)
	for i, d := range s.d {
		s.shift[i] = v.Limits.FloorAt(i) * (1 / (d * d))
	}
	s.drawLimitsIn(0)
	return s
}

// lowerConstraints states the constraints in the present scale.
func (s *scaled) lowerConstraints() {
	s.region.RowLower, s.region.RowUpper, s.region.Balls = nil, nil, nil
	s.lowered = lowering.Lower(s.region, s.problem.Space, s.d, s.problem.Parts)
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
	return (s.problem.Limits.Ceiling - s.problem.Limits.Floor) / (s.d[0] * s.d[0])
}

// chooseScale sets d, and reports whether it makes all the weights equal.
func (s *scaled) chooseScale(r *driver.Run) (even bool) {
	v := s.problem
	s.d, even = make([]float64, v.N), v.Separable()
	variance := make([]float64, v.N)
	for i, root := range s.fittedRoots() {
		lo, hi := v.Bounds(i, i)
		s.d[i], variance[i] = 1/root, max(linalg.Clip(v.C.At(i, i), lo, hi), v.Limits.Floor)
	}
	relative := func(i int) float64 { return variance[i] / (s.d[i] * s.d[i]) }
	top := 0.0
	for i := range v.N {
		top = max(top, relative(i))
	}
	if v.Limits.Variances != nil { // the limit is on the matrix in this scale
		for i, variance := range v.Limits.Variances {
			s.d[i] = math.Sqrt(variance)
		}
	} else if v.Limits.Capped() { // one projection takes both limits only if d is constant
		even = even && slices.Min(s.d) == slices.Max(s.d)
		s.d = linalg.Filled(v.N, 1)
	} else if r.Settings.Method == nil {
		// The margin must fit under every variance that cannot grow, so lift the least.
		for i := range v.N {
			_, hi := v.Bounds(i, i)
			if linalg.Finite(hi) && relative(i) > 0 && relative(i) < LeastVariance*top {
				s.d[i], even = math.Sqrt(variance[i]/(LeastVariance*top)), false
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
	if v.Weights == nil {
		return v.Root
	}
	sums, counts := make([]float64, v.N), make([]float64, v.N)
	v.Space.Each(func(_, i, j int) {
		h := v.Weight(i, j)
		if h > 0 {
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
		_, hi := v.Bounds(i, i)
		size, most = max(size, math.Abs(v.Limits.Floor)/(d*d)), max(most, (min(hi, v.Limits.Ceiling)+math.Abs(v.Limits.Floor))/(d*d))
	}
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		size = max(size, math.Abs(linalg.Clip(v.C.At(i, j), lo, hi))/(s.d[i]*s.d[j]))
	})
	if most > 0 {
		size = min(size, most)
	}
	if size == 0 { // nothing but the constraints has a size
		r := &prox.Region{}
		lowering.Lower(r, v.Space, s.d, v.Parts)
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
	if even && !v.MaxNorm {
		s.unit, s.region.Flat = v.Weight(0, 0)*s.d[0]*s.d[0], 1
		return
	}
	h := v.Space.Table(func(i, j int) float64 { return v.Weight(i, j) * s.d[i] * s.d[j] })
	sum, count := 0.0, 0.0
	for _, weight := range h {
		if weight > 0 {
			sum, count = sum+math.Log(weight/v.Scale), count+1
		}
	}
	s.unit = v.Scale * math.Exp(linalg.Ratio(sum, count))
	floats.Scale(1/s.unit, h)
	if !v.MaxNorm {
		s.region.Curvature = floats.MulTo(h, h, h)
		return
	}
	v.Space.Each(func(k, i, j int) { h[k] /= v.Space.Factor(i, j) })
	s.region.Peak = h
}

// vector returns the scaled vector of a matrix in the caller's units.
func (s *scaled) vector(x linalg.Dense) []float64 {
	v := s.problem
	return v.Space.Vector(func(i, j int) float64 { return (x.At(i, j) + x.At(j, i)) / (2 * s.d[i] * s.d[j]) })
}

// restore writes the matrix of a scaled vector, with the box and the ties exact.
func (s *scaled) restore(x linalg.Dense, vector []float64) {
	v := s.problem
	v.Space.Each(func(k, i, j int) {
		lo, hi := v.Bounds(i, j)
		x.Set(i, j, linalg.Clip(vector[k]/v.Space.Factor(i, j)*s.d[i]*s.d[j], lo, hi))
	})
	v.Equalise(x)
	linalg.FillLower(x)
}

// magnify multiplies each entry of X̃ by factor_i·factor_j. Distances keep their unit.
func (s *scaled) magnify(factor []float64) {
	v := s.problem
	r := s.region
	if !v.MaxNorm && r.Curvature == nil {
		r.Curvature, r.Flat = linalg.Filled(v.Space.Size(), r.Flat), 0
	}
	v.Space.Each(func(k, a, b int) {
		f := factor[a] * factor[b]
		r.Target[k] *= f
		if v.MaxNorm {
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

// writeFace gives an answer the face that the problem has been reduced to, with its proof.
func (s *scaled) writeFace(out *instance.Candidate) {
	out.Kernel, out.Face = s.kernel(), s.face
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
	return instance.Tolerance(r) * min(1, s.problem.Scale/math.Pow(s.problem.Root[0]*floats.Max(s.d), 2))
}
