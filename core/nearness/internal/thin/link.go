package thin

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// link is the set of pairs (W, X) that agree, and in which the blocks and the thin ceilings hold.
// On the frame's axes the projection onto it is entry by entry, but for the corner, which is a small
// region of its own.
type link struct {
	*frame
	scaled       *scaling.Problem
	space, small svec.Space
	// floor is that of the matrix, and factor what each rotated entry is stretched by.
	floor, factor []float64
	region        *prox.Region
	// rotated is the latest Q·(X − floor)·Qᵀ, and from and to are its corner before and after.
	rotated, from, to []float64
	whole, half       linalg.Dense
}

func newLink(s *scaling.Problem, f *frame) *link {
	n, space, small := s.Original.N, s.Original.Space, svec.Symmetric(f.corner)
	l := &link{
		frame: f, scaled: s, space: space, small: small, rotated: make([]float64, space.Size()),
		factor: space.Table(func(i, j int) float64 { return f.stretch[i] * f.stretch[j] }),
		from:   make([]float64, small.Size()), to: make([]float64, small.Size()),
		whole: linalg.New[float64](n, n), half: linalg.New[float64](n, n),
	}
	l.region = &prox.Region{Target: make([]float64, small.Size()), Halted: s.Region.Halted}
	l.region.Curvature = small.Table(func(i, j int) float64 { return math.Pow(f.stretch[i]*f.stretch[j], 2) })
	if f.ceilings != nil {
		l.region.Sparse = &linalg.Sparse{Cols: small.Size()}
		l.region.Rows = l.region.Sparse
	}
	along := make([]float64, f.corner)
	for _, w := range f.holdings {
		linalg.Gemv(linalg.Plain, 1, f.axes.Slice(0, f.corner), w, 0, along)
		small.Each(func(k, i, j int) { l.region.Sparse.Add(k, small.Factor(i, j)*along[i]*along[j]) })
		l.region.Sparse.EndRow()
	}
	return l
}

// setFloor states the corner's constraints for the matrix less a floor.
func (l *link) setFloor(floor []float64) {
	r, outer := l.region, l.scaled.Region
	l.floor = floor
	if l.blocks != nil {
		r.Lower, r.Upper = linalg.Filled(l.small.Size(), math.Inf(-1)), linalg.Filled(l.small.Size(), math.Inf(1))
	}
	first := 0
	for _, at := range l.blocks {
		block, axes := heldBlock(l.scaled, at), linalg.New[float64](len(at), len(at))
		for a, i := range at {
			block.Row(a)[a] += l.scaled.Shift[i] - floor[i]
			for b, j := range at {
				axes.Set(a, b, l.axes.At(first+a, j))
			}
		}
		block = linalg.Product(linalg.Plain, linalg.Trans, linalg.Product(linalg.Plain, linalg.Plain, axes, block), axes)
		svec.Symmetric(len(at)).Each(func(_, a, b int) {
			k := l.small.Index(first+a, first+b)
			r.Lower[k] = l.small.Factor(a, b) * block.At(a, b)
			r.Upper[k] = r.Lower[k]
		})
		first += len(at)
	}
	r.RowLower, r.RowUpper = nil, nil
	for k, row := range l.ceilings {
		under := 0.0
		for i, w := range l.holdings[k] {
			under += w * w * floor[i]
		}
		r.RowLower, r.RowUpper = append(r.RowLower, outer.RowLower[row]-under), append(r.RowUpper, outer.RowUpper[row]-under)
	}
	r.Forget()
}

// rotate takes a vector, plus a multiple of the floor, onto the axes.
func (l *link) rotate(dst, x []float64, floors float64) {
	l.space.Unpack(l.whole, x)
	for i, value := range l.floor {
		l.whole.Row(i)[i] += floors * value
	}
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, l.axes, l.whole, 0, l.half)
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, l.half, l.axes, 0, l.whole)
	clear(dst)
	svec.AddUpper(dst, l.whole)
}

// rotateBack takes a vector off the axes, and adds a multiple of the floor.
func (l *link) rotateBack(dst, x []float64, floors float64) {
	l.space.Unpack(l.whole, x)
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, l.whole, l.axes, 0, l.half)
	linalg.Gemm(linalg.Trans, linalg.Plain, 1, l.axes, l.half, 0, l.whole)
	for i, value := range l.floor {
		l.whole.Row(i)[i] += floors * value
	}
	clear(dst)
	svec.AddUpper(dst, l.whole)
}

// Prox implements prox.Func.
func (l *link) Prox(x, v []float64, _ float64) {
	size := l.space.Size()
	l.rotate(l.rotated, v[size:], -1)
	for i := range l.corner {
		copy(l.small.Upper(l.from, i), l.space.Upper(l.rotated, i))
		floats.DivTo(l.small.Upper(l.region.Target, i), l.space.Upper(v, i)[:l.corner-i], l.space.Upper(l.factor, i)[:l.corner-i])
	}
	for k, factor := range l.factor {
		l.rotated[k] = (l.rotated[k] + factor*v[k]) / (1 + factor*factor)
	}
	l.region.Prox(l.to, l.from, 1)
	for i := range l.corner {
		copy(l.space.Upper(l.rotated, i), l.small.Upper(l.to, i))
	}
	floats.MulTo(x[:size], l.rotated, l.factor)
	l.rotateBack(x[size:], l.rotated, 1)
}

// copies is the cone on the first copy, and the region on the second.
type copies struct {
	cone   prox.Func
	region *prox.Region
}

// Prox implements prox.Func.
func (c copies) Prox(x, v []float64, weight float64) {
	size := len(x) / 2
	c.cone.Prox(x[:size], v[:size], weight)
	c.region.Prox(x[size:], v[size:], weight)
}

// Allow implements prox.Inexact.
func (c copies) Allow(tolerance float64) {
	if inexact, ok := c.cone.(prox.Inexact); ok {
		inexact.Allow(tolerance)
	}
}

// Jumped implements prox.Inexact.
func (c copies) Jumped() bool {
	inexact, ok := c.cone.(prox.Inexact)
	return ok && inexact.Jumped()
}
