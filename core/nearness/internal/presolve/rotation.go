package presolve

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// A fixed block is rotated if its least eigenvalue, less the floor and relative to its mean, is below illConditioned,
// and above floor.Least, below which it is a face.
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
func rotatableBlocks(v *instance.Instance) (blocks []fixedBlock) {
	bounded := func(i, j int) bool {
		lo, hi := v.Bounds(i, j)
		return linalg.Finite(lo) || linalg.Finite(hi)
	}
	for _, at := range graph.Components(v.N, bounded) {
		whole := len(at) > 1 && len(at) < v.N
		block := lowering.Subset{N: v.N, At: at}.Pick(func(i, j int) float64 {
			lo, hi := v.Bounds(i, j)
			whole = whole && lo == hi && v.Root[i] == v.Root[j]
			return lo
		})
		variances := linalg.Diagonal(block)
		if slices.Max(variances) > widestRotated*slices.Min(variances) {
			continue
		}
		mean := mat.Trace(linalg.Gonum(block))/float64(len(at)) - v.Limits.Floor
		if !whole || linalg.Definite(block, 1, func(int) float64 { return -v.Limits.Floor - illConditioned*mean }) {
			continue
		}
		if e, err := linalg.Decomposed(block); err == nil && e.Values[0]-v.Limits.Floor > floor.Least(v.N)*mean {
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

// Rotation solves in the eigenbasis of each nearly singular fixed block. A rotation keeps the
// norm and the cone, and the scale for each variable then works on the right axes.
type Rotation struct{}

// Name implements Reduction.
func (Rotation) Name() string { return "rotation" }

// Reduce implements Reduction.
func (Rotation) Reduce(v *instance.Instance, _ *instance.Candidate) Reduced {
	if !v.Boxed || !v.Separable() || v.MaxNorm || len(v.Parts) > 0 || v.Limits.Capped() || v.Limits.Lift != nil {
		return Reduced{}
	}
	blocks := rotatableBlocks(v)
	if blocks == nil {
		return Reduced{}
	}
	return Reduced{
		Parts:     []Part{{Problem: rotated(v, blocks), TolShare: 0.5}},
		Postsolve: func(dst *instance.Candidate, _ []*instance.Candidate) { rotateBack(v, dst, blocks) },
	}
}

func rotated(v *instance.Instance, blocks []fixedBlock) *instance.Instance {
	c, block, value := v.C.Clone(), make([]int, v.N), make([]float64, v.N)
	rotate(c, blocks, false)
	// Rotating back errs by the rounding of a block's largest variance, which the floor must cover.
	lift, units := linalg.Diagonal(v.C), slices.Clone(v.Units)
	for k, b := range blocks {
		at := lowering.Subset{N: v.N, At: b.at}
		largest := slices.Max(at.PickVector(lift))
		for a, i := range b.at {
			block[i], value[i], lift[i] = k+1, b.values[a], largest
		}
		if units != nil {
			at.SpreadVector(units, linalg.Filled(len(b.at), slices.Min(at.PickVector(units))))
		}
	}
	for i, variance := range lift {
		lift[i] = 1.5 * floor.Rounding(v.N) * math.Abs(variance)
	}
	return v.WithTarget(c).WithFloor(lift).WithUnits(units).WithBounds(func(i, j int) (lo, hi float64) {
		switch {
		case block[i] == 0 || block[i] != block[j]:
			return v.Bounds(i, j)
		case i == j:
			return value[i], value[i]
		}
		return 0, 0
	})
}

func rotateBack(v *instance.Instance, out *instance.Candidate, blocks []fixedBlock) {
	rotate(out.X, blocks, true)
	rotate(out.Spectral, blocks, true)
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		out.X.Set(i, j, linalg.Clip(out.X.At(i, j), lo, hi))
	})
	linalg.FillLower(out.X)
	certify.CompleteBounds(v, out, linalg.Unit(out.Distance))
}
