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
	"l1": "weight first", "log_det": "weight", "scaled": "weight terms", "nuclear": "weight", "smooth": "function value", "proximal": "function value",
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
	Coupling  *couplingSpec  `json:"coupling"`
	Couplings []couplingSpec `json:"couplings"`
	WarmState ref            `json:"warm_state"`
}

type couplingSpec struct {
	Maps  []*operatorSpec `json:"maps"`
	Lower ref             `json:"lower"`
	Upper ref             `json:"upper"`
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
		s.Couplings = slices.Insert(s.Couplings, 0, *s.Coupling)
	}
	for _, given := range s.Couplings {
		coupling := model.Coupling{Lower: c.vector(given.Lower), Upper: c.vector(given.Upper)}
		for _, a := range given.Maps {
			coupling.Maps = append(coupling.Maps, c.operator(a))
		}
		p.Couplings = append(p.Couplings, coupling)
	}
	p.WarmState = c.vector(s.WarmState)
	r, err := model.Solve(c.ctx, p, c.settings())
	if err != nil {
		return nil, err
	}
	c.fill("x", slices.Concat(r.X...))
	var multipliers []float64
	for _, m := range r.Multipliers {
		multipliers = append(append(multipliers, slices.Concat(m.Sets...)...), m.Constraints...)
	}
	c.fill("multipliers", multipliers)
	c.fill("coupling", slices.Concat(r.Coupling...))
	reply := struct {
		outcome
		Objective number `json:"objective"`
		Residual  number `json:"residual"`
		Ray       []byte `json:"ray,omitempty"`
		State     []byte `json:"state,omitempty"`
	}{outcome: outcomeOf(r.Info, math.NaN(), math.Inf(-1)), Objective: number(r.Objective), Residual: number(r.Residual)}
	reply.Ray, reply.State = pack(slices.Concat(r.Ray...)...), pack(r.State...)
	return reply, nil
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
			if first != nil {
				t = model.WeightedL1{Weights: first}
			}
		case "log_det":
			t = model.LogDet{Weight: s.Weight}
		case "scaled":
			inner := c.terms(s.Terms)
			if c.require(len(inner) == 1, "a scaled term holds one term") {
				t = model.Scaled{Factor: s.Weight, Term: inner[0]}
			}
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
