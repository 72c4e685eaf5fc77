package splitting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// A change of scale makes the method forget its past steps, so it must be worth that. These were chosen by trial, and
// the benchmarks cliffs and crossed show their effect.
const (
	// widestRescale bounds how far one d_i may be taken from the others.
	widestRescale = 10
	// maxRescales is finite, so that in the end the method runs on one problem.
	maxRescales, maxMixedRescales = 15, 60
	// One change corrects a variable's imbalance, taken as at most greatestImbalance, by
	// its rescaleRoot-th root. The eighth root would correct it wholly, and oscillates.
	greatestImbalance, rescaleRoot = 100, 16
	// It is made if its logarithms have this spread, or one of them this size.
	worthSpread, worthLargest = 0.06, 0.25
)

// rescaler gives each variable a step of its own, by changing d, which the spectral set
// allows. As the default method does for the whole matrix, it balances how far a row of
// the multiplier has moved against how far that of the point has. This matters most
// where the conflict lies among a few variables, as it does in the max norm, or with a
// fixed block near the floor.
type rescaler struct {
	scaled    *scaling.Problem
	magnified []float64 // the logarithm of how far each variable has been
	count     int
}

// rescale takes the arguments of form.Pair.Rescale, and reports whether it changed the scale.
func (r *rescaler) rescale(moved func(k int) (point, slope float64), apply func(k int, factor float64)) bool {
	v := r.scaled.Original
	widest, most := float64(widestRescale), maxRescales
	if v.Mixed() { // the right scale may be anywhere between even and each variable's own
		widest, most = widestRescale*math.Sqrt(v.Spread()), maxMixedRescales
	}
	if r.count == most {
		return false
	}
	point, slope := make([]float64, v.N), make([]float64, v.N)
	v.Space.Each(func(k, a, b int) {
		dy, dz := moved(k)
		point[a], point[b], slope[a], slope[b] = point[a]+dy*dy, point[b]+dy*dy, slope[a]+dz*dz, slope[b]+dz*dz
	})
	floats.Scale(1/linalg.Unit(floats.Sum(point)), point)
	floats.Scale(1/linalg.Unit(floats.Sum(slope)), slope)
	if r.magnified == nil {
		r.magnified = make([]float64, v.N)
	}
	change := slices.Clone(r.magnified) // logarithms, like magnified
	for i := range change {
		change[i] += math.Log(linalg.Clip((slope[i]+instance.Tiny)/(point[i]+instance.Tiny), 1.0/greatestImbalance, greatestImbalance)) / rescaleRoot
	}
	least := floats.Max(change) - math.Log(widest)
	for i := range change {
		change[i] = max(change[i], least) - r.magnified[i]
	}
	// The variables that are moving keep their step, on the whole.
	floats.AddConst(-stat.Mean(change, floats.AddTo(point, point, slope)), change)
	if !(stat.PopStdDev(change, nil) > worthSpread || linalg.MaxAbs(change) > worthLargest) {
		return false
	}
	r.count++
	floats.Add(r.magnified, change)
	for i, c := range change {
		change[i] = math.Exp(c)
	}
	v.Space.Each(func(k, a, b int) { apply(k, change[a]*change[b]) })
	r.scaled.Magnify(change)
	return true
}
