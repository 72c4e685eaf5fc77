package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// block is a Block that has been checked, at entries lo to hi of the problem's vector.
type block struct {
	*sum
	lo, hi  int
	start   []float64
	halted  func() bool
	sets    []prox.Func // other than the region and the levels
	levels  []*prox.Sublevel
	region  *prox.Region // the box and the constraints
	lowered *lowering.Lowered
	smooth  *prox.Smooth // the latest made by pieces, or nil
}

func newBlock(r *driver.Run, number, offset int, b Block) (*block, error) {
	spectral := slices.ContainsFunc(b.Sets, func(s Set) bool { _, ok := s.(Spectral); return ok })
	l := &layout{Space: svec.Space{Rows: b.Rows, Cols: b.Cols, Symmetric: b.Symmetric || spectral}, number: number, fault: &r.Fault}
	l.require(b.Rows > 0 && b.Cols > 0, "the shape is %d×%d, and must not be empty", b.Rows, b.Cols)
	l.require(!l.Symmetric || b.Rows == b.Cols, "the shape is %d×%d, but a symmetric block, or one with eigenvalue limits, must be square", b.Rows, b.Cols)
	if err := r.Err(); err != nil {
		return nil, err
	}
	l.in, l.out = linalg.New[float64](b.Rows, b.Cols), linalg.New[float64](b.Rows, b.Cols)
	k := &block{
		sum: newSum(l, b.Objective), lo: offset, hi: offset + l.Size(),
		start: make([]float64, l.Size()), halted: r.Halted, region: &prox.Region{Halted: r.Halted},
	}
	if b.Start != nil {
		l.Pack(k.start, l.matrix("the start", b.Start))
	}
	for _, set := range b.Sets {
		k.addSet(set)
	}
	parts, err := lowering.Check(l.Space, b.Constraints)
	k.lowered = lowering.Lower(k.region, l.Space, nil, parts)
	return k, cmp.Or(r.Err(), err)
}

// ordered returns an error if a pair of bounds is not one, or leaves nothing between them.
func ordered(where string, lower, upper float64) error {
	if math.IsNaN(lower) || math.IsNaN(upper) {
		return fault.Invalid(nil, "in %s, a bound is NaN, where an absent one is infinite", where)
	}
	if lower > upper || math.IsInf(lower, 1) || math.IsInf(upper, -1) {
		return fault.Crossed(fmt.Sprintf("in %s, a lower bound %g is above its upper bound %g", where, lower, upper), lower, upper)
	}
	return nil
}

func (b *block) addSet(set Set) {
	where := fmt.Sprint("block ", b.number)
	switch set := set.(type) {
	case Spectral:
		b.fault.Note(ordered(where, set.Lower, set.Upper))
		b.sets = append(b.sets, &prox.Spectral{N: b.Rows, Floor: set.Lower, Ceiling: set.Upper, Fault: b.fault})
	case Box:
		size, r := b.Rows*b.Cols, b.region
		if !b.require(len(set.Lower) == size && len(set.Upper) == size, "each side of a Box must have %d entries", size) {
			return
		}
		if r.Lower == nil {
			r.Lower, r.Upper = linalg.Filled(b.Size(), math.Inf(-1)), linalg.Filled(b.Size(), math.Inf(1))
		}
		for e := range size {
			i, j := e/b.Cols, e%b.Cols
			k, factor := b.Index(i, j), b.Factor(i, j)
			r.Lower[k], r.Upper[k] = max(r.Lower[k], factor*set.Lower[e]), min(r.Upper[k], factor*set.Upper[e])
			b.fault.Note(ordered(where, r.Lower[k]/factor, r.Upper[k]/factor))
		}
	case AtMost:
		terms := newSum(b.layout, set.Terms)
		b.require(b.fault.Err() == nil && len(terms.proximal) == 0 && linalg.Finite(set.Upper) && !math.IsNaN(terms.value(b.start)),
			"an AtMost needs a finite bound, and differentiable terms that have a value at the start")
		smooth := prox.Smooth{Gradient: terms.gradient, Start: slices.Clone(b.start), Halted: b.halted, Fault: b.fault}
		b.levels = append(b.levels, &prox.Sublevel{Smooth: smooth, Value: terms.value, Upper: set.Upper})
	case Projection:
		b.require(set.Project != nil, "a Projection needs its function")
		b.sets = append(b.sets, b.supplied(func(dst, v []float64, _ float64) { set.Project(dst, v) }))
	default:
		b.require(false, "a set is not one of this package's, as a value")
	}
}

// pieces returns the block as a sum of at least one function with a proximal map. The
// first is the one that the result meets exactly. The differentiable terms are left
// out if the method linearises them, and otherwise join another piece where they can.
func (b *block) pieces(linearised bool) []form.Piece {
	var pieces []form.Piece
	add := func(f prox.Func, set bool) {
		pieces = append(pieces, form.Piece{Lo: b.lo, Hi: b.hi, Func: f, Set: set})
	}
	for _, set := range b.sets {
		add(set, true)
	}
	for _, f := range b.proximal {
		add(f, false)
	}
	r, entrywise := b.region.Sets(), !linearised && len(b.gradients) == 0
	if r.Lower != nil || r.Constrained() || entrywise && (len(pieces) == 0 || slices.Min(b.curvature) < slices.Max(b.curvature)) {
		if entrywise {
			r.Target, r.Curvature, r.Tilt = make([]float64, b.Size()), b.curvature, b.tilt
		}
		add(r, !entrywise)
	} else if entrywise {
		pieces[0].Func, pieces[0].Set = prox.Near(pieces[0].Func, b.curvature[0], floats.ScaleTo(make([]float64, b.Size()), -1, b.tilt)), false
	}
	for _, level := range b.levels {
		add(level, true)
	}
	b.smooth = nil
	if !linearised && !entrywise {
		b.smooth = &prox.Smooth{Gradient: b.gradient, Start: slices.Clone(b.start), Halted: b.halted, Fault: b.fault}
		add(b.smooth, false)
	}
	if len(pieces) == 0 {
		add(prox.Zero, false)
	}
	return pieces
}

// violation is the largest relative amount by which x breaks a constraint whose
// projection is itself iterative, and so could have failed. Size is that of all blocks.
func (b *block) violation(x []float64, size float64) float64 {
	worst, gradient := b.lowered.Violation(x, 100*size), make([]float64, len(x))
	for _, level := range b.levels {
		level.Gradient(gradient, x)
		worst = max(worst, linalg.Ratio(max(level.Value(x)-level.Upper, 0), linalg.Norm(gradient)*size))
	}
	return worst
}
