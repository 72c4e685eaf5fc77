package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/solve"
)

// A fixed block is rotated if its least eigenvalue, less the floor and relative to its mean, is
// below illConditioned (tuned), and above floor.Least, below which it is a face.
const illConditioned = 0.02

// Rotating back errs by the rounding of a block's largest variance, so those of a block may span
// only widestRotated.
const widestRotated = 1e6

// fixedBlock is a block whose entries are all fixed, with its eigenvectors in rows.
type fixedBlock struct {
	at      []int
	values  []float64
	vectors linalg.Dense
}

// rotatableBlocks returns the nearly singular fixed blocks that can be rotated: the weights
// must be the same along each, and no other entry in their rows may be bounded or unknown.
func (v *validated) rotatableBlocks() (blocks []fixedBlock) {
	bounded := func(i, j int) bool {
		lo, hi := v.bounds(i, j)
		return linalg.Finite(lo) || linalg.Finite(hi)
	}
	for _, at := range graph.Components(v.n, bounded) {
		whole := len(at) > 1 && len(at) < v.n
		block := lowering.Subset{N: v.n, At: at}.Pick(func(i, j int) float64 {
			lo, hi := v.bounds(i, j)
			whole = whole && lo == hi && v.root[i] == v.root[j]
			return lo
		})
		if variances := linalg.Diagonal(block); slices.Max(variances) > widestRotated*slices.Min(variances) {
			continue
		}
		mean := mat.Trace(linalg.Gonum(block))/float64(len(at)) - v.limits.floor
		if !whole || linalg.Definite(block, 1, func(int) float64 { return -v.limits.floor - illConditioned*mean }) {
			continue
		}
		if e, err := linalg.Decomposed(block); err == nil && e.Values[0]-v.limits.floor > floor.Least(v.n)*mean {
			blocks = append(blocks, fixedBlock{at, e.Values, e.Vectors(0, len(at))})
		}
	}
	return blocks
}

// rotate takes the symmetric m into the blocks' eigenbases, or back from them.
func rotate(m linalg.Dense, blocks []fixedBlock, back bool) {
	for side := range 2 {
		for _, b := range blocks {
			rows := linalg.New[float64](len(b.at), m.Cols)
			for a, i := range b.at {
				copy(rows.Row(a), m.Row(i))
			}
			rows = linalg.Product(back, linalg.Plain, b.vectors, rows)
			for a, i := range b.at {
				copy(m.Row(i), rows.Row(a))
			}
		}
		if side == 0 {
			linalg.Convert(m, m.Transposed())
		}
	}
	linalg.FillLower(m)
}

// byRotation solves in the eigenbasis of each nearly singular fixed block. A rotation keeps
// the norm and the cone, and the scale for each variable then works on the right axes.
func byRotation(r *driver.Run, v *validated, out *output) (done bool, err error) {
	if !v.boxed || !v.separable() {
		return false, nil
	}
	blocks := v.rotatableBlocks()
	if blocks == nil {
		return false, nil
	}
	rotated, block, value := *v, make([]int, v.n), make([]float64, v.n)
	rotated.c = v.c.Clone()
	rotate(rotated.c, blocks, false)
	for k, b := range blocks {
		for a, i := range b.at {
			block[i], value[i] = k+1, b.values[a]
		}
	}
	rotated.bounds = func(i, j int) (lo, hi float64) {
		switch {
		case block[i] == 0 || block[i] != block[j]:
			return v.bounds(i, j)
		case i == j:
			return value[i], value[i]
		}
		return 0, 0
	}
	// Rotating back errs by the rounding of the largest entries, which the floor must cover.
	rotated.limits.soft = false
	rotated.limits.lift = linalg.Diagonal(v.c)
	rotated.units = slices.Clone(v.units)
	for _, b := range blocks {
		at := lowering.Subset{N: v.n, At: b.at}
		at.SpreadVector(rotated.limits.lift, linalg.Filled(len(b.at), slices.Max(at.PickVector(rotated.limits.lift))))
		if v.units != nil {
			at.SpreadVector(rotated.units, linalg.Filled(len(b.at), slices.Min(at.PickVector(v.units))))
		}
	}
	for i, variance := range rotated.limits.lift {
		rotated.limits.lift[i] = 1.5 * floor.Rounding(v.n) * math.Abs(variance)
	}
	tol := r.Tol
	r.Tol = tolerance(r) / 2
	err = bySplitting(r, &rotated, nil, out)
	if r.Tol = tol; err != nil {
		return false, r.Err() // a conflict must be found again, in the caller's variables
	}
	rotate(out.x, blocks, true)
	rotate(out.spectral, blocks, true)
	v.space.Each(func(_, i, j int) {
		lo, hi := v.bounds(i, j)
		out.x.Set(i, j, linalg.Clip(out.x.At(i, j), lo, hi))
	})
	linalg.FillLower(out.x)
	if proved := v.certifyWhole(r, out); r.Status == solve.Optimal {
		return proved && v.limits.met(out.x, false), nil
	}
	return !r.Stalled, nil
}
