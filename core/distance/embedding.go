package distance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// Exact distances between neighbours have an optimum of zero and no strict complementarity, so
// that splitting crawls. But they come from points in few dimensions, which Gauss–Newton finds
// from a rough iterate. All of these are tuned.
const (
	// It is tried when the distance is below nearlyExact of the data's norm, from firstEmbedding
	// iterations on, each time that their count has doubled.
	nearlyExact, firstEmbedding = 3e-3, 16
	// It takes the fewest dimensions, up to mostDimensions, after which the next eigenvalue drops
	// most, and then one more. It stays within mostUnknowns coordinates.
	mostDimensions, mostUnknowns = 8, 4000
	// It gives up after slowSteps steps that each leave slowRatio of the misfit.
	slowSteps, slowRatio = 6, 0.7
)

// embedding is a configuration of points, as a form.Stepper that has arrived.
type embedding []float64

func (e embedding) Step() form.Report { return form.Report{} }
func (e embedding) Point() []float64  { return e }
func (embedding) Slope(dst []float64) { clear(dst) }

// embed looks for points that have the known distances, near those of the iterate y.
func (j *judge) embed(y []float64) embedding {
	gram := j.space.Unpacked(y)
	floats.Scale(-0.5, gram.Data)
	linalg.Deflate(gram, j.ones)
	e, err := linalg.Decomposed(gram)
	if err != nil {
		return nil
	}
	value := func(k int) float64 { return max(e.Values[j.n-k], linalg.Eps) } // the k-th largest
	best := 1
	for k := 2; k <= mostDimensions && k < j.n; k++ {
		if drop := func(k int) float64 { return value(k) / max(value(k+1), nearlyExact*value(1)) }; drop(k) > drop(best) {
			best = k
		}
	}
	for dim := best; dim <= best+1 && dim < j.n && dim*j.n <= mostUnknowns; dim++ {
		points := e.Vectors(j.n-dim, j.n).Transposed()
		for k := range points.Data {
			points.Data[k] *= math.Sqrt(value(dim - k%dim))
		}
		if j.fitPoints(points) {
			return j.space.Vector(func(a, b int) float64 { return math.Pow(linalg.Distance(points.Row(a), points.Row(b)), 2) })
		}
	}
	return nil
}

// eachMiss visits each known distance, with by how much that of the points exceeds it, and
// returns the norm of those.
func (j *judge) eachMiss(points linalg.Dense, visit func(a, b int, miss float64)) float64 {
	sum := 0.0
	j.space.Each(func(_, a, b int) {
		if a != b && j.linked(a, b) {
			miss := math.Pow(linalg.Distance(points.Row(a), points.Row(b)), 2) - j.a(a, b)/j.unit
			sum += 2 * miss * miss
			visit(a, b, miss)
		}
	})
	return math.Sqrt(sum)
}

// fitPoints moves the points by Levenberg–Marquardt steps, and reports whether they came to
// have the known distances.
func (j *judge) fitPoints(points linalg.Dense) bool {
	dim, size := points.Cols, len(points.Data)
	normal, trial := linalg.New[float64](size, size), points.Clone()
	step, apart := make([]float64, size), make([]float64, dim)
	for slow, damping := 0, 1.0; slow < slowSteps && !j.run.Halted(); {
		clear(normal.Data)
		clear(step)
		misfit := j.eachMiss(points, func(a, b int, miss float64) {
			floats.Scale(2, floats.SubTo(apart, points.Row(a), points.Row(b)))
			floats.AddScaled(step[a*dim:][:dim], -miss, apart)
			floats.AddScaled(step[b*dim:][:dim], miss, apart)
			for k, along := range apart {
				floats.AddScaled(normal.Row(a*dim + k)[a*dim:][:dim], along, apart)
				floats.AddScaled(normal.Row(b*dim + k)[b*dim:][:dim], along, apart)
				floats.AddScaled(normal.Row(a*dim + k)[b*dim:][:dim], -along, apart)
			}
		})
		if misfit <= j.run.Accuracy(1e-6)/100 {
			return true
		}
		for k := range size {
			normal.Row(k)[k] += damping * misfit / float64(j.n)
		}
		after := math.Inf(1)
		if linalg.Cholesky(normal) {
			linalg.SolveCholesky(normal, step)
			floats.AddTo(trial.Data, points.Data, step)
			after = j.eachMiss(trial, func(int, int, float64) {})
		}
		if after < misfit {
			copy(points.Data, trial.Data)
		} else {
			damping *= 30
		}
		if !(after < slowRatio*misfit) {
			slow++
		}
	}
	return false
}
