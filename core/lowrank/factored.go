package lowrank

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/methods"
)

// guard is the number of singular vectors followed beyond those that survive.
const guard = 6

// Where X has nearly as many degrees of freedom as there are entries seen, this iteration crawls. From thinFrom
// iterations on, thinShare of them hands a matrix of up to denseEntries to the default method. The values were chosen
// by trial, and the benchmark low_rank shows their effect.
const thinFrom, thinShare, denseEntries = 20, 0.7, 4e6

// factored is Zhang's Algorithm 6.2.3 without a full matrix or a full SVD. Away from
// the entries seen Y equals X and Λ is zero, so the matrix to be shrunk is X plus a
// sparse one. Its leading singular vectors change little from one iteration to the
// next, and one sweep of subspace iteration keeps up with them.
type factored struct {
	*judge
	beta     float64
	sparse   []float64
	previous []float64    // fitted, an iteration ago
	block    linalg.Dense // right singular vectors, in rows
	width    int
	seeds    int64
	// The squared residuals of the split and of stationarity, since β last changed.
	primal, dual float64
}

// solveFactored declines if the dense solver should take over, which then starts from its iterate.
func (j *judge) solveFactored() (driver.Outcome, error) {
	count, short := len(j.b), min(j.rows, j.cols)
	f := &factored{
		judge: j, beta: j.firstWeight(), sparse: make([]float64, count), previous: make([]float64, count),
		block: j.x.Right, width: min(len(j.x.Values)+2*guard, short),
	}
	j.run.MethodName = methods.NuclearADM{}.Name()
	j.pick(j.fitted, j.x)
	f.update()
	var gate driver.Gate
	var converging bool
	err := j.run.Loop(func() (p driver.Progress, _ error) {
		if err := f.shrink(); err != nil {
			return p, err
		}
		if j.run.Watched() {
			p.Iterate = func() []float64 { return j.expanded(j.x) }
		}
		p.Residual, p.Objective = f.update(), math.NaN()
		converging = j.converging(p.Residual)
		p.Done = converging && gate.Open(p.Residual, j.run.Iterations()+1) && j.certify()
		rank := len(j.x.Values)
		thin := j.run.Iterations() >= thinFrom && float64(rank*(j.rows+j.cols-rank)) > thinShare*float64(count)
		p.Stalled = (2*f.width > short || thin) && j.rows*j.cols <= denseEntries
		return p, nil
	})
	outcome := j.run.Outcome()
	if err != nil || outcome == driver.Stalled && j.rows*j.cols <= denseEntries {
		return driver.Declined, err
	}
	if outcome != driver.Converged && j.certify() && converging {
		return driver.Converged, nil
	}
	return outcome, nil
}

// shrink sets x to the singular value shrinkage of x + sparse.
func (f *factored) shrink() error {
	if f.block.Rows < f.width {
		if err := memory.Check(8 * float64(f.width) * float64(f.rows+f.cols)); err != nil {
			return err
		}
		wider := linalg.New[float64](f.width, f.cols)
		linalg.Convert(wider, f.block)
		f.seeds++
		linalg.Gaussian(wider.Data[f.block.Rows*f.cols:], f.seeds)
		f.block = wider
	}
	left, err := linalg.Orthonormal(f.times(f.block.Slice(0, f.width), f.byRow, f.x.Right, f.x.Left), 1e-7)
	if err != nil || left.Rows == 0 {
		f.x = f.x.Shrink(math.Inf(1))
		return err
	}
	svd, err := linalg.Factor(f.times(left, f.byCol, f.x.Left, f.x.Right).Transposed())
	if err != nil {
		return err
	}
	f.block = svd.Left
	f.x = linalg.SVD{Left: linalg.Product(linalg.Plain, linalg.Plain, svd.Right, left), Right: svd.Left, Values: svd.Values}.Shrink(1 / f.beta)
	rank := len(f.x.Values)
	f.width = min(rank+guard+rank/8, f.rows, f.cols)
	return nil
}

// times applies x + sparse, or its transpose, to each row of vectors. The factor near
// is on the side of the vectors, and far on that of the result.
func (f *factored) times(vectors linalg.Dense, p pattern, near, far linalg.Dense) linalg.Dense {
	inner := linalg.Product(linalg.Plain, linalg.Trans, near, vectors)
	for a, v := range f.x.Values {
		floats.Scale(v, inner.Row(a))
	}
	image := linalg.Product(linalg.Trans, linalg.Plain, far, inner)
	p.addProduct(image, f.sparse, vectors.Transposed())
	return image.Transposed()
}

// update moves Y and Λ, and returns the relative residual.
func (f *factored) update() float64 {
	copy(f.previous, f.fitted)
	f.pick(f.fitted, f.x)
	for k, x := range f.fitted { // Y − X, for now
		f.sparse[k] = (f.b[k] - x - f.mu*f.lambda[k]) / (1 + f.mu*f.beta)
	}
	floats.AddScaled(f.lambda, f.beta, f.sparse)
	share := float64(len(f.b)) / (float64(f.rows) * float64(f.cols))
	primal, moved := linalg.Norm(f.sparse), linalg.Distance(f.fitted, f.previous)/math.Sqrt(share)
	f.balance(primal, moved)
	floats.AddScaled(f.sparse, 1/f.beta, f.lambda)
	return max(primal, moved) / linalg.Unit(linalg.Norm(f.b))
}

// balance changes β, at growing intervals, if one residual is far above the other.
func (f *factored) balance(primal, moved float64) {
	f.primal, f.dual = f.primal+primal*primal, f.dual+moved*moved
	step := f.run.Iterations() + 1
	if step%(10*(1+step/200)) != 0 {
		return
	}
	ratio := math.Sqrt(linalg.Ratio(f.primal, f.dual))
	if ratio > 3 {
		f.beta *= 2
	} else if ratio < 0.33 {
		f.beta /= 2
	}
	f.primal, f.dual = 0, 0
}
