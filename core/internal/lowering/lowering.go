package lowering

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Lowered is a list of parts on X, restated for the vector of X̃ in a space, where
// X_ij = scale_i·scale_j·X̃_ij. Every row has length 1.
type Lowered struct {
	space  svec.Space
	scale  []float64
	parts  []Part
	region *prox.Region
	first  []int     // each part's first row, or its ball
	length []float64 // of each row before it was normalised
	slot   []int32   // scratch for merging entries, by index
	dense  []int     // the Forms that wait to be added together
}

// Lower adds the parts to r. A nil scale means ones.
func Lower(r *prox.Region, s svec.Space, scale []float64, parts []Part) *Lowered {
	if scale == nil {
		scale = linalg.Filled(max(s.Rows, s.Cols), 1)
	}
	l := &Lowered{space: s, scale: scale, parts: parts, region: r, first: make([]int, len(parts))}
	if len(parts) == 0 {
		return l
	}
	r.Sparse, l.slot = &linalg.Sparse{Cols: s.Size()}, make([]int32, s.Size())
	for k, part := range parts {
		l.first[k] = len(r.RowLower)
		part.lower(l, k)
	}
	r.Rows, l.slot = r.Sparse, nil
	if len(l.dense) > 0 {
		l.addDenseForms()
	}
	return l
}

func (l *Lowered) add(i, j int, v float64) {
	rows, k := l.region.Sparse, l.space.Index(i, j)
	if l.slot[k] == 0 {
		rows.Add(k, 0)
		l.slot[k] = int32(len(rows.Index))
	}
	rows.Value[l.slot[k]-1] += v * (l.scale[i] * l.scale[j] / l.space.Factor(i, j))
}

func (l *Lowered) endRow(bounds Interval) {
	rows := l.region.Sparse
	rows.EndRow()
	index, value := rows.Row(len(rows.Ends) - 1)
	for _, k := range index {
		l.slot[k] = 0
	}
	length := linalg.Unit(floats.Norm(value, 2))
	floats.Scale(1/length, value)
	l.bound(length, bounds)
}

func (l *Lowered) bound(length float64, bounds Interval) {
	l.length = append(l.length, length)
	l.region.RowLower = append(l.region.RowLower, bounds.Lower/length)
	l.region.RowUpper = append(l.region.RowUpper, bounds.Upper/length)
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

// Excess returns the most by which x breaks a row, in the units of its bounds, or lies outside a ball.
func (l *Lowered) Excess(x []float64) (most float64) {
	r := l.region
	values := make([]float64, len(r.RowLower))
	if len(values) > 0 {
		r.Rows.Apply(values, x)
	}
	for i, v := range values {
		most = max(most, l.length[i]*math.Abs(v-linalg.Clip(v, r.RowLower[i], r.RowUpper[i])))
	}
	for _, b := range r.Balls {
		most = max(most, b.Reach(x)-b.Radius)
	}
	return most
}

// Row returns the row of part k, which is a Row or a Form.
func (l *Lowered) Row(k int) int { return l.first[k] }

// Multipliers are those of a region's rows and the normals of its balls, to be taken Factor times.
type Multipliers struct {
	Rows    []float64
	Normals [][]float64
	Factor  float64
}

func (l *Lowered) rowMultiplier(row int, m Multipliers) float64 {
	return m.Factor * m.Rows[row] / l.length[row]
}

// WriteMultipliers writes those of the parts, end to end, in the caller's units.
func (l *Lowered) WriteMultipliers(dst []float64, m Multipliers) {
	for k, part := range l.parts {
		count := part.Multipliers(l.space.Rows * l.space.Cols)
		part.unscale(l, k, dst[:count], m)
		dst = dst[count:]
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
