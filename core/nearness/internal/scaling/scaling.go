// Package scaling states a problem as the methods see it: scaled, and reduced to its face. It takes
// their multipliers back to a proof.
//
// Read scaling.go first, and then multipliers.go. face.go finds the face, and face_proof.go proves it.
package scaling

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

// LeastVariance is the share of the largest scaled variance to which one that cannot grow is lifted, so that a margin
// fits under it. More makes the weights too uneven.
const LeastVariance = 1e-3

// Problem is a problem as the methods see it: a spectral set and a region, on the svec of
// X̃, where X_ij = d_i·d_j·X̃_ij. The d_i make the entries of X̃ about 1 and its weights as
// even as they can be. Its distances are the problem's over unit.
type Problem struct {
	Original *instance.Instance
	D        []float64
	Unit     float64
	// Shift is the floor under each variable. The cone's Shift may add a margin to it.
	Shift []float64
	// Grades, if not nil, has the share of the margin that suits each variable's units.
	Grades  []float64
	Cone    *prox.Spectral
	Region  *prox.Region
	face    *instance.Candidate // the proof of the cone's kernel, or nil
	lowered *lowering.Lowered
}

// Scale returns a problem as the methods see it.
func Scale(r *driver.Run, v *instance.Instance) *Problem {
	s := &Problem{Original: v}
	even := s.chooseScale(r)
	s.Region = &prox.Region{Halted: r.Halted}
	s.Region.Target = v.Space.Vector(func(i, j int) float64 { return v.C.At(i, j) / (s.D[i] * s.D[j]) })
	lo, hi := v.Bounds(0, 0)
	if v.Boxed || lo == hi {
		s.Region.Lower, s.Region.Upper = make([]float64, v.Space.Size()), make([]float64, v.Space.Size())
		v.Space.Each(func(k, i, j int) {
			lo, hi := v.Bounds(i, j)
			factor := v.Space.Factor(i, j) / (s.D[i] * s.D[j])
			s.Region.Lower[k], s.Region.Upper[k] = lo*factor, hi*factor
		})
	}
	s.weigh(even)
	s.lowerConstraints()
	s.Cone = &prox.Spectral{N: v.N, Shift: make([]float64, v.N), Condition: v.Limits.Condition, Fault: &r.Fault}
	s.Shift = make([]float64, v.N)
	for i, d := range s.D {
		s.Shift[i] = v.Limits.FloorAt(i) * (1 / (d * d))
	}
	s.DrawLimitsIn(0)
	return s
}

// lowerConstraints states the constraints in the present scale.
func (s *Problem) lowerConstraints() {
	s.Region.RowLower, s.Region.RowUpper, s.Region.Balls = nil, nil, nil
	s.lowered = lowering.Lower(s.Region, s.Original.Space, s.D, s.Original.Parts)
	s.lowered.CloseTies()
}

// DrawLimitsIn moves both eigenvalue limits inward by a margin.
func (s *Problem) DrawLimitsIn(margin float64) {
	s.Cone.Floor, s.Cone.Ceiling = margin, s.Span()-margin
	copy(s.Cone.Shift, s.Shift)
	if s.gradesMargin() {
		s.Cone.Floor, s.Cone.Ceiling = 0, s.Span()-2*margin
		floats.AddScaled(s.Cone.Shift, margin, s.Grades)
	}
}

// gradesMargin reports whether each variable has a margin of its own, which the projection
// allows unless its shift must be constant.
func (s *Problem) gradesMargin() bool {
	return s.Grades != nil && s.Cone.Condition == 0 && !s.Cone.Barrier
}

// MarginShare is the share of the margin that variable i gets.
func (s *Problem) MarginShare(i int) float64 {
	if s.gradesMargin() {
		return s.Grades[i]
	}
	return 1
}

// Span is the distance between the eigenvalue limits.
func (s *Problem) Span() float64 {
	return (s.Original.Limits.Ceiling - s.Original.Limits.Floor) / (s.D[0] * s.D[0])
}

// chooseScale sets d, and reports whether it makes all the weights equal.
func (s *Problem) chooseScale(r *driver.Run) (even bool) {
	v := s.Original
	s.D, even = make([]float64, v.N), v.Separable()
	variance := make([]float64, v.N)
	for i, root := range s.fittedRoots() {
		lo, hi := v.Bounds(i, i)
		s.D[i], variance[i] = 1/root, max(linalg.Clip(v.C.At(i, i), lo, hi), v.Limits.Floor)
	}
	relative := func(i int) float64 { return variance[i] / (s.D[i] * s.D[i]) }
	top := 0.0
	for i := range v.N {
		top = max(top, relative(i))
	}
	if v.Limits.Variances != nil { // the limit is on the matrix in this scale
		for i, variance := range v.Limits.Variances {
			s.D[i] = math.Sqrt(variance)
		}
	} else if v.Limits.Capped() { // one projection takes both limits only if d is constant
		even = even && slices.Min(s.D) == slices.Max(s.D)
		s.D = linalg.Filled(v.N, 1)
	} else if r.Method() == nil {
		// The margin must fit under every variance that cannot grow, so lift the least.
		for i := range v.N {
			_, hi := v.Bounds(i, i)
			if linalg.Finite(hi) && relative(i) > 0 && relative(i) < LeastVariance*top {
				s.D[i], even = math.Sqrt(variance[i]/(LeastVariance*top)), false
			}
		}
	}
	if !r.Paper() {
		floats.Scale(math.Sqrt(s.magnitude()), s.D)
	}
	return even
}

// fittedRoots returns the vector whose outer product is nearest to H in logarithm.
func (s *Problem) fittedRoots() []float64 {
	v := s.Original
	if v.Weights == nil {
		return v.Root
	}
	sums, counts := make([]float64, v.N), make([]float64, v.N)
	v.Space.Each(func(_, i, j int) {
		h := v.Weight(i, j)
		if h > 0 {
			h = math.Log(h / (v.Root[i] * v.Root[j]))
			sums[i], sums[j], counts[i], counts[j] = sums[i]+h, sums[j]+h, counts[i]+1, counts[j]+1
		}
	})
	mean := linalg.Ratio(floats.Sum(sums), floats.Sum(counts))
	for i, sum := range sums {
		sums[i] = v.Root[i] * math.Exp((sum+mean)/(counts[i]+1)-mean/2)
	}
	return sums
}

// magnitude guesses the largest entry of the solution, under the present d.
func (s *Problem) magnitude() float64 {
	v := s.Original
	size, most := 0.0, 0.0
	for i, d := range s.D {
		_, hi := v.Bounds(i, i)
		size, most = max(size, math.Abs(v.Limits.Floor)/(d*d)), max(most, (min(hi, v.Limits.Ceiling)+math.Abs(v.Limits.Floor))/(d*d))
	}
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		size = max(size, math.Abs(linalg.Clip(v.C.At(i, j), lo, hi))/(s.D[i]*s.D[j]))
	})
	if most > 0 {
		size = min(size, most)
	}
	if size == 0 { // nothing but the constraints has a size
		r := &prox.Region{}
		lowering.Lower(r, v.Space, s.D, v.Parts)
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
func (s *Problem) weigh(even bool) {
	v := s.Original
	if even && !v.MaxNorm {
		s.Unit, s.Region.Flat = v.Weight(0, 0)*s.D[0]*s.D[0], 1
		return
	}
	h := v.Space.Table(func(i, j int) float64 { return v.Weight(i, j) * s.D[i] * s.D[j] })
	sum, count := 0.0, 0.0
	for _, weight := range h {
		if weight > 0 {
			sum, count = sum+math.Log(weight/v.Scale), count+1
		}
	}
	s.Unit = v.Scale * math.Exp(linalg.Ratio(sum, count))
	floats.Scale(1/s.Unit, h)
	if !v.MaxNorm {
		s.Region.Curvature = floats.MulTo(h, h, h)
		return
	}
	v.Space.Each(func(k, i, j int) { h[k] /= v.Space.Factor(i, j) })
	s.Region.Peak = h
}

// Vector returns the scaled vector of a matrix in the caller's units.
func (s *Problem) Vector(x linalg.Dense) []float64 {
	v := s.Original
	return v.Space.Vector(func(i, j int) float64 { return (x.At(i, j) + x.At(j, i)) / (2 * s.D[i] * s.D[j]) })
}

// Restore writes the matrix of a scaled vector, with the box and the ties exact.
func (s *Problem) Restore(x linalg.Dense, vector []float64) {
	v := s.Original
	v.Space.Each(func(k, i, j int) {
		x.Set(i, j, vector[k]/v.Space.Factor(i, j)*s.D[i]*s.D[j])
	})
	v.Confine(x)
}

// Magnify multiplies each entry of X̃ by factor_i·factor_j. Distances keep their unit.
func (s *Problem) Magnify(factor []float64) {
	v := s.Original
	r := s.Region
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
	floats.Div(s.D, factor)
	for i, f := range factor {
		s.Shift[i] *= f * f
		s.Cone.Shift[i] *= f * f
	}
	s.lowerConstraints()
	s.Cone.DropAnchor() // which is in the old scale
	for i := range s.Cone.Kernel.Rows {
		floats.Div(s.Cone.Kernel.Row(i), factor)
	}
	if s.Cone.Kernel.Rows > 0 {
		svd, err := linalg.Factor(s.Cone.Kernel)
		if !s.Cone.Fault.Note(err) {
			s.Cone.Kernel = svd.Right
		}
	}
}

// WriteFace gives an answer the face that the problem has been reduced to, with its proof.
func (s *Problem) WriteFace(out *instance.Candidate) {
	out.Kernel, out.Face = s.kernel(), s.face
}

// kernel is the face's null space in the caller's coordinates.
func (s *Problem) kernel() linalg.Dense {
	k := s.Cone.Kernel.Clone()
	for i := range k.Rows {
		floats.Div(k.Row(i), s.D)
	}
	if k.Rows == 0 {
		return k
	}
	svd, err := linalg.Factor(k)
	if s.Cone.Fault.Note(err) {
		return k
	}
	return svd.Right
}

// EntryTolerance is the promised accuracy of an entry, in scaled units.
func (s *Problem) EntryTolerance(r *driver.Run) float64 {
	return instance.Tolerance(r) * min(1, s.Original.Scale/math.Pow(s.Original.Root[0]*floats.Max(s.D), 2))
}

// GapAllowed is the allowance at a scaled distance, as a gap in the region's objective.
func (s *Problem) GapAllowed(r *driver.Run, distance float64) float64 {
	allowed := s.Original.Allowance(r, s.Unit*distance) / s.Unit
	if s.Original.MaxNorm {
		return allowed
	}
	return allowed * max(distance, allowed)
}

// RowOf returns the region's row for constraint k, which is a Row or a Form.
func (s *Problem) RowOf(k int) int { return s.lowered.Row(k) }
