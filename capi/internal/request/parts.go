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

func (i interval) lower() float64 { return valueOr(i.Lower, math.Inf(-1)) }
func (i interval) upper() float64 { return valueOr(i.Upper, math.Inf(1)) }

func valueOr(v *float64, otherwise float64) float64 {
	if v == nil {
		return otherwise
	}
	return *v
}

type constraintSpec struct {
	Kind string `json:"kind"`
	interval
	Matrix  ref     `json:"matrix"`
	Entries ref     `json:"entries"`
	Pairs   ref     `json:"pairs"`
	Weights ref     `json:"weights"`
	Radius  float64 `json:"radius"`
	Table   ref     `json:"table"`
}

// constraintKinds is the register of constraints.
var constraintKinds = map[string]func(*call, constraintSpec) constraint.Constraint{
	"linear": func(c *call, s constraintSpec) constraint.Constraint {
		c.only(s.Kind, "matrix entries lower upper", s)
		return constraint.NewLinear(c.matrix(s.Matrix), c.entries(s.Entries)...).AtLeast(s.lower()).AtMost(s.upper())
	},
	"variance": func(c *call, s constraintSpec) constraint.Constraint {
		c.only(s.Kind, "weights lower upper", s)
		return constraint.NewVariance(c.vector(s.Weights)).AtLeast(s.lower()).AtMost(s.upper())
	},
	"equal": func(c *call, s constraintSpec) constraint.Constraint {
		c.only(s.Kind, "pairs", s)
		return constraint.Equal{Pairs: c.pairs(s.Pairs)}
	},
	"ball": func(c *call, s constraintSpec) constraint.Constraint {
		c.only(s.Kind, "matrix weights radius", s)
		return constraint.Ball{Center: c.matrix(s.Matrix), Weights: c.matrix(s.Weights), Radius: s.Radius}
	},
}

func (c *call) constraints(specs []constraintSpec) (list []constraint.Constraint) {
	for _, s := range specs {
		if s.Kind == "rows" {
			list = append(list, c.rows(s)...)
			continue
		}
		if build, ok := constraintKinds[s.Kind]; c.require(ok, "there is no constraint of kind %q", s.Kind) {
			list = append(list, build(c, s))
		}
	}
	return list
}

// rows reads many sparse Linear constraints from two arrays, since each array costs time to lend. The
// table has the count of entries, the lower bound and the upper bound of each.
func (c *call) rows(s constraintSpec) (list []constraint.Constraint) {
	c.only(s.Kind, "entries table", s)
	entries, table := c.entries(s.Entries), c.table(s.Table, 3)
	for k := range table.Rows {
		row := table.Data[3*k:]
		count := c.index(row[0])
		if !c.require(count >= 0 && count <= len(entries), "the counts of a table of rows do not match its entries") {
			return nil
		}
		list = append(list, constraint.NewLinear(nil, entries[:count]...).AtLeast(row[1]).AtMost(row[2]))
		entries = entries[count:]
	}
	c.require(len(entries) == 0, "the counts of a table of rows do not match its entries")
	return list
}

// pairs reads a table of rows and columns.
func (c *call) pairs(at ref) [][2]int {
	table := c.table(at, 2)
	pairs := make([][2]int, table.Rows)
	for k := range pairs {
		pairs[k] = [2]int{c.index(table.Data[2*k]), c.index(table.Data[2*k+1])}
	}
	return pairs
}

// entries reads a table of rows, columns and values.
func (c *call) entries(at ref) []constraint.Entry {
	table := c.table(at, 3)
	entries := make([]constraint.Entry, table.Rows)
	for k := range entries {
		entries[k] = constraint.Entry{Row: c.index(table.Data[3*k]), Col: c.index(table.Data[3*k+1]), Value: table.Data[3*k+2]}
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
		c.only("a dense map", "matrix rows cols", *s)
		a := c.matrix(s.Matrix)
		if a != nil {
			return operator.Dense(a)
		}
		return nil
	}
	switch {
	case !c.require(s.Rows > 0 && s.Cols > 0 && max(s.Rows, s.Cols) < 1<<31, "a linear map is %d×%d", s.Rows, s.Cols):
		return nil
	case s.Factor != nil:
		c.only("a multiple of the identity", "factor rows cols", *s)
		return operator.Multiple(s.Rows, *s.Factor)
	case s.Apply != nil && s.Adjoint != nil:
		c.only("a map of functions", "apply adjoint rows cols", *s)
		if !c.canEvaluate(max(s.Rows, s.Cols)) {
			return nil
		}
		return &supplied{c, s, make([]float64, s.Cols)}
	}
	c.only("a sparse map", "entries rows cols", *s)
	sparse, err := operator.Sparse(s.Rows, s.Cols, c.entries(s.Entries))
	c.fail(err)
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
