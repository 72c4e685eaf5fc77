package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// coupling is a Coupling that has been checked: the set of the x for which a·x is within the bounds.
type coupling struct {
	a      *linalg.Blocks
	bounds *prox.Region
	// gram is ‖AᵀA‖. region projects onto the set, and is nil if AAᵀ is that multiple of the identity.
	gram   float64
	region *prox.Region
	// lambda has the multipliers of the latest projection.
	lambda, image []float64
	// set is the projection, and onImage that onto the bounds. A method uses at most one of them.
	set, onImage *tracked
}

func (j *judge) couple(given *Coupling) error {
	rows := len(given.Lower)
	if rows == 0 || len(given.Upper) != rows || len(given.Maps) != len(j.blocks) {
		return fault.Invalid(nil, "a coupling needs a map for each of the %d blocks, and bounds of one length", len(j.blocks))
	}
	for i, lower := range given.Lower {
		if err := ordered("the coupling", lower, given.Upper[i]); err != nil {
			return err
		}
	}
	c := &coupling{
		a: &linalg.Blocks{Rows: rows, Cols: j.size}, bounds: &prox.Region{Lower: given.Lower, Upper: given.Upper},
		lambda: make([]float64, rows), image: make([]float64, rows),
	}
	c.set, c.onImage = track(c, j.size), track(c.bounds, rows)
	orthogonal := true
	for i, b := range j.blocks {
		if given.Maps[i] == nil {
			continue
		}
		m, _ := given.Maps[i].Dims()
		b.require(m == rows, "the coupling's map has %d rows, and its bounds have %d", m, rows)
		a := b.operator(given.Maps[i])
		c.a.Parts = append(c.a.Parts, linalg.Part{Col: b.lo, Operator: a})
		multiple, ok := a.(linalg.Multiple)
		orthogonal = orthogonal && ok
		c.gram += multiple.Factor * multiple.Factor
	}
	if err := j.run.Err(); err != nil {
		return err
	}
	if !orthogonal || c.gram == 0 {
		c.gram = j.gramNorm(c.a)
		unit := 1 / math.Sqrt(c.gram)
		scaled := func(bound []float64) []float64 { return floats.ScaleTo(make([]float64, rows), unit, bound) }
		c.region = &prox.Region{
			Rows: &multiple{c.a, unit, make([]float64, rows)}, RowLower: scaled(given.Lower), RowUpper: scaled(given.Upper), Halted: j.run.Halted,
		}
	}
	j.couplings = append(j.couplings, c)
	return j.run.Err()
}

func (j *judge) gramNorm(a linalg.Operator) float64 {
	norm, err := linalg.GramNorm(a)
	j.run.Fault.Note(err)
	return linalg.Unit(norm)
}

// Prox implements prox.Func.
func (c *coupling) Prox(x, v []float64, weight float64) {
	if c.region != nil {
		c.region.Prox(x, v, weight)
		floats.ScaleTo(c.lambda, 1/math.Sqrt(c.gram), c.region.Lambda)
		return
	}
	c.miss(c.lambda, v)
	floats.Scale(1/c.gram, c.lambda)
	copy(x, v)
	c.a.AddAdjoint(x, c.lambda)
	floats.Scale(weight, c.lambda)
}

// miss writes by how much each row must rise to be within its bounds at x.
func (c *coupling) miss(dst, x []float64) {
	c.a.Apply(c.image, x)
	c.bounds.Prox(dst, c.image, 1)
	floats.Sub(dst, c.image)
}

// violation is the amount by which x breaks the bounds, relative to them or to a point of the given size.
func (c *coupling) violation(x []float64, size float64) float64 {
	miss := make([]float64, c.a.Rows)
	c.miss(miss, x)
	amount := linalg.Norm(miss)
	floats.Add(miss, c.image)
	return linalg.Ratio(amount, max(linalg.Norm(miss), math.Sqrt(c.gram)*size))
}

// multiple is an operator times a factor.
type multiple struct {
	linalg.Operator
	factor  float64
	scratch []float64
}

func (m *multiple) Apply(y, x []float64) {
	m.Operator.Apply(y, x)
	floats.Scale(m.factor, y)
}

func (m *multiple) AddAdjoint(x, y []float64) {
	m.Operator.AddAdjoint(x, floats.ScaleTo(m.scratch, m.factor, y))
}
