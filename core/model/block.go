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
	lo, hi int
	start  []float64
	halted func() bool
	// given has the sets in the caller's order, and maps has the projection of each, or nil for a Box.
	given []Set
	maps  []*tracked
	// region has the boxes and the constraints.
	region  *prox.Region
	parts   []lowering.Part
	lowered *lowering.Lowered

	// These are among the latest that pieces has made, or are nil. boxed is the one that holds the region, and
	// sparse the one that holds the L1 terms. They may be the same.
	boxed, sparse *tracked
	smooth        *prox.Smooth
}

func newBlock(r *driver.Run, number, offset int, b Block) (*block, error) {
	spectral := slices.ContainsFunc(b.Sets, func(s Set) bool { _, ok := s.(Spectral); return ok })
	l := &layout{Space: svec.Space{Rows: b.Rows, Cols: b.Cols, Symmetric: b.Symmetric || spectral || slices.ContainsFunc(b.Objective, isSymmetric)}, number: number, fault: &r.Fault}
	l.require(b.Rows > 0 && b.Cols > 0, "the shape is %d×%d, and must not be empty", b.Rows, b.Cols)
	l.require(!l.Symmetric || b.Rows == b.Cols, "the shape is %d×%d, but a symmetric block, or one with eigenvalue limits or a LogDet, must be square", b.Rows, b.Cols)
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
	k.given, k.maps = b.Sets, make([]*tracked, len(b.Sets))
	for i, set := range b.Sets {
		f := k.addSet(set)
		if f != nil {
			k.maps[i] = track(f, l.Size())
		}
	}
	var err error
	k.parts, err = lowering.Check(l.Space, b.Constraints)
	k.lowered = lowering.Lower(k.region, l.Space, nil, k.parts)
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

// addSet returns the projection onto a set. A Box has none, but narrows the region.
func (b *block) addSet(set Set) prox.Func {
	where := fmt.Sprint("block ", b.number)
	switch set := set.(type) {
	case Spectral:
		b.fault.Note(ordered(where, set.Lower, set.Upper))
		return &prox.Spectral{N: b.Rows, Floor: set.Lower, Ceiling: set.Upper, Fault: b.fault}
	case Box:
		size, r := b.Rows*b.Cols, b.region
		if !b.require(len(set.Lower) == size && len(set.Upper) == size, "each side of a Box must have %d entries", size) {
			return nil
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
		b.require(b.fault.Err() == nil && len(terms.proximal) == 0 && terms.l1 == nil && linalg.Finite(set.Upper) && !math.IsNaN(terms.value(b.start)),
			"an AtMost needs a finite bound, and differentiable terms that have a value at the start")
		smooth := prox.Smooth{Gradient: terms.gradient, Start: slices.Clone(b.start), Halted: b.halted, Fault: b.fault}
		return &prox.Sublevel{Smooth: smooth, Value: terms.value, Upper: set.Upper}
	case Projection:
		b.require(set.Project != nil, "a Projection needs its function")
		return b.supplied(func(dst, v []float64, _ float64) { set.Project(dst, v) })
	default:
		b.require(false, "a set is not one of this package's, as a value")
	}
	return nil
}

// sets returns the projections that are exact, and those onto the sets of AtMost, which are iterative.
func (b *block) sets() (exact, levels []*tracked) {
	for _, f := range b.maps {
		if f == nil {
			continue
		}
		if _, ok := f.Func.(*prox.Sublevel); ok {
			levels = append(levels, f)
		} else {
			exact = append(exact, f)
		}
	}
	return exact, levels
}

// style says how a method wants the terms of a block.
type style int

const (
	// merged joins the entrywise terms to another piece wherever it can, so that there are fewest copies.
	merged style = iota
	// apart keeps them out of the sets that have projections of their own.
	apart
	// linearised leaves out the differentiable terms.
	linearised
)

// pieces returns the block as a sum of at least one function with a proximal map. The first is the one that the
// result meets exactly.
func (b *block) pieces(how style) []form.Piece {
	var pieces []form.Piece
	add := func(f prox.Func, set bool) {
		pieces = append(pieces, form.Piece{Lo: b.lo, Hi: b.hi, Func: f, Set: set})
	}
	exact, levels := b.sets()
	for _, set := range exact {
		add(set, true)
	}
	// waiting says that the differentiable terms are all entrywise, and have yet to join a piece.
	entrywise := how != linearised && len(b.gradients) == 0
	waiting := entrywise && linalg.MaxAbs(b.curvature)+linalg.MaxAbs(b.tilt) > 0
	region, zeros := b.region.Sets(), make([]float64, b.Size())
	b.boxed, b.sparse, b.smooth = nil, nil, nil
	if b.l1 != nil {
		f := &shrinkage{l1: b.l1, curvature: zeros, tilt: zeros, box: new(prox.Region)}
		b.sparse = track(f, b.Size())
		if waiting {
			f.curvature, f.tilt, waiting = b.curvature, b.tilt, false
		}
		if !region.Constrained() {
			f.box, region, b.boxed = region, new(prox.Region), b.sparse
		}
		add(b.sparse, false)
	}
	for _, f := range b.proximal {
		add(f.Func, false)
	}
	canJoin := len(pieces) > 0 && slices.Min(b.curvature) == slices.Max(b.curvature) && (how == merged || !pieces[0].Set)
	if region.Lower != nil || region.Constrained() || waiting && !canJoin {
		region.Target = zeros
		if waiting {
			region.Curvature, region.Tilt = b.curvature, b.tilt
		}
		b.boxed = track(region, b.Size())
		add(b.boxed, !waiting)
	} else if waiting {
		pieces[0].Func = prox.Near(pieces[0].Func, b.curvature[0], floats.ScaleTo(make([]float64, b.Size()), -1, b.tilt))
		pieces[0].Set = false
	}
	for _, level := range levels {
		add(level, true)
	}
	if how != linearised && !entrywise {
		b.smooth = &prox.Smooth{Gradient: b.gradient, Start: slices.Clone(b.start), Halted: b.halted, Fault: b.fault}
		add(b.smooth, false)
	}
	if len(pieces) == 0 {
		add(prox.Zero, true)
	}
	if first, ok := pieces[0].Func.(*tracked); ok && pieces[0].Set {
		pieces[0].Aside = first.aside()
	}
	return pieces
}

// isIterative reports whether any of the latest pieces searches for its proximal map from where it last ended.
func (b *block) isIterative() bool {
	_, levels := b.sets()
	return b.region.Constrained() || b.smooth != nil || len(levels) > 0
}

// runningValue is the objective near x. Each term that has a domain is taken at its own latest point, which is in that.
func (b *block) runningValue(x []float64) (total float64) {
	if b.smooth != nil {
		x = b.smooth.Start
	}
	for _, value := range b.values {
		total += value(x)
	}
	for _, p := range b.proximal {
		total += p.latest()
	}
	return total
}

// withZeros returns the point of the L1 terms in place of x, if it lies in the sets that x meets exactly.
func (b *block) withZeros(x []float64) []float64 {
	exact, _ := b.sets()
	if b.sparse == nil || len(exact) == 0 {
		return x
	}
	nearest := make([]float64, len(x))
	for _, set := range exact {
		set.Func.Prox(nearest, b.sparse.x, 1)
		if linalg.Distance(nearest, b.sparse.x) > 16*float64(b.Rows)*linalg.Eps*linalg.Norm(nearest) {
			return x
		}
	}
	return b.sparse.x
}

// violation is the largest relative amount by which x breaks a constraint whose
// projection is itself iterative, and so could have failed. Size is that of all blocks.
func (b *block) violation(x []float64, size float64) float64 {
	worst, gradient := b.lowered.Violation(x, 100*size), make([]float64, len(x))
	_, levels := b.sets()
	for _, each := range levels {
		level := each.Func.(*prox.Sublevel)
		level.Gradient(gradient, x)
		worst = max(worst, linalg.Ratio(max(level.Value(x)-level.Upper, 0), linalg.Norm(gradient)*size))
	}
	return worst
}
