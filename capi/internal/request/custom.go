package request

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness"
)

// What the function of a Custom method may ask for. It writes one of these after the two arrays of the exchange.
const (
	ended = iota
	yielded
	wantsProx
	wantsProjection
	wantsStart
	wantsMatrix
	wantsWeights
)

// custom returns the method whose steps a function of the caller's takes, as docs/c-api.md describes.
func (c *call) custom(m method) methods.Custom {
	number, ok := m["function"].(float64)
	scaled, hasScaled := m["scaled"].(bool)
	c.require(ok && (len(m) == 2 || len(m) == 3 && hasScaled), "Custom takes a function, perhaps scaled, and nothing else")
	function := int(number)
	var halves *methods.Halves
	var fresh bool
	begin := func(h *methods.Halves) { halves, fresh = h, true }
	next := func(matrix, multiplier *mat.Dense) (bool, error) {
		length := len(values(matrix))
		asking := event{Event: "evaluate", Function: &function, Length: length, Fresh: fresh}
		fresh = false
		for c.canEvaluate(2*length + 1) {
			c.host.Ask(encode(asking))
			exchange := c.vector(c.Exchange)
			if c.ctx.Err() != nil || exchange[2*length] == ended {
				break
			}
			if exchange[2*length] == yielded {
				copy(values(matrix), exchange)
				copy(values(multiplier), exchange[length:])
				return true, nil
			}
			answer, err := c.answer(halves, exchange, length)
			if err != nil {
				return false, err
			}
			asking.Answered, asking.Fresh = copy(exchange, values(answer)), false
		}
		return false, c.ctx.Err()
	}
	return methods.Custom{Begin: begin, Next: next, Scaled: scaled}
}

// answer returns what the function has asked for, or nil if the problem has no such thing.
func (c *call) answer(halves *methods.Halves, exchange []float64, length int) (*mat.Dense, error) {
	rows, cols := halves.Start.Dims()
	// The maps may call other functions of the caller's, which use the exchange too.
	point := mat.NewDense(rows, cols, slices.Clone(exchange[:length]))
	switch exchange[2*length] {
	case wantsProx:
		return point, halves.Prox(point, point, exchange[length])
	case wantsProjection:
		return point, halves.Project(point, point)
	case wantsStart:
		return halves.Start, nil
	case wantsMatrix:
		return halves.Matrix, nil
	case wantsWeights:
		return halves.Weights, nil
	}
	c.require(false, "the function of a Custom method wrote %g, which asks for nothing", exchange[2*length])
	return nil, c.fault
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
