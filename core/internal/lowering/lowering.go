// Package lowering turns constraints into the rows and balls of a prox.Region, and
// their multipliers back into the caller's units.
package lowering

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// fewAssets is the largest support at which a Variance is cheaper as a sparse row.
const fewAssets = 12

// Lowered is a list of constraints on X, restated for the vector of X̃ in a space,
// where X_ij = Scale_i·Scale_j·X̃_ij. Every row has length 1.
type Lowered struct {
	space       svec.Space
	scale       []float64
	constraints []constraint.Constraint
	region      *prox.Region
	first       []int     // each constraint's first row, or its ball
	length      []float64 // of each row before it was normalised
	slot        []int32   // scratch for merging entries, by index
}

// Lower adds the constraints, which Check has passed, to r. A nil scale means ones.
func Lower(r *prox.Region, s svec.Space, scale []float64, constraints []constraint.Constraint) *Lowered {
	if scale == nil {
		scale = linalg.Filled(max(s.Rows, s.Cols), 1)
	}
	l := &Lowered{space: s, scale: scale, constraints: constraints, region: r, first: make([]int, len(constraints))}
	if len(constraints) == 0 {
		return l
	}
	r.Sparse, l.slot = &linalg.Sparse{Cols: s.Size()}, make([]int32, s.Size())
	var dense []int
	for k, c := range constraints {
		l.first[k] = len(r.RowLower)
		switch c := c.(type) {
		case constraint.Linear:
			Entries(c, l.add)
			l.endRow(c.Lower, c.Upper)
		case constraint.Variance:
			if !l.addSparseVariance(c) {
				dense = append(dense, k)
			}
		case constraint.Equal:
			for i := 1; i < len(c.Pairs); i++ {
				l.add(c.Pairs[i][0], c.Pairs[i][1], 1)
				l.add(c.Pairs[0][0], c.Pairs[0][1], -1)
				l.endRow(0, 0)
			}
		case constraint.Ball:
			l.first[k] = len(r.Balls)
			l.addBall(c)
		}
	}
	r.Rows, l.slot = r.Sparse, nil
	if len(dense) > 0 {
		l.addVariances(dense)
	}
	return l
}

// Entries visits the non-zero entries of a Linear's matrix.
func Entries(c constraint.Linear, visit func(i, j int, v float64)) {
	if c.Dense != nil {
		a := linalg.Of(c.Dense)
		for i := range a.Rows {
			for j, v := range a.Row(i) {
				if v != 0 {
					visit(i, j, v)
				}
			}
		}
	}
	for _, e := range c.Entries {
		if e.Value != 0 {
			visit(e.Row, e.Col, e.Value)
		}
	}
}

// stretch takes a stored entry to the caller's units.
func (l *Lowered) stretch(i, j int) float64 { return l.scale[i] * l.scale[j] / l.space.Factor(i, j) }

func (l *Lowered) add(i, j int, v float64) {
	rows, k := l.region.Sparse, l.space.Index(i, j)
	if l.slot[k] == 0 {
		rows.Add(k, 0)
		l.slot[k] = int32(len(rows.Index))
	}
	rows.Value[l.slot[k]-1] += v * l.stretch(i, j)
}

func (l *Lowered) endRow(lower, upper float64) {
	rows := l.region.Sparse
	rows.EndRow()
	index, value := rows.Row(len(rows.Ends) - 1)
	for _, k := range index {
		l.slot[k] = 0
	}
	length := linalg.Unit(floats.Norm(value, 2))
	floats.Scale(1/length, value)
	l.bound(length, lower, upper)
}

func (l *Lowered) bound(length, lower, upper float64) {
	l.length = append(l.length, length)
	l.region.RowLower = append(l.region.RowLower, lower/length)
	l.region.RowUpper = append(l.region.RowUpper, upper/length)
}

func (l *Lowered) addSparseVariance(c constraint.Variance) bool {
	var support []int
	for i, w := range c.W {
		if w != 0 {
			support = append(support, i)
		}
	}
	if len(support) > fewAssets {
		return false
	}
	for _, i := range support {
		for _, j := range support {
			l.add(i, j, c.W[i]*c.W[j])
		}
	}
	l.endRow(c.Lower, c.Upper)
	return true
}

func (l *Lowered) addVariances(which []int) {
	r, n := l.region, l.space.Rows
	forms := newForms(l.space, len(which))
	for row, k := range which {
		c, w := l.constraints[k].(constraint.Variance), forms.w.Row(row)
		length := floats.Norm(floats.MulTo(w, c.W, l.scale[:n]), 2)
		floats.Scale(1/length, w)
		l.first[k] = len(r.RowLower)
		l.bound(length*length, c.Lower, c.Upper)
	}
	r.Rows = &linalg.Blocks{Rows: len(r.RowLower), Cols: l.space.Size(), Parts: []linalg.Part{
		{Operator: r.Sparse}, {Row: len(r.Sparse.Ends), Operator: forms},
	}}
}

func (l *Lowered) addBall(c constraint.Ball) {
	weight := l.space.Table(func(i, j int) float64 { return at(c.Weights, i, j) * l.scale[i] * l.scale[j] })
	unit := linalg.Unit(linalg.MaxAbs(weight))
	floats.Scale(1/unit, weight)
	floats.Mul(weight, weight)
	centre := l.space.Vector(func(i, j int) float64 { return c.Center.At(i, j) / (l.scale[i] * l.scale[j]) })
	// A radius of zero has no multiplier. One well within every tolerance does.
	radius := max(c.Radius/unit, 1e-9*linalg.Unit(linalg.MaxAbs(centre)))
	l.region.Balls = append(l.region.Balls, prox.Ball{Centre: centre, Weight: weight, Radius: radius})
}

func at(weights mat.Matrix, i, j int) float64 {
	if weights == nil {
		return 1
	}
	return weights.At(i, j)
}

// Violation returns the largest relative amount by which x breaks a row or a ball.
// The amount is relative to the bound, or to a hundredth of size if that is larger.
func (l *Lowered) Violation(x []float64, size float64) float64 {
	r, worst := l.region, 0.0
	values := make([]float64, len(r.RowLower))
	if len(values) > 0 {
		r.Rows.Apply(values, x)
	}
	for i, v := range values {
		bound := linalg.Clip(v, r.RowLower[i], r.RowUpper[i])
		worst = max(worst, math.Abs(v-bound)/max(math.Abs(bound), size/100))
	}
	for _, b := range r.Balls {
		worst = max(worst, (b.Reach(x)-b.Radius)/max(b.Radius, size/100))
	}
	return worst
}

// Row returns the row of constraint k, which is a Linear or a Variance.
func (l *Lowered) Row(k int) int { return l.first[k] }

// Multipliers writes those of the caller's constraints, times factor, given those of
// the rows and the normals of the balls.
func (l *Lowered) Multipliers(dst, lambda []float64, normals [][]float64, factor float64) {
	for k, c := range l.constraints {
		row := l.first[k]
		switch c := c.(type) {
		case constraint.Equal:
			clear(dst[:len(c.Pairs)])
			for i := 1; i < len(c.Pairs); i++ {
				dst[i] = factor * lambda[row+i-1] / l.length[row+i-1]
				dst[0] -= dst[i]
			}
			dst = dst[len(c.Pairs):]
		case constraint.Ball:
			m := linalg.View(l.space.Rows, l.space.Cols, dst)
			Unscale(m, normals[row], l.scale, factor)
			dst = dst[len(m.Data):]
		default:
			dst[0], dst = factor*lambda[row]/l.length[row], dst[1:]
		}
	}
}

// Unscale writes factor times the symmetric multiplier x in the caller's units.
func Unscale(m linalg.Dense, x, scale []float64, factor float64) {
	svec.UnpackUpper(m, x)
	for i := range m.Rows {
		row, left := m.Upper(i), factor/scale[i]
		for j, s := range scale[i:] {
			row[j] *= left / s
		}
	}
	linalg.FillLower(m)
}
