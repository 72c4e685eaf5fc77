package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/methods"
)

// forms states the problem for each family of methods.
func (j *judge) forms() *form.Problem {
	p := &form.Problem{TwoBlock: j.twoBlock, Linearised: j.linearised, Constrained: j.constrained, View: j.view, Start: j.start()}
	p.Warm = slices.ContainsFunc(j.given.Blocks, func(b Block) bool { return b.Start != nil })
	p.Pair = func() form.Pair {
		pair, eliminated := form.Pair{}, false
		if j.run.MethodOrDefault() == (methods.ADMM{}) {
			pair, eliminated = j.eliminate()
		}
		if !eliminated {
			pair = j.pair()
		}
		if !j.resume(&pair, p) {
			pair.Weight = j.firstWeight(p.Start)
		}
		return pair
	}
	return p
}

func (j *judge) start() (x []float64) {
	for _, b := range j.blocks {
		x = append(x, b.start...)
	}
	return x
}

// split returns the first piece of every block, and the others, with each coupling as one more set if asked.
func (j *judge) split(how style, coupled bool) (own form.Separable, others []form.Piece) {
	for k := 0; coupled && k < len(j.couplings); k++ {
		others = append(others, form.Piece{Hi: j.size, Set: true, Func: j.couplings[k].set})
	}
	for _, b := range j.blocks {
		pieces := b.pieces(how)
		own, others = append(own, pieces[0]), append(others, pieces[1:]...)
	}
	return own, others
}

// pair gives a copy of its variables to every piece but the first of each block.
func (j *judge) pair() form.Pair {
	how := merged
	if _, ok := j.run.Method().(methods.Custom); ok {
		how = apart
	}
	j.consensus = form.Consensus(j.split(how, true))
	return j.consensus.Pair()
}

// view states the latest pair for a method of the caller's own. Its arrays are the flat blocks end to end, unless
// the pair has further copies.
func (j *judge) view() (form.View, error) {
	isFunction := func(p form.Piece) bool { return !p.Set }
	set := form.Neither
	if !slices.ContainsFunc(j.consensus.Y, isFunction) {
		set = form.Second
	} else if !slices.ContainsFunc(j.consensus.X, isFunction) {
		set = form.First
	}
	view := form.InUnits(svec.Space{Rows: j.consensus.Y.Size(), Cols: 1}, 1, 1, set)
	if view.Rows > j.size {
		return view, nil
	}
	view.Rows = len(j.flattened(j.start()))
	view.Unpack = func(array, vector []float64) { copy(array, j.flattened(vector)) }
	view.Pack = func(vector, array []float64) {
		for _, b := range j.blocks {
			b.Pack(vector[b.lo:b.hi], linalg.View(b.Rows, b.Cols, array[:b.Rows*b.Cols]))
			array = array[b.Rows*b.Cols:]
		}
	}
	view.PackSlope = view.Pack
	return view, nil
}

// byBlock returns the flat matrix of each block.
func (j *judge) byBlock(x []float64) (blocks [][]float64) {
	for _, b := range j.blocks {
		blocks = append(blocks, b.Unpacked(x[b.lo:b.hi]).Data)
	}
	return blocks
}

func (j *judge) flattened(x []float64) []float64 { return slices.Concat(j.byBlock(x)...) }

// twoBlock is Sun et al.'s (1.1) itself if the problem has that shape: two blocks of
// one piece each, under an equality. Any other is split by copies.
func (j *judge) twoBlock() form.TwoBlock {
	var own form.Separable
	own, j.joint = j.jointPieces()
	if !j.joint {
		return form.Consensus(j.split(merged, true))
	}
	c := j.couplings[0]
	side := func(i int) (form.Separable, linalg.Operator) {
		a := c.a.Parts[i].Operator
		return form.Separable{{Hi: j.blocks[i].Size(), Func: own[i].Func, Gram: j.gramNorm(a)}}, a
	}
	posed := form.TwoBlock{B: c.bounds.Lower, Joint: true, Convexity: min(slices.Min(j.blocks[0].curvature), slices.Min(j.blocks[1].curvature))}
	posed.X, posed.A1 = side(0)
	posed.Y, posed.A2 = side(1)
	return posed
}

// linearised is Zhang's (1.3), in which the coupling is one more set.
func (j *judge) linearised() form.TwoBlock {
	posed := form.Consensus(j.split(linearised, true))
	posed.Smooth = &form.Smooth{Quadratic: true, Gradient: func(dst, x []float64) {
		for _, b := range j.blocks {
			b.gradient(dst[b.lo:b.hi], x[b.lo:b.hi])
		}
	}}
	for _, b := range j.blocks {
		largest := slices.Max(b.curvature)
		posed.Smooth.Quadratic = posed.Smooth.Quadratic && b.quadratic
		if b.quadratic && len(b.gradients) > 0 {
			atZero := make([]float64, b.Size())
			b.gradient(atZero, make([]float64, b.Size()))
			var err error
			largest, err = linalg.LargestEigenvalue(b.Size(), 60, func(dst, x []float64) {
				b.gradient(dst, x)
				floats.Sub(dst, atZero)
			})
			j.run.Fault.Note(err)
		}
		posed.Smooth.Lipschitz = max(posed.Smooth.Lipschitz, largest)
	}
	return posed
}

// constrained is Fu's (1), with further rows of A that copy a block for each piece
// beyond its first.
func (j *judge) constrained() form.Constrained {
	own, others := j.split(merged, false)
	a, h := &linalg.Blocks{Cols: j.size}, form.Separable{}
	add := func(col int, op linalg.Operator, f prox.Func) {
		rows, _ := op.Dims()
		a.Parts, h = append(a.Parts, linalg.Part{Row: a.Rows, Col: col, Operator: op}), append(h, form.Piece{Lo: a.Rows, Hi: a.Rows + rows, Func: f})
		a.Rows += rows
	}
	for _, c := range j.couplings {
		add(0, c.a, c.onImage)
	}
	if len(others)+len(j.couplings) == 0 {
		others = form.Whole(j.size, prox.Zero)
	}
	for _, p := range others {
		add(p.Lo, linalg.Multiple{N: p.Hi - p.Lo, Factor: 1}, p.Func)
	}
	return form.Constrained{F: own, H: h, A: a}
}
