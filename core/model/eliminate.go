package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// elimination is the second of two blocks as a function of the first, under a·x + b·y = target for numbers a and b.
// Robust principal components have that form, and without it the method's vectors would be twice as long.
type elimination struct {
	f      prox.Func
	a, b   float64
	target []float64
	// both has the two blocks end to end. The second is the latest result of its proximal map.
	both, at []float64
}

// eliminate returns the problem as a pair on its first block, if it has that form.
func (j *judge) eliminate() (pair form.Pair, ok bool) {
	own, isJoint := j.jointPieces()
	if !isJoint || j.couplings[0].region != nil {
		return pair, false
	}
	c, size := j.couplings[0], j.blocks[0].Size()
	e := &elimination{
		f: own[1].Func, a: c.a.Parts[0].Operator.(linalg.Multiple).Factor, b: c.a.Parts[1].Operator.(linalg.Multiple).Factor,
		target: c.bounds.Lower, both: make([]float64, j.size), at: make([]float64, size),
	}
	if e.a == 0 || e.b == 0 {
		return pair, false
	}
	j.eliminated = e
	first := &linalg.Blocks{Rows: size, Cols: j.size, Parts: []linalg.Part{{Operator: linalg.Multiple{N: size, Factor: 1}}}}
	return form.Pair{F: own[0].Func, G: e, Lift: first}, true
}

// jointPieces returns the first piece of each block, and whether the problem is two such pieces under an equality.
func (j *judge) jointPieces() (form.Separable, bool) {
	own, others := j.split(merged, false)
	if len(own) != 2 || len(others) > 0 || len(j.couplings) != 1 {
		return own, false
	}
	c := j.couplings[0]
	return own, len(c.a.Parts) == 2 && slices.Equal(c.bounds.Lower, c.bounds.Upper)
}

// Prox implements prox.Func.
func (e *elimination) Prox(x, v []float64, weight float64) {
	y := e.both[len(x):]
	floats.Scale(1/e.b, floats.AddScaledTo(e.at, e.target, -e.a, v))
	e.f.Prox(y, e.at, weight*(e.b/e.a)*(e.b/e.a))
	floats.Scale(1/e.a, floats.AddScaledTo(x, e.target, -e.b, y))
}

// point returns every block of a step, end to end. It is not a copy.
func (j *judge) point(s form.Stepper) []float64 {
	if j.eliminated == nil {
		return s.Point()[:j.size]
	}
	copy(j.eliminated.both, s.Point())
	return j.eliminated.both
}
