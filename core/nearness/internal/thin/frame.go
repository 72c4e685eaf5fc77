// Package thin solves a problem whose constraints leave almost no variance in some directions: those
// of a nearly singular fixed block, or of a small ceiling on a Variance. Plain splitting crawls there.
//
// It keeps two copies of the matrix. One has whatever acts on entries: weights, gaps and bounds. The
// other has the cone, and is rotated and stretched so that the thin directions are axes of ordinary size.
//
// Read frame.go first, which finds the thin directions, then link.go, which ties the two copies, and thin.go. newton.go
// is another method for the same problems: it follows package smoothing, which is quicker where the thin blocks share
// no variable and there are no further constraints.
package thin

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// These were chosen by trial, and the benchmarks cliffs and crossed show their effect.
const (
	// A block is thin if an eigenvalue is below thinBlock of their mean. A Variance is thin if its
	// ceiling is below thinCeiling of what it would be on uncorrelated variables.
	thinBlock, thinCeiling = 2e-5, 0.02
	// Once one block is thin, those with an eigenvalue below this share are stretched too.
	slimBlock = 0.02
	// A direction of variance λ is stretched by λ to this power. A half would make it 1, and is slower.
	stretchPower = -3.0 / 8
	// All are then stretched by their mean to this power, so that neither copy outweighs the other.
	balancePower = -0.5
)

// frame is the second copy's coordinates, W = S·Q·(X − floor)·Qᵀ·S.
type frame struct {
	// The rows of axes are Q. The leading rows, of which there are corner, span the blocks, or the Variances.
	axes    linalg.Dense
	corner  int
	stretch []float64 // S
	// blocks has the variables of each block, whose axes come in the same order.
	blocks [][]int
	// ceilings has the rows of the region that are thin, and holdings the unit vector of each.
	ceilings []int
	holdings [][]float64
}

// findFrame returns nil if nothing is thin.
func findFrame(s *scaling.Problem) *frame {
	f := blockFrame(s)
	if f == nil {
		f = ceilingFrame(s)
	}
	if f != nil {
		floats.Scale(math.Pow(stat.GeometricMean(f.stretch, nil), balancePower), f.stretch)
	}
	return f
}

func stretchOf(variance float64) float64 { return math.Pow(min(variance, 1), stretchPower) }

// heldBlock returns the entries of a fixed block, less the floor.
func heldBlock(s *scaling.Problem, at []int) linalg.Dense {
	v := s.Original
	return lowering.Subset{N: v.N, At: at}.Pick(func(i, j int) float64 {
		lo, _ := s.Region.Box(v.Space.Index(i, j))
		if i == j {
			return lo - s.Shift[i]
		}
		return lo / math.Sqrt2
	})
}

// isDiagonal reports whether a block's thin directions are axes already, which plain splitting rescales.
func isDiagonal(block linalg.Dense) bool {
	for i := range block.Rows {
		if linalg.MaxAbs(block.Upper(i)[1:]) > 0 {
			return false
		}
	}
	return true
}

func blockFrame(s *scaling.Problem) *frame {
	v, n := s.Original, s.Original.N
	if !v.Boxed {
		return nil
	}
	fixed := func(i, j int) bool {
		lo, hi := s.Region.Box(v.Space.Index(i, j))
		return lo == hi
	}
	f, inside, thinnest := &frame{axes: linalg.New[float64](n, n), stretch: linalg.Filled(n, 1)}, make([]bool, n), 1.0
	for _, at := range graph.DisjointCliques(n, fixed) {
		block := heldBlock(s, at)
		mean := floats.Sum(linalg.Diagonal(block)) / float64(len(at))
		if len(at) == n || isDiagonal(block) || linalg.Definite(block, 1, func(int) float64 { return -slimBlock * mean }) {
			continue
		}
		e, err := linalg.Decomposed(block)
		if err != nil || !(e.Values[0] > floor.Least(n)*mean) {
			continue
		}
		for k, value := range e.Values {
			lowering.Subset{N: n, At: at}.SpreadVector(f.axes.Row(f.corner), e.Vectors(k, k+1).Row(0))
			f.stretch[f.corner], inside[at[k]] = stretchOf(value/mean), true
			f.corner++
		}
		f.blocks, thinnest = append(f.blocks, at), min(thinnest, e.Values[0]/mean)
	}
	if thinnest > thinBlock {
		return nil
	}
	next := f.corner
	for i, taken := range inside {
		if !taken {
			f.axes.Set(next, i, 1)
			next++
		}
	}
	return f
}

// ceilingFrame takes its axes from Σ wwᵀ/ceiling, which is about the inverse of the answer in the
// span of the holdings.
func ceilingFrame(s *scaling.Problem) *frame {
	v, n, f := s.Original, s.Original.N, new(frame)
	var inverse linalg.Dense
	for k, part := range v.Parts {
		form, ok := part.(lowering.Form)
		if !ok || !linalg.Finite(form.Upper) {
			continue
		}
		w, uncorrelated := floats.MulTo(make([]float64, n), form.W, s.D), 0.0
		for i, holding := range form.W {
			lo, hi := v.Bounds(i, i)
			uncorrelated += holding * holding * linalg.Clip(v.C.At(i, i), lo, hi)
		}
		share := (form.Upper - v.Limits.Floor*floats.Dot(form.W, form.W)) / uncorrelated
		if !(share > 0 && share < thinCeiling) {
			continue
		}
		if inverse.Rows == 0 {
			inverse = linalg.New[float64](n, n)
		}
		floats.Scale(1/linalg.Norm(w), w)
		linalg.Syrk(linalg.Trans, 1/share, linalg.View(1, n, w), 1, inverse)
		f.ceilings, f.holdings = append(f.ceilings, s.RowOf(k)), append(f.holdings, w)
	}
	if f.ceilings == nil {
		return nil
	}
	e, err := linalg.Decomposed(inverse)
	if err != nil {
		return nil
	}
	f.axes, f.corner = linalg.New[float64](n, n), min(len(f.ceilings), n)
	for k := range n {
		copy(f.axes.Row(k), e.Vectors(n-1-k, n-k).Row(0))
		f.stretch = append(f.stretch, stretchOf(1/max(e.Values[n-1-k], 1)))
	}
	return f
}
