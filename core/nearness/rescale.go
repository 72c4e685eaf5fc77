package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

const (
	// widestRescale bounds how far rescale may take one d_i from the others.
	widestRescale = 10
	// maxRescales is finite, so that in the end the method runs on one problem.
	maxRescales = 15
)

// rescale gives each variable a step of its own, by changing d, which the spectral set
// allows. As the default method does for the whole matrix, it balances how far a row of
// the multiplier has moved against how far that of the point has. This matters most
// where the conflict lies among a few variables, as it does in the max norm, or with a
// fixed block near the floor. It implements split.Pair.Rescale.
func (j *judge) rescale(moved func(k int) (point, slope float64), apply func(k int, factor float64)) prox.Func {
	if j.rescales == maxRescales {
		return nil
	}
	point, slope := make([]float64, j.n), make([]float64, j.n)
	j.space.Each(func(k, a, b int) {
		dy, dz := moved(k)
		point[a], point[b], slope[a], slope[b] = point[a]+dy*dy, point[b]+dy*dy, slope[a]+dz*dz, slope[b]+dz*dz
	})
	floats.Scale(1/linalg.Unit(floats.Sum(point)), point)
	floats.Scale(1/linalg.Unit(floats.Sum(slope)), slope)
	if j.stretch == nil {
		j.stretch = make([]float64, j.n)
	}
	change := slices.Clone(j.stretch) // logarithms, like stretch
	for i := range change {
		change[i] += math.Log(linalg.Clip((slope[i]+1e-300)/(point[i]+1e-300), 0.01, 100)) / 16
	}
	least := floats.Max(change) - math.Log(widestRescale)
	for i := range change {
		change[i] = max(change[i], least) - j.stretch[i]
	}
	// The variables that are moving keep their step, on the whole.
	floats.AddConst(-stat.Mean(change, floats.AddTo(point, point, slope)), change)
	if !(stat.PopStdDev(change, nil) > 0.06 || linalg.MaxAbs(change) > 0.25) {
		return nil
	}
	j.rescales++
	floats.Add(j.stretch, change)
	for i, c := range change {
		change[i] = math.Exp(c)
	}
	j.space.Each(func(k, a, b int) { apply(k, change[a]*change[b]) })
	j.magnify(change)
	j.fitMargin()
	return j.objective()
}

// magnify multiplies each entry of X̃ by factor_i·factor_j. Distances keep their unit.
func (w *working) magnify(factor []float64) {
	r := w.region
	if !w.maxNorm && r.Curvature == nil {
		r.Curvature, r.Flat = linalg.Filled(w.space.Size(), r.Flat), 0
	}
	w.space.Each(func(k, a, b int) {
		f := factor[a] * factor[b]
		if r.Target[k] *= f; w.maxNorm {
			r.Peak[k] /= f
		} else if r.Curvature != nil {
			r.Curvature[k] /= f * f
		}
		if r.Lower != nil {
			r.Lower[k], r.Upper[k] = r.Lower[k]*f, r.Upper[k]*f
		}
	})
	floats.Div(w.d, factor)
	floats.Mul(w.cone.Shift, factor)
	floats.Mul(w.cone.Shift, factor)
	w.lower()
	w.cone.Eigen() // which drops a decomposition in the old scale
	for i := range w.cone.Kernel.Rows {
		floats.Div(w.cone.Kernel.Row(i), factor)
	}
	if w.cone.Kernel.Rows > 0 {
		svd, err := linalg.Factor(w.cone.Kernel)
		fault.Abort(err)
		w.cone.Kernel = svd.Right
	}
}
