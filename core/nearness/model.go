package nearness

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// model is a Problem that has been checked, in the caller's units.
type model struct {
	n       int
	c       linalg.Dense // symmetric, with 0 where unknown; it may be the caller's memory
	unknown []bool       // by svec.Symmetric index; nil if all is known
	largest float64      // magnitude in c

	root    []float64              // H_ij = root_i·root_j, if weights is nil
	weights func(i, j int) float64 // a general H
	scale   float64                // the largest known entry of |H∘C|, or 1
	maxNorm bool

	bounds      func(i, j int) (lo, hi float64)
	boxed       bool // whether any entry off the diagonal may have a bound
	constraints []constraint.Constraint

	floor, ceiling float64
	soft           bool // whether the floor is the default one
}

// itemError marks a fault in the matrix itself, which spoils only its item of a stack.
type itemError struct{ error }

func (e itemError) Unwrap() error { return e.error }

func badItem(at []int, format string, args ...any) error {
	return itemError{fault.Invalid(at, format, args...)}
}

// order checks the shapes in a problem, and returns that of its matrix.
func order(p *Problem) (int, error) {
	if p.Matrix == nil {
		return 0, fault.Invalid(nil, "the matrix is missing")
	}
	n, cols := p.Matrix.Dims()
	if n != cols || n == 0 {
		return 0, fault.Invalid(nil, "the matrix is %d×%d: it must be square and not empty", n, cols)
	}
	s := svec.Symmetric(n)
	for k, m := range [...]matrix{p.Weights, p.Fixed, p.Lower, p.Upper} {
		if m != nil && !lowering.Fits(s, m) {
			return 0, fault.Invalid(nil, "%s must be %d×%[2]d, like the matrix", [...]string{"weights", "fixed", "lower", "upper"}[k], n)
		}
	}
	if w := p.WarmStart; w != nil && (w.Matrix == nil || !lowering.Fits(s, w.Matrix) || !linalg.AllFinite(w.Matrix.RawMatrix().Data)) {
		return 0, fault.Invalid(nil, "warm_start must be a finite %d×%[1]d matrix, or a result with one", n)
	}
	return n, nil
}

func newModel(p *Problem, n int) (*model, error) {
	m := &model{n: n, maxNorm: p.MaxNorm, constraints: p.Constraints}
	for _, read := range [...]func(*Problem) error{m.readMatrix, m.readWeights, m.readLimits, m.readBounds} {
		if err := read(p); err != nil {
			return nil, err
		}
	}
	return m, lowering.Check(svec.Symmetric(n), p.Constraints)
}

func (m *model) known(i, j int) bool {
	return m.unknown == nil || !m.unknown[svec.Symmetric(m.n).Index(i, j)]
}

// weight is H_ij, which is zero where C is unknown.
func (m *model) weight(i, j int) float64 {
	switch {
	case !m.known(i, j):
		return 0
	case m.weights != nil:
		return m.weights(i, j)
	}
	return m.root[i] * m.root[j]
}

// separable reports whether H is root·rootᵀ throughout.
func (m *model) separable() bool { return m.weights == nil && m.unknown == nil }

// unweighted reports whether the promise on the accuracy of entries applies.
func (m *model) unweighted() bool {
	return m.separable() && !m.maxNorm && slices.Min(m.root) == slices.Max(m.root)
}

func (m *model) readMatrix(p *Problem) error {
	if p.Kind < Correlation || p.Kind > KeepVariances {
		return fault.Invalid(nil, "the kind of matrix is %d: choose Correlation, Covariance or KeepVariances", p.Kind)
	}
	c, err := input.ReadSymmetric("the matrix", p.Matrix)
	if err != nil {
		return itemError{err}
	}
	if m.c, m.largest = c.Dense, c.Largest; c.Gaps {
		if err := m.noteUnknown(p.Kind); err != nil {
			return err
		}
	}
	if m.largest < 1e-150 && m.largest > 0 && p.Kind != Correlation {
		return badItem(nil, "the largest entry of the matrix is %g: change its units to bring that above 1e-150", m.largest)
	}
	return nil
}

// noteUnknown replaces each NaN in C, which is then a copy, by a mark.
func (m *model) noteUnknown(kind Kind) error {
	s := svec.Symmetric(m.n)
	for i := range m.n {
		if !slices.ContainsFunc(m.c.Row(i), linalg.Finite) {
			return badItem([]int{i}, "variable {0} has no known entry, which is how corr() leaves a constant or empty column: drop it, or supply its values")
		}
	}
	for i := range m.n {
		if row := m.c.Row(i); math.IsNaN(row[i]) {
			if kind != Correlation {
				return badItem([]int{i}, "the variance of {0} is unknown: supply it, or drop the variable")
			}
			row[i], m.largest = 1, max(m.largest, 1)
		}
		for j, v := range m.c.Row(i) {
			if math.IsNaN(v) {
				if m.unknown == nil {
					m.unknown = make([]bool, s.Size())
				}
				m.unknown[s.Index(i, j)] = true
				m.c.Set(i, j, 0)
			}
		}
	}
	return nil
}

func (m *model) readWeights(p *Problem) error {
	if p.Weights != nil && p.VariableWeights != nil || p.UnitFree && (p.Weights != nil || p.VariableWeights != nil) {
		return fault.Invalid(nil, "more than one kind of weights is set: choose one")
	}
	if p.VariableWeights != nil && len(p.VariableWeights) != m.n {
		return fault.Invalid(nil, "weights has %d entries for %d variables: give one for each", len(p.VariableWeights), m.n)
	}
	m.root = linalg.Filled(m.n, 1)
	for i, w := range p.VariableWeights {
		if m.root[i] = math.Sqrt(w); !(w >= 1e-150 && w <= 1e150) {
			return fault.Invalid([]int{i}, "the weight of {0} is %g: a vector of weights must be positive and finite, and a matrix of them may have zeros", w)
		}
	}
	for i := 0; i < m.n && p.UnitFree; i++ {
		if m.root[i] = 1 / math.Sqrt(m.c.At(i, i)); !(m.c.At(i, i) > 0) {
			return badItem([]int{i}, `weights="correlation" divides by the variance of {0}, which is %g: drop the variable, or give a vector of weights`, m.c.At(i, i))
		}
	}
	if p.Weights != nil {
		if err := m.readEntryWeights(p.Weights); err != nil {
			return err
		}
	}
	if m.scale = m.largest; p.Weights != nil || p.VariableWeights != nil || p.UnitFree {
		m.scale = 0
		svec.Symmetric(m.n).Each(func(_, i, j int) { m.scale = max(m.scale, m.weight(i, j)*math.Abs(m.c.At(i, j))) })
	}
	m.scale = linalg.Unit(m.scale)
	return nil
}

func (m *model) readEntryWeights(h matrix) error {
	s := svec.Symmetric(m.n)
	table, err := input.ReadWeights(h, m.known)
	if constant := table[0]; constant > 0 && !slices.ContainsFunc(table, func(w float64) bool { return w != constant }) {
		m.root = linalg.Filled(m.n, math.Sqrt(constant))
	} else {
		m.weights = func(i, j int) float64 { return table[s.Index(i, j)] }
	}
	return err
}

// distanceOf is the distance of the symmetric x from C.
func (m *model) distanceOf(x linalg.Dense) float64 {
	sum, largest, unit, general := 0.0, 0.0, 1/m.scale, !m.separable()
	for i := range m.n {
		c, root, left := m.c.Upper(i), m.root[i:], m.root[i]*unit
		for j, v := range x.Upper(i) {
			change := (v - c[j]) * left * root[j]
			if general {
				change = (v - c[j]) * unit * m.weight(i, i+j)
			}
			if change *= change; change > largest {
				largest = change
			}
			if sum += change; j > 0 {
				sum += change
			}
		}
	}
	if m.maxNorm {
		sum = largest
	}
	return math.Sqrt(sum) * m.scale
}
