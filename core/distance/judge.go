package distance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// judge holds the problem on the vector of D/unit, and follows a method on it.
type judge struct {
	*data
	run   *driver.Run
	dst   *Result
	x, z  linalg.Dense
	unit  float64 // the largest squared distance
	scale float64 // the largest entry of H∘A
	// meanWeight is the geometric mean of the positive weights, by which the region's are divided.
	meanWeight float64
	reach      []float64 // the squared distance that is ordinary for each point, over unit
	region     *prox.Region
	// gram is the set of the matrices −JDJ. Its kernel starts with the vector of ones.
	gram          *prox.Spectral
	ones          linalg.Dense
	centred, rest []float64
	centring      linalg.Dense // where project forms JDJ
	inexact       bool         // whether the method's projection may err

	residual, mark float64
	plateau        driver.Plateau
	nextLook       int
	nextEmbedding  int
	embedding      embedding // nil until one is found

	// form is the problem as a method sees it, and first is the run's method at work on it.
	form  *form.Problem
	first *driver.Iteration
	// paused says that first is to give way to the interior-point method.
	paused bool
	// verdict is on the result as it was last written.
	verdict driver.Verdict
}

func newJudge(r *driver.Run, d *data, dst *Result) *judge {
	size := d.space.Size()
	j := &judge{
		data: d, run: r, dst: dst, centred: make([]float64, size), rest: make([]float64, size), mark: math.Inf(1), nextLook: 10, nextEmbedding: firstEmbedding,
		centring: linalg.New[float64](d.n, d.n),
		ones:     linalg.View(1, d.n, linalg.Filled(d.n, 1/math.Sqrt(float64(d.n)))),
	}
	logSum, count := 0.0, 0.0
	d.space.Each(func(k, a, b int) {
		least, _ := d.limits(a, b)
		j.unit = max(j.unit, math.Abs(d.a(a, b)), least)
		if d.weights[k] > 0 {
			j.scale, logSum, count = max(j.scale, d.weights[k]*math.Abs(d.a(a, b))), logSum+math.Log(d.weights[k]), count+1
		}
	})
	if j.unit == 0 && d.upper != nil { // there are only upper bounds
		j.unit = linalg.Ratio(1, linalg.MaxAbs(d.space.Table(func(a, b int) float64 { return linalg.Ratio(1, d.upper[d.space.Index(a, b)]) })))
	}
	j.unit, j.scale = linalg.Unit(j.unit), linalg.Unit(j.scale)
	j.meanWeight = math.Exp(linalg.Ratio(logSum, count))
	j.reach = j.reaches()
	j.region = &prox.Region{
		Target:    d.space.Vector(func(a, b int) float64 { return d.a(a, b) / j.unit }),
		Curvature: floats.ScaleTo(make([]float64, size), 1/j.meanWeight, d.weights),
		Lower:     linalg.Filled(size, math.Inf(-1)), Upper: linalg.Filled(size, math.Inf(1)),
	}
	floats.Mul(j.region.Curvature, j.region.Curvature)
	d.space.Each(func(k, a, b int) {
		if a == b {
			j.region.Target[k] = 0
		}
		if a == b || d.held(a, b) {
			j.region.Lower[k], j.region.Upper[k] = j.region.Target[k], j.region.Target[k]
		} else if d.lower != nil {
			j.region.Upper[k] = math.Sqrt2 * d.upper[k] / j.unit
			if d.lower[k] > 0 {
				j.region.Lower[k] = math.Sqrt2 * d.lower[k] / j.unit
			}
		}
	})
	j.gram = &prox.Spectral{N: d.n, Ceiling: math.Inf(1), Fault: &r.Fault}
	return j
}

// start fills each unknown entry with the mean of the known ones.
func (j *judge) start(warm mat.Matrix) []float64 {
	if warm != nil {
		return j.space.Vector(func(a, b int) float64 { return j.square(warm.At(a, b)) / j.unit })
	}
	mean, count := 0.0, 0.0
	j.space.Each(func(k, a, b int) {
		if j.linked(a, b) {
			count++
			mean += (j.region.Target[k] - mean) / count
		}
	})
	start := make([]float64, j.space.Size())
	j.space.Each(func(k, a, b int) {
		start[k] = j.region.Target[k]
		if a != b && !j.linked(a, b) {
			start[k] = linalg.Clip(mean, j.region.Lower[k], j.region.Upper[k])
		}
	})
	return start
}

// spectrum returns the eigenvalues of the matrix of v on the complement of basis.
func (j *judge) spectrum(v []float64, basis linalg.Dense) []float64 {
	values, err := j.gram.Eigenvalues(func(a linalg.Dense) {
		svec.UnpackUpper(a, v)
		linalg.Deflate(a, basis)
	})
	j.run.Fault.Note(err)
	return values
}

// excess is how far the matrix of v is from Euclidean: the largest eigenvalue of JDJ.
func (j *judge) excess(v []float64) float64 { return j.spectrum(v, j.ones)[j.n-1] }

// Measure implements driver.Judge.
func (j *judge) Measure(s form.Stepper, report form.Report) (driver.Measurement, error) {
	if second, ok := s.(*path); ok {
		return j.measurePath(second)
	}
	j.residual = report.Primal
	if j.run.Iterations() >= j.nextLook && j.constrained() {
		if j.residual > 0.8*j.mark {
			if err := j.refute(s); err != nil {
				return driver.Measurement{}, err
			}
		}
		j.mark, j.nextLook = j.residual, j.run.Iterations()*5/4+4
	}
	j.embedding = nil
	if j.run.Method() == nil && j.run.Iterations() >= j.nextEmbedding && linalg.MaxAbs(j.region.Target) > 0 {
		y := s.Point()[:j.space.Size()]
		j.nextEmbedding *= 2
		if j.region.Distance(y) <= nearlyExact*linalg.Norm(j.region.Target) {
			j.embedding = j.embed(y)
			if j.embedding != nil {
				return driver.Measurement{Objective: math.NaN(), Converging: true}, nil
			}
		}
	}
	residual := max(report.Primal, report.Dual)
	converging := residual <= 10*j.run.Accuracy(1e-6) || j.run.Paper()
	return driver.Measurement{Residual: residual / max(report.PrimalSize, 1), Objective: math.NaN(), Converging: converging}, nil
}

// root returns a squared distance as the caller writes distances.
func (j *judge) root(square float64) float64 {
	if j.squared {
		return square
	}
	return math.Sqrt(square)
}

// view states the problem for a method of the caller's own, on squared distances.
func (j *judge) view() (form.View, error) {
	view := form.InUnits(j.space, j.unit, math.Pow(j.meanWeight*j.unit, 2), form.First)
	view.Matrix = j.space.Unpacked(j.space.Vector(j.a)).Data
	view.Weights = j.space.Unpacked(j.space.Vector(func(a, b int) float64 { return j.weights[j.space.Index(a, b)] })).Data
	return view, nil
}

// Iterate implements driver.Viewer.
func (j *judge) Iterate(s form.Stepper) []float64 {
	y := s.Point()
	return j.space.Unpacked(j.space.Vector(func(a, b int) float64 { return j.root(j.unit * j.squaredDistance(y, a, b)) })).Data
}

// Prove implements driver.Judge. Moving the diagonal of the method's point to zero
// leaves JDJ alone, so only the fixed entries and the bounds can make the result less than Euclidean.
func (j *judge) Prove(s form.Stepper) (bool, error) {
	if j.embedding != nil {
		s = j.embedding
	}
	y, result, tol := j.euclidean(s), make([]float64, j.space.Size()), j.run.Accuracy(1e-6)
	sum, moves := 0.0, make([]float64, j.space.Size())
	j.space.Each(func(k, a, b int) {
		v := j.unit * j.squaredDistance(y, a, b)
		if a != b {
			lo, hi := j.limits(a, b)
			moves[k] = math.Abs(v - linalg.Clip(v, lo, hi))
			v = linalg.Clip(v, lo, hi)
		}
		shown := j.root(v)
		if j.held(a, b) {
			shown = j.input.At(a, b)
		}
		j.x.Set(a, b, shown)
		result[k], sum = j.space.Factor(a, b)*v/j.unit, sum+2*math.Pow(j.weights[k]*(v-j.a(a, b))/j.scale, 2)
	})
	linalg.FillLower(j.x)
	dst := j.dst
	dst.Distance = j.scale * math.Sqrt(sum)
	lower, allowance := j.bound(s), tol*max(dst.Distance, j.scale)
	dst.LowerBound = min(lower, dst.Distance)
	j.verdict = driver.Verdict{Value: dst.Distance, Lower: dst.LowerBound, Excused: driver.Negligible * j.scale}
	if slices.Max(moves) > 0 {
		// As in package nearness, what the result gains by lying outside must be small.
		excess, gain := j.excess(result), 0.0
		j.space.Each(func(k, a, b int) { gain += 2 * math.Abs(j.z.At(a, b)) * moves[k] })
		if excess > tol/10 || gain > allowance/4 && dst.Distance > allowance {
			j.verdict.Violate("euclidean", j.unit*excess)
			return false, nil
		}
	}
	j.verdict.Optimal = math.Abs(dst.Distance-lower) <= allowance
	return j.verdict.Optimal && j.resolved(s, y), nil
}
