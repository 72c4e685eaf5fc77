package request

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/model"
)

// pieceSpec is a term of an objective, or a set.
type pieceSpec struct {
	Kind string `json:"kind"`
	interval
	First    ref           `json:"first"`
	Second   ref           `json:"second"`
	A        *operatorSpec `json:"a"`
	Weight   float64       `json:"weight"`
	Function *int          `json:"function"`
	Value    *int          `json:"value"`
	Terms    []pieceSpec   `json:"terms"`
}

// pieceMembers has the members of each kind of term and set.
var pieceMembers = map[string]string{
	"linear": "first", "least_squares": "first second a", "hadamard": "first", "kronecker": "first second",
	"l1": "weight", "nuclear": "weight", "smooth": "function value", "proximal": "function value",
	"spectral": "lower upper", "box": "first second", "at_most": "terms upper", "projection": "function",
}

type minimizeSpec struct {
	Blocks []struct {
		Rows        int              `json:"rows"`
		Cols        int              `json:"cols"`
		Symmetric   bool             `json:"symmetric"`
		Objective   []pieceSpec      `json:"objective"`
		Sets        []pieceSpec      `json:"sets"`
		Constraints []constraintSpec `json:"constraints"`
		Start       ref              `json:"start"`
	} `json:"blocks"`
	Coupling *struct {
		Maps  []*operatorSpec `json:"maps"`
		Lower ref             `json:"lower"`
		Upper ref             `json:"upper"`
	} `json:"coupling"`
}

func minimize(c *call) (any, error) {
	var s minimizeSpec
	var p model.Problem
	c.decode(c.Problem, &s)
	for _, b := range s.Blocks {
		p.Blocks = append(p.Blocks, model.Block{
			Rows: b.Rows, Cols: b.Cols, Symmetric: b.Symmetric, Start: c.vector(b.Start),
			Objective: c.terms(b.Objective), Sets: c.sets(b.Sets), Constraints: c.constraints(b.Constraints),
		})
	}
	if s.Coupling != nil {
		p.Coupling = &model.Coupling{Lower: c.vector(s.Coupling.Lower), Upper: c.vector(s.Coupling.Upper)}
		for _, a := range s.Coupling.Maps {
			p.Coupling.Maps = append(p.Coupling.Maps, c.operator(a))
		}
	}
	r, err := model.Solve(c.ctx, p, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("x", slices.Concat(r.X...))
	return struct {
		outcome
		Objective number `json:"objective"`
		Residual  number `json:"residual"`
	}{outcomeOf(r.Info, math.NaN(), math.Inf(-1)), number(r.Objective), number(r.Residual)}, nil
}

// function returns the caller's function that a piece names.
func (c *call) function(s pieceSpec) func(dst, x []float64, step float64) {
	c.require(s.Function != nil, "a %s needs a function", s.Kind)
	return func(dst, x []float64, step float64) { c.evaluate(*s.Function, dst, x, step) }
}

func (c *call) unary(s pieceSpec) func(dst, x []float64) {
	f := c.function(s)
	return func(dst, x []float64) { f(dst, x, 0) }
}

func (c *call) value(s pieceSpec) func([]float64) float64 {
	if s.Value == nil {
		return nil
	}
	return func(x []float64) float64 {
		var v [1]float64
		c.evaluate(*s.Value, v[:], x, 0)
		return v[0]
	}
}

func (c *call) terms(specs []pieceSpec) (terms []model.Term) {
	for _, s := range specs {
		var t model.Term
		first, second := c.vector(s.First), c.vector(s.Second)
		switch s.Kind {
		case "linear":
			t = model.Linear{B: first}
		case "least_squares":
			t = model.LeastSquares{Target: first, Weights: second, A: c.operator(s.A)}
		case "hadamard":
			t = model.Hadamard{H: first}
		case "kronecker":
			t = model.Kronecker{U: first, V: second}
		case "l1":
			t = model.L1{Weight: s.Weight}
		case "nuclear":
			t = model.Nuclear{Weight: s.Weight}
		case "smooth":
			t = model.Smooth{Gradient: c.unary(s), Value: c.value(s)}
		case "proximal":
			t = model.Proximal{Prox: c.function(s), Value: c.value(s)}
		}
		c.require(t != nil, "there is no term of kind %q", s.Kind)
		c.only(s.Kind, pieceMembers[s.Kind], s)
		terms = append(terms, t)
	}
	return terms
}

func (c *call) sets(specs []pieceSpec) (sets []model.Set) {
	for _, s := range specs {
		var set model.Set
		lower, upper := s.lower(), s.upper()
		switch s.Kind {
		case "spectral":
			set = model.Spectral{Lower: lower, Upper: upper}
		case "box":
			set = model.Box{Lower: c.vector(s.First), Upper: c.vector(s.Second)}
		case "at_most":
			set = model.AtMost{Terms: c.terms(s.Terms), Upper: upper}
		case "projection":
			set = model.Projection{Project: c.unary(s)}
		}
		c.require(set != nil, "there is no set of kind %q", s.Kind)
		c.only(s.Kind, pieceMembers[s.Kind], s)
		sets = append(sets, set)
	}
	return sets
}
