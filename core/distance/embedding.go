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
	// The iterate says little of a tight cluster among far points, so there it takes more.
	// A far point moves on an arc, so a step that overshoots is corrected before it is judged.
	unevenSteps, unevenCorrections = 30, 3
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
		drop := func(k int) float64 { return value(k) / max(value(k+1), nearlyExact*value(1)) }
		if drop(k) > drop(best) {
			best = k
		}
	}
	most, least := best+1, 0.0
	if j.uneven() { // the far points alone may span fewer dimensions than the cluster
		most, least = mostDimensions, floats.Min(j.reach)
	}
	for dim := best; dim <= most && dim < j.n && dim*j.n <= mostUnknowns; dim++ {
		points := e.Vectors(j.n-dim, j.n).Transposed()
		for k := range points.Data {
			points.Data[k] *= math.Sqrt(max(value(dim-k%dim), least))
		}
		if j.fitPoints(points) {
			return j.space.Vector(func(a, b int) float64 { return math.Pow(linalg.Distance(points.Row(a), points.Row(b)), 2) })
		}
	}
	return nil
}

// eachMiss visits each known distance, with by how much its square is exceeded by that of the
// points, and a weight. It returns the weighted norm of those misses.
//
// Where the distances span orders of magnitude, the weight turns a miss of the square into one of
// the distance, so that the long ones do not hide the short.
func (j *judge) eachMiss(points linalg.Dense, visit func(a, b int, miss, weight float64)) float64 {
	sum, uneven := 0.0, j.uneven()
	j.space.Each(func(_, a, b int) {
		if a == b || !j.linked(a, b) {
			return
		}
		square, weight := j.a(a, b)/j.unit, 1.0
		if uneven {
			weight = 1 / max(square, min(j.reach[a], j.reach[b]))
		}
		miss := math.Pow(linalg.Distance(points.Row(a), points.Row(b)), 2) - square
		sum += 2 * weight * miss * miss
		visit(a, b, miss, weight)
	})
	return math.Sqrt(sum)
}

// fitPoints moves the points by Levenberg–Marquardt steps, and reports whether they came to
// have the known distances.
func (j *judge) fitPoints(points linalg.Dense) bool {
	normal, trial := linalg.New[float64](len(points.Data), len(points.Data)), points.Clone()
	patience, corrections := slowSteps, 0
	if j.uneven() {
		patience, corrections = unevenSteps, unevenCorrections
	}
	damping := 1.0
	for slow := 0; slow < patience && !j.run.Halted(); {
		accurate := true
		misfit := j.eachMiss(points, func(a, b int, miss, _ float64) {
			accurate = accurate && math.Abs(miss) <= j.ownTolerance(a, b, 0)/100
		})
		if accurate && misfit <= j.run.Accuracy(1e-6)/100 {
			return true
		}
		shift := damping * misfit / float64(j.n)
		if j.uneven() {
			shift *= misfit
		}
		copy(trial.Data, points.Data)
		after := j.step(trial, normal, shift)
		for k := 0; k < corrections && after >= misfit; k++ {
			after = j.step(trial, normal, shift)
		}
		if after < misfit {
			copy(points.Data, trial.Data)
			damping = max(damping/3, 1)
		} else {
			damping *= 30
		}
		if !(after < slowRatio*misfit) {
			slow++
		}
	}
	return false
}

// step moves the points by one Gauss–Newton step, with a shift on the diagonal of the normal
// equations, and returns the misfit that is left.
func (j *judge) step(points, normal linalg.Dense, shift float64) float64 {
	dim := points.Cols
	step, apart := make([]float64, len(points.Data)), make([]float64, dim)
	clear(normal.Data)
	j.eachMiss(points, func(a, b int, miss, weight float64) {
		floats.Scale(2, floats.SubTo(apart, points.Row(a), points.Row(b)))
		floats.AddScaled(step[a*dim:][:dim], -weight*miss, apart)
		floats.AddScaled(step[b*dim:][:dim], weight*miss, apart)
		for k, along := range apart {
			floats.AddScaled(normal.Row(a*dim + k)[a*dim:][:dim], weight*along, apart)
			floats.AddScaled(normal.Row(b*dim + k)[b*dim:][:dim], weight*along, apart)
			floats.AddScaled(normal.Row(a*dim + k)[b*dim:][:dim], -weight*along, apart)
		}
	})
	for k := range step {
		normal.Row(k)[k] += shift + float64(j.n)*linalg.Eps*normal.At(k, k)
	}
	if !linalg.Cholesky(normal) {
		return math.Inf(1)
	}
	linalg.SolveCholesky(normal, step)
	floats.Add(points.Data, step)
	return j.eachMiss(points, func(int, int, float64, float64) {})
}
