package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/maxdet"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// sum is a list of terms, sorted by how the methods can treat them.
type sum struct {
	*layout
	// The entrywise part is ½Σ curvature·x² + ⟨tilt, x⟩ + Σ l1·|x|, up to a constant. l1 may be nil.
	curvature, tilt, l1 []float64
	// gradients write those of the other differentiable terms, and quadratic says that all of them are.
	gradients []func(dst, x []float64)
	quadratic bool
	// proximal has the remaining terms.
	proximal []*proximal
	// values has that of each term which is not among those.
	values  []func(x []float64) float64
	scratch []float64
}

// proximal is a term that is known by its proximal map.
type proximal struct {
	prox.Func
	value func(x []float64) float64
	// latest is the value at the map's latest result.
	latest func() float64
	// steepest bounds the norm of its subgradients, or is 0 if that is not known.
	steepest float64
}

func newSum(l *layout, terms []Term) *sum {
	n := l.Size()
	s := &sum{layout: l, quadratic: true, curvature: make([]float64, n), tilt: make([]float64, n), scratch: make([]float64, n)}
	for _, t := range terms {
		s.add(t, 1)
	}
	return s
}

// add adds a term times a factor.
func (s *sum) add(t Term, factor float64) {
	size := s.Rows * s.Cols
	switch t := t.(type) {
	case Scaled:
		if s.require(t.Factor > 0 && linalg.Finite(t.Factor), "the factor on a term is %g, and must be positive and finite", t.Factor) {
			s.add(t.Term, factor*t.Factor)
		}
	case Linear:
		b := s.Packed(s.matrix("B", t.B))
		floats.Scale(factor, b)
		floats.Add(s.tilt, b)
		s.values = append(s.values, func(x []float64) float64 { return floats.Dot(b, x) })
	case Hadamard:
		h := s.matrix("a Hadamard operator", t.H)
		s.require(slices.Min(h.Data) >= 0, "a Hadamard operator has a negative entry, which is not convex")
		s.addEntrywise(floats.ScaleTo(make([]float64, size), factor, h.Data), make([]float64, size))
	case LeastSquares:
		s.addLeastSquares(t, factor)
	case Kronecker:
		s.addKronecker(t, factor)
	case Smooth:
		s.require(t.Gradient != nil, "a Smooth term needs a gradient")
		s.quadratic = false
		s.gradients = append(s.gradients, func(dst, x []float64) {
			s.through(dst, x, t.Gradient)
			floats.Scale(factor, dst)
		})
		s.values = append(s.values, s.onFlat(t.Value, factor))
	case L1:
		s.checkWeight(t.Weight)
		s.addL1(linalg.Filled(size, t.Weight), factor)
	case WeightedL1:
		s.addL1(s.data("the weights of an L1", t.Weights, size), factor)
	case Nuclear:
		s.addNuclear(factor * t.Weight)
	case LogDet:
		s.addLogDet(factor * t.Weight)
	case Proximal:
		s.require(t.Prox != nil, "a Proximal term needs its map")
		s.addProximal(s.supplied(func(dst, v []float64, step float64) { t.Prox(dst, v, factor*step) }), s.onFlat(t.Value, factor))
	default:
		s.require(false, "a term is not one of this package's, as a value")
	}
}

// isSymmetric reports whether a term is defined only on symmetric matrices.
func isSymmetric(t Term) bool {
	if scaled, ok := t.(Scaled); ok {
		return isSymmetric(scaled.Term)
	}
	_, ok := t.(LogDet)
	return ok
}

// onFlat turns a function of the flat matrix, which may be nil, into a multiple of it on the vector.
func (s *sum) onFlat(value func([]float64) float64, factor float64) func([]float64) float64 {
	return func(x []float64) float64 {
		if value == nil {
			return math.NaN()
		}
		return factor * value(s.flat(x))
	}
}

// addEntrywise adds ½Σ q·(X − target)², both flat.
func (s *sum) addEntrywise(q, target []float64) {
	h := linalg.View(s.Rows, s.Cols, q)
	s.Each(func(k, i, j int) {
		s.curvature[k] += h.At(i, j)
		if s.Symmetric {
			s.curvature[k] += (h.At(j, i) - h.At(i, j)) / 2
		}
	})
	floats.MulTo(s.out.Data, q, target)
	floats.Sub(s.tilt, s.Packed(s.out))
	s.values = append(s.values, s.onFlat(func(x []float64) (total float64) {
		for k, v := range x {
			total += q[k] * (v - target[k]) * (v - target[k]) / 2
		}
		return total
	}, 1))
}

func (s *sum) addLeastSquares(t LeastSquares, factor float64) {
	size := s.Rows * s.Cols
	if t.A != nil {
		size, _ = t.A.Dims()
	}
	q, target := linalg.Filled(size, 1), s.data("the target of a LeastSquares", t.Target, size)
	if t.Weights != nil {
		weights := s.data("the weights of a LeastSquares", t.Weights, size)
		floats.MulTo(q, weights, weights)
	}
	floats.Scale(factor, q)
	if t.A == nil {
		s.addEntrywise(q, target)
		return
	}
	a, miss, weighted := s.operator(t.A), make([]float64, size), make([]float64, size)
	value := func(x []float64) float64 {
		a.Apply(miss, x)
		floats.Sub(miss, target)
		return floats.Dot(miss, floats.MulTo(weighted, q, miss)) / 2
	}
	s.values = append(s.values, value)
	s.gradients = append(s.gradients, func(dst, x []float64) {
		value(x)
		linalg.Adjoint(a, dst, weighted)
	})
}

func (s *sum) addKronecker(t Kronecker, factor float64) {
	checked := func(values []float64, n int) linalg.Dense {
		m := linalg.View(n, n, s.data("each factor of a Kronecker operator", values, n*n))
		size := linalg.MaxAbs(values)
		e, err := linalg.Decomposed(m)
		s.fault.Note(err)
		s.require(floats.Distance(m.Data, m.Transposed().Data, math.Inf(1)) <= 1e-10*size && e.Values[0] >= -1e-10*size*float64(n),
			"the factors of a Kronecker operator must be symmetric and positive semidefinite, or it is not convex")
		return m
	}
	u, v, half := checked(t.U, s.Rows), checked(t.V, s.Cols), linalg.New[float64](s.Rows, s.Cols)
	gradient := func(dst, x []float64) {
		s.through(dst, x, func(_, _ []float64) {
			linalg.Gemm(linalg.Plain, linalg.Plain, factor, u, s.in, 0, half)
			linalg.Gemm(linalg.Plain, linalg.Plain, 1, half, v, 0, s.out)
		})
	}
	s.gradients = append(s.gradients, gradient)
	s.values = append(s.values, func(x []float64) float64 {
		gradient(s.scratch, x)
		return floats.Dot(s.scratch, x) / 2
	})
}

func (s *sum) checkWeight(weight float64) {
	s.require(weight >= 0 && linalg.Finite(weight), "the weight of a norm is %g, and must be finite and not negative", weight)
}

func (s *sum) addL1(weights []float64, factor float64) {
	s.checkWeight(slices.Min(weights))
	own := s.Packed(linalg.View(s.Rows, s.Cols, weights))
	floats.Scale(factor, own)
	if s.l1 == nil {
		s.l1 = make([]float64, len(own))
	}
	floats.Add(s.l1, own)
	s.values = append(s.values, func(x []float64) (total float64) {
		for k, weight := range own {
			total += weight * math.Abs(x[k])
		}
		return total
	})
}

func (s *sum) addProximal(f prox.Func, value func([]float64) float64) {
	t := track(f, s.Size())
	s.proximal = append(s.proximal, &proximal{Func: t, value: value, latest: func() float64 { return value(t.x) }})
}

func (s *sum) addNuclear(weight float64) {
	s.checkWeight(weight)
	f := &prox.Nuclear{Space: s.Space, Scale: weight, Fault: s.fault}
	p := &proximal{Func: f, steepest: weight * math.Sqrt(float64(min(s.Rows, s.Cols)))}
	p.value = func(x []float64) float64 {
		svd, err := linalg.Factor(s.Unpacked(x))
		s.fault.Note(err)
		return weight * floats.Sum(svd.Values)
	}
	p.latest = func() float64 { return weight * floats.Sum(f.Last.Values) }
	s.proximal = append(s.proximal, p)
}

func (s *sum) addLogDet(weight float64) {
	s.require(weight > 0 && linalg.Finite(weight), "the weight of a LogDet is %g, and must be positive and finite", weight)
	s.addProximal(&prox.LogDet{N: s.Rows, Scale: weight, Fault: s.fault}, func(x []float64) float64 {
		value := maxdet.LogDeterminant(s.Unpacked(x))
		if !linalg.Finite(value) {
			return math.Inf(1)
		}
		return -weight * value
	})
}

func (s *sum) value(x []float64) (total float64) {
	for _, value := range s.values {
		total += value(x)
	}
	for _, p := range s.proximal {
		total += p.value(x)
	}
	return total
}

// gradient writes that of all the differentiable terms.
func (s *sum) gradient(dst, x []float64) {
	floats.Add(floats.MulTo(dst, s.curvature, x), s.tilt)
	for _, gradient := range s.gradients {
		gradient(s.scratch, x)
		floats.Add(dst, s.scratch)
	}
}
