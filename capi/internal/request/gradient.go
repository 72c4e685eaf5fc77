package request

import (
	"github.com/nearmat/nearmat/core/gradient"
	"github.com/nearmat/nearmat/core/nearness"
)

// fitSpec is the result of a "nearest" request, and the gradient of some number by its matrix.
type fitSpec struct {
	Matrix   ref     `json:"matrix"`
	Spectral ref     `json:"spectral"`
	Diagonal ref     `json:"diagonal"`
	Entries  ref     `json:"entries"`
	Distance float64 `json:"distance"`
	Outer    ref     `json:"outer"`
}

func gradientOf(c *call) (any, error) {
	var spec nearestSpec
	p := spec.shared(c)
	p.Matrix = c.matrix(spec.Matrix)
	if c.fault != nil {
		return nil, c.fault
	}
	given := spec.Fit
	fit := &nearness.Result{Matrix: c.dense(given.Matrix), Distance: given.Distance}
	fit.Dual = nearness.Dual{Spectral: c.dense(given.Spectral), Diagonal: c.vector(given.Diagonal), Entries: c.dense(given.Entries)}
	found, err := gradient.Of(c.ctx, p, fit, c.matrix(given.Outer))
	if err != nil {
		return nil, err
	}
	c.fill("gradient", values(found))
	return struct{}{}, nil
}
