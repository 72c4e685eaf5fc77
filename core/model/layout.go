package model

import (
	"fmt"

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

// supplied wraps a caller's proximal map or projection.
func (l *layout) supplied(f func(dst, v []float64, step float64)) prox.Func {
	return prox.Map(func(x, v []float64, weight float64) {
		l.through(x, v, func(out, in []float64) { f(out, in, 1/weight) })
		if !l.require(linalg.AllFinite(x), "a proximal map or projection returned a value that is not finite") {
			clear(x)
		}
	})
}
