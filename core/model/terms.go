package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// layout moves between a block's vector and the flat matrix that the caller's data
// and functions use. It keeps the first fault in the block, which must be read before any
// of the block's functions is called.
type layout struct {
	svec.Space
	number  int
	in, out linalg.Dense
	fault   *fault.Sticky
}

// require notes a fault unless the condition holds, and returns the condition.
func (l *layout) require(holds bool, format string, args ...any) bool {
	if !holds {
		l.fault.Note(fault.Invalid(nil, "in block %d, %s", l.number, fmt.Sprintf(format, args...)))
	}
	return holds
}

// data checks a flat matrix of the given size. It returns zeros in place of a faulty one.
func (l *layout) data(name string, values []float64, size int) []float64 {
	if !l.require(len(values) == size && linalg.AllFinite(values), "%s must have %d entries, all finite", name, size) {
		return make([]float64, size)
	}
	return values
}

func (l *layout) matrix(name string, values []float64) linalg.Dense {
	return linalg.View(l.Rows, l.Cols, l.data(name, values, l.Rows*l.Cols))
}

// flat returns the matrix of x, valid until the next call.
func (l *layout) flat(x []float64) []float64 {
	l.Unpack(l.in, x)
	return l.in.Data
}

// through sets dst to what f writes, given the matrix of x.
func (l *layout) through(dst, x []float64, f func(out, in []float64)) {
	clear(l.out.Data)
	f(l.out.Data, l.flat(x))
	l.Pack(dst, l.out)
}

// mapped is an operator on the flat matrix, as one on the vector.
type mapped struct {
	linalg.Operator
	*layout
	scratch []float64
}

func (l *layout) operator(a linalg.Operator) linalg.Operator {
	_, cols := a.Dims()
	l.require(cols == l.Rows*l.Cols, "a linear map has %d columns, and needs one for each of the %d entries", cols, l.Rows*l.Cols)
	if explicit, ok := a.(linalg.Explicit); ok {
		l.require(linalg.AllFinite(linalg.Dense(explicit).Clone().Data), "a linear map has an entry that is not finite")
	}
	if !l.Symmetric {
		return a
	}
	return &mapped{a, l, make([]float64, l.Size())}
}

func (m *mapped) Dims() (int, int) {
	rows, _ := m.Operator.Dims()
	return rows, m.Size()
}

func (m *mapped) Apply(y, x []float64) { m.Operator.Apply(y, m.flat(x)) }

func (m *mapped) AddAdjoint(x, y []float64) {
	linalg.Adjoint(m.Operator, m.out.Data, y)
	m.Pack(m.scratch, m.out)
	floats.Add(x, m.scratch)
}

// sum is a list of terms, sorted by how the methods can treat them.
type sum struct {
	*layout
	// The entrywise part is ½Σ curvature·x² + ⟨tilt, x⟩, up to a constant.
	curvature, tilt []float64
	// gradients write those of the other differentiable terms.
	gradients []func(dst, x []float64)
	quadratic bool
	proximal  []prox.Func
	values    []func(x []float64) float64
	scratch   []float64
}

func newSum(l *layout, terms []Term) *sum {
	n := l.Size()
	s := &sum{layout: l, quadratic: true, curvature: make([]float64, n), tilt: make([]float64, n), scratch: make([]float64, n)}
	for _, t := range terms {
		switch t := t.(type) {
		case Linear:
			b := l.Packed(l.matrix("B", t.B))
			floats.Add(s.tilt, b)
			s.values = append(s.values, func(x []float64) float64 { return floats.Dot(b, x) })
		case Hadamard:
			h := l.matrix("a Hadamard operator", t.H)
			l.require(slices.Min(h.Data) >= 0, "a Hadamard operator has a negative entry, which is not convex")
			s.addEntrywise(h.Data, make([]float64, len(h.Data)))
		case LeastSquares:
			s.addLeastSquares(t)
		case Kronecker:
			s.addKronecker(t)
		case Smooth:
			l.require(t.Gradient != nil, "a Smooth term needs a gradient")
			s.gradients, s.quadratic = append(s.gradients, func(dst, x []float64) { l.through(dst, x, t.Gradient) }), false
			s.addValue(t.Value)
		default:
			s.addProximal(t)
		}
	}
	return s
}

func (s *sum) addValue(value func([]float64) float64) {
	s.values = append(s.values, func(x []float64) float64 {
		if value == nil {
			return math.NaN()
		}
		return value(s.flat(x))
	})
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
	s.addValue(func(x []float64) (total float64) {
		for k, v := range x {
			total += q[k] * (v - target[k]) * (v - target[k]) / 2
		}
		return total
	})
}

func (s *sum) addLeastSquares(t LeastSquares) {
	size := s.Rows * s.Cols
	if t.A != nil {
		size, _ = t.A.Dims()
	}
	q, target := linalg.Filled(size, 1), s.data("the target of a LeastSquares", t.Target, size)
	if t.Weights != nil {
		weights := s.data("the weights of a LeastSquares", t.Weights, size)
		floats.MulTo(q, weights, weights)
	}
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

func (s *sum) addKronecker(t Kronecker) {
	factor := func(values []float64, n int) linalg.Dense {
		m := linalg.View(n, n, s.data("each factor of a Kronecker operator", values, n*n))
		size := linalg.MaxAbs(values)
		e, err := linalg.Decomposed(m)
		s.fault.Note(err)
		s.require(floats.Distance(m.Data, m.Transposed().Data, math.Inf(1)) <= 1e-10*size && e.Values[0] >= -1e-10*size*float64(n),
			"the factors of a Kronecker operator must be symmetric and positive semidefinite, or it is not convex")
		return m
	}
	u, v, half := factor(t.U, s.Rows), factor(t.V, s.Cols), linalg.New[float64](s.Rows, s.Cols)
	gradient := func(dst, x []float64) {
		s.through(dst, x, func(_, _ []float64) {
			linalg.Gemm(linalg.Plain, linalg.Plain, 1, u, s.in, 0, half)
			linalg.Gemm(linalg.Plain, linalg.Plain, 1, half, v, 0, s.out)
		})
	}
	s.gradients = append(s.gradients, gradient)
	s.values = append(s.values, func(x []float64) float64 {
		gradient(s.scratch, x)
		return floats.Dot(s.scratch, x) / 2
	})
}

func (s *sum) addProximal(t Term) {
	var f prox.Func
	weight := 0.0
	switch t := t.(type) {
	case L1:
		factors := s.Table(s.Factor)
		f, weight = prox.L1(func(k int) float64 { return t.Weight * factors[k] }), t.Weight
		s.addValue(func(x []float64) float64 { return t.Weight * floats.Norm(x, 1) })
	case Nuclear:
		f, weight = &prox.Nuclear{Space: s.Space, Scale: t.Weight, Fault: s.fault}, t.Weight
		s.addValue(func([]float64) float64 {
			svd, err := linalg.Factor(s.in)
			s.fault.Note(err)
			return t.Weight * floats.Sum(svd.Values)
		})
	case Proximal:
		s.require(t.Prox != nil, "a Proximal term needs its map")
		f = s.supplied(t.Prox)
		s.addValue(t.Value)
	}
	s.require(f != nil, "a term is not one of this package's, as a value")
	s.require(weight >= 0 && linalg.Finite(weight), "the weight of a norm is %g, and must be finite and not negative", weight)
	s.proximal = append(s.proximal, f)
}

// supplied wraps a caller's proximal map or projection.
func (l *layout) supplied(f func(dst, v []float64, step float64)) prox.Func {
	return prox.Map(func(x, v []float64, weight float64) {
		l.through(x, v, func(out, in []float64) { f(out, in, 1/weight) })
		if !l.require(linalg.AllFinite(x), "a proximal map or projection returned a value that is not finite") {
			clear(x)
		}
	})
}

func (s *sum) value(x []float64) (total float64) {
	for _, value := range s.values {
		total += value(x)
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
