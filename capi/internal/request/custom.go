package request

import (
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness"
)

// custom returns the method whose steps a function of the caller's takes. That function writes a matrix and
// its multiplier into the exchange array, and after them 1, or else only a 0 there if the method has ended.
func (c *call) custom(m method) methods.Custom {
	function, ok := m["function"].(float64)
	c.require(ok && len(m) == 2, "Custom takes a function, and nothing else")
	return methods.Custom{Next: func(matrix, multiplier *mat.Dense) (bool, error) {
		x, z := values(matrix), values(multiplier)
		yielded := make([]float64, 2*len(x)+1)
		c.evaluate(int(function), yielded, nil, 0)
		if yielded[2*len(x)] != 1 {
			return false, nil
		}
		copy(x, yielded)
		copy(z, yielded[len(x):])
		return true, nil
	}}
}

// piece applies one of a nearness problem's maps: its proximal map if rho is given, its projection if only a
// point is, and otherwise none, for its start.
func piece(c *call) (any, error) {
	var spec nearestSpec
	p := spec.shared(c)
	p.Matrix = c.matrix(spec.Matrix)
	pieces, err := nearness.NewPieces(c.ctx, p)
	if err != nil {
		return nil, err
	}
	result := pieces.Start()
	if spec.Rho != nil {
		result, err = pieces.Prox(c.matrix(spec.At), *spec.Rho)
	} else if spec.At != nil {
		result, err = pieces.Project(c.matrix(spec.At))
	}
	if err == nil {
		c.fill("matrix", values(result))
	}
	return struct{}{}, err
}
