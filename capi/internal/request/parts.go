package request

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/operator"
)

// method is a method's name and its parameters. One that is absent takes its default.
type method map[string]any

func (m method) named() methods.Named {
	name, _ := m["name"].(string)
	delete(m, "name")
	return methods.Named{Method: name, Parameters: m}
}

// interval is a pair of bounds, of which an absent one is infinite.
type interval struct {
	Lower *float64 `json:"lower"`
	Upper *float64 `json:"upper"`
}

func (i interval) bounds() (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if i.Lower != nil {
		lower = *i.Lower
	}
	if i.Upper != nil {
		upper = *i.Upper
	}
	return lower, upper
}

type constraintSpec struct {
	Kind string `json:"kind"`
	interval
	Matrix  ref     `json:"matrix"`
	Entries ref     `json:"entries"`
	Pairs   ref     `json:"pairs"`
	Weights ref     `json:"weights"`
	Radius  float64 `json:"radius"`
}

func (c *call) constraints(specs []constraintSpec) (list []constraint.Constraint) {
	for _, s := range specs {
		lower, upper := s.bounds()
		switch s.Kind {
		case "linear":
			list = append(list, constraint.Linear{Dense: c.matrix(s.Matrix), Entries: c.entries(s.Entries), Lower: lower, Upper: upper})
		case "variance":
			list = append(list, constraint.Variance{W: c.vector(s.Weights), Lower: lower, Upper: upper})
		case "equal":
			table := c.table(s.Pairs, 2)
			pairs := make([][2]int, table.Rows)
			for k := range pairs {
				pairs[k] = [2]int{index(table.Data[2*k]), index(table.Data[2*k+1])}
			}
			list = append(list, constraint.Equal{Pairs: pairs})
		case "ball":
			list = append(list, constraint.Ball{Center: c.matrix(s.Matrix), Weights: c.matrix(s.Weights), Radius: s.Radius})
		default:
			require(false, "there is no constraint of kind %q", s.Kind)
		}
	}
	return list
}

// entries reads a table of rows, columns and values.
func (c *call) entries(at ref) []constraint.Entry {
	table := c.table(at, 3)
	entries := make([]constraint.Entry, table.Rows)
	for k := range entries {
		entries[k] = constraint.Entry{Row: index(table.Data[3*k]), Col: index(table.Data[3*k+1]), Value: table.Data[3*k+2]}
	}
	return entries
}

// operatorSpec is a dense matrix, a sparse one, a multiple of the identity, or a pair
// of the caller's functions.
type operatorSpec struct {
	Rows    int      `json:"rows"`
	Cols    int      `json:"cols"`
	Matrix  ref      `json:"matrix"`
	Entries ref      `json:"entries"`
	Factor  *float64 `json:"factor"`
	Apply   *int     `json:"apply"`
	Adjoint *int     `json:"adjoint"`
}

func (c *call) operator(s *operatorSpec) operator.Operator {
	if s == nil {
		return nil
	}
	if s.Matrix != nil {
		return operator.Dense(c.matrix(s.Matrix))
	}
	require(s.Rows > 0 && s.Cols > 0 && max(s.Rows, s.Cols) < 1<<31, "a linear map is %d×%d", s.Rows, s.Cols)
	switch {
	case s.Factor != nil:
		return operator.Multiple(s.Rows, *s.Factor)
	case s.Apply != nil && s.Adjoint != nil:
		require(len(c.vector(c.Exchange)) >= s.Cols, "the exchange array is too short")
		return &supplied{c, s, make([]float64, s.Cols)}
	}
	sparse, err := operator.Sparse(s.Rows, s.Cols, c.entries(s.Entries))
	if err != nil {
		panic(err)
	}
	return sparse
}

type supplied struct {
	call    *call
	spec    *operatorSpec
	scratch []float64
}

func (s *supplied) Dims() (int, int)     { return s.spec.Rows, s.spec.Cols }
func (s *supplied) Apply(y, x []float64) { s.call.evaluate(*s.spec.Apply, y, x, 0) }

func (s *supplied) AddAdjoint(x, y []float64) {
	s.call.evaluate(*s.spec.Adjoint, s.scratch, y, 0)
	floats.Add(x, s.scratch)
}
