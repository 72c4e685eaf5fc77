package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// A diagonal is graded if its least entry is below this share of its largest. One step then takes a y_i at most
// steepestDive times as far below zero, unless the straight line goes farther. The values were chosen by trial, and the
// benchmarks plain and next_step show their effect.
const gradedBelow, steepestDive = 1e-4, 4

// In a graded problem θ hides the small variables long before they are right. The values were chosen by trial, and the
// benchmarks plain and next_step show their effect.
const evenPatience, gradedPatience = 5, 30

// iteration is Newton's method with full eigendecompositions in precision T. Each
// step evaluates one trial point, so a line search takes several.
type iteration[T linalg.Float] struct {
	*Problem
	buffers[T]
	hessian hessian[T]

	y, g          []float64 // the latest point and its gradient
	diagonal      []float64 // of G
	row           []float64
	weights, sums []T // scratch
	latest        value
	negative      int  // how many eigenvalues are not positive
	graded        bool // whether some of b is far below the rest
	delicate      bool // whether X must be built from its own eigenvectors

	base, d       []float64 // the line being searched
	atBase        value
	slope, length float64
	accepted      bool // whether y is the base of the next line
	steps, idle   int
	best          float64
	corrections   int // tried so far; after two, single precision has given all it can
}

// value is θ, the rounding error in it, and the weighted norm of its gradient.
type value struct{ theta, noise, gradient float64 }

func newIteration[T linalg.Float](b buffers[T]) *iteration[T] {
	vector := func() []float64 { return make([]float64, b.matrix.Rows) }
	return &iteration[T]{
		buffers: b, y: vector(), g: vector(), diagonal: vector(), row: vector(), base: vector(), d: vector(),
		weights: make([]T, b.matrix.Rows), sums: make([]T, b.matrix.Rows),
	}
}

func (it *iteration[T]) reset(p *Problem, y []float64) *iteration[T] {
	it.Problem, it.steps, it.idle, it.best, it.accepted, it.corrections = p, 0, 0, math.Inf(1), false, 0
	it.graded = p.Diagonal != nil && slices.Min(p.Diagonal) < gradedBelow*slices.Max(p.Diagonal)
	clear(it.y)
	copy(it.y, y)
	for i := range it.y {
		p.Row(i, it.row[:len(it.y)-i])
		it.diagonal[i] = it.row[0]
	}
	return it
}

func (it *iteration[T]) multiplier() []float64 { return it.y }

func (it *iteration[T]) single() bool { return epsilon[T]() > linalg.Eps }

// dense reports whether the Hessian is formed and factored.
func (it *iteration[T]) dense() bool { return len(it.y) <= denseUpTo && !it.single() }

func epsilon[T linalg.Float]() float64 {
	if _, ok := any(T(0)).(float32); ok {
		return 0x1p-23
	}
	return linalg.Eps
}

func (it *iteration[T]) step() (Report, bool) {
	if it.corrections == 2 {
		return Report{}, false
	}
	it.steps++
	if it.steps > 1 {
		it.move()
	}
	if it.single() && (it.idle > 1 || it.steps > 12 || it.steps > 1 && it.length < 1) {
		return Report{}, false
	}
	if err := it.evaluate(); err != nil {
		return Report{Err: err}, true
	}
	report := Report{Distance: it.distance()}
	if it.Diagonal == nil {
		it.write()
		report.Ready, report.Stalled = true, true
		return report, true
	}
	report.Residual = relative(it.g, it.Diagonal)
	it.judge()
	if it.single() {
		report.Ready = (it.accepted || report.Residual < 1e-3) && it.correct(report.Distance)
		report.Inexact, report.Stage = true, Single
		return report, true
	}
	report.Stalled = it.idle > it.patience() || it.length < 1e-12 && it.steps > 1
	report.Ready = report.Residual <= it.Tolerance || report.Stalled
	if report.Ready {
		it.write()
	}
	return report, true
}

// move sets y to the next trial point: a full step from an accepted point, or else a
// shorter one along the same line.
func (it *iteration[T]) move() {
	if it.accepted {
		copy(it.base, it.y)
		it.hessian.build(it)
		it.hessian.solve(it.d, it.g, it.forcing())
		it.hessian.bend(it.d, it.g)
		it.atBase, it.slope, it.length = it.latest, floats.Dot(it.g, it.d), 1
	} else {
		excess := it.latest.theta - it.atBase.theta - it.length*it.slope
		it.length *= linalg.Clip(linalg.Ratio(-it.length*it.slope, 2*math.Abs(excess)), 0.1, 0.5)
	}
	floats.AddScaledTo(it.y, it.base, it.length, it.d)
	if it.graded {
		it.curve()
	}
}

// curve bends the line of search for a graded diagonal. There a small X_ii falls as 1/y_i² while
// y_i is far below zero, and rises as y_i above it, so a straight step overshoots by many orders.
// The curve has the line's slope, is exact for that law, and keeps y_i below b_i.
func (it *iteration[T]) curve() {
	for i := range it.y {
		depth := it.depth(i)
		rise := it.length * it.d[i] / depth
		factor := 1 / math.Sqrt(max(1+2*rise, 1.0/(steepestDive*steepestDive)))
		it.y[i] = it.base[i] + depth*min(1-factor, rise)
	}
}

func (it *iteration[T]) depth(i int) float64 { return it.Diagonal[i] - min(it.base[i], 0) }

// patience is how many steps may go by without a gain.
func (it *iteration[T]) patience() int {
	if it.graded {
		return gradedPatience
	}
	return evenPatience
}

// forcing is the factor by which conjugate gradients must cut the residual.
func (it *iteration[T]) forcing() float64 {
	return min(0.05, it.latest.gradient/math.Sqrt(floats.Sum(it.Diagonal)))
}

// judge applies Armijo's rule. Where rounding hides the change in θ, the gradient decides.
func (it *iteration[T]) judge() {
	rise := it.latest.theta - it.atBase.theta
	hidden := it.steps > 1 && math.Abs(rise) <= it.latest.noise
	it.accepted = it.steps == 1 || !hidden && rise <= 1e-4*it.length*it.slope || hidden && it.latest.gradient < it.atBase.gradient
	if it.latest.gradient < 0.7*it.best || it.accepted && !hidden {
		it.best, it.idle = min(it.best, it.latest.gradient), 0
	} else if hidden {
		it.idle++
	}
}

func (it *iteration[T]) evaluate() error {
	e, n := it.eigen, len(it.y)
	load(it.Problem, it.matrix, 1, it.y, it.row)
	e.Resolution = it.Resolution
	if err := e.Decompose(it.matrix, it.work); err != nil {
		return err
	}
	size := max(-e.Values[0], e.Values[n-1])
	if it.Diagonal == nil {
		it.negative, it.delicate = e.Below(0), it.dense() || size > 2*float64(n)*slices.Min(it.diagonal)
		return nil
	}
	// Adding a constant to y leaves the eigenvectors alone, so the best one is free.
	// It would swamp the small entries of a graded diagonal.
	if !it.graded {
		shift := bestShift(e.Values, floats.Sum(it.Diagonal))
		floats.AddConst(shift, e.Values)
		floats.AddConst(shift, it.y)
	}
	it.negative = e.Below(0)
	it.delicate = it.dense() || !it.single() && size > 2*float64(n)*slices.Min(it.Diagonal)

	lo, hi, sign := it.side()
	vectors := e.Vectors(lo, hi)
	for i, b := range it.Diagonal {
		it.g[i] = -b
		if sign > 0 {
			it.g[i] += it.diagonal[i] + it.y[i]
		}
	}
	weights, sums := it.weights[:vectors.Rows], it.sums
	for a := range weights {
		weights[a] = T(math.Abs(e.Values[lo+a]))
	}
	clear(sums)
	linalg.SumProducts(sums, weights, vectors, vectors)
	for i, sum := range sums {
		it.g[i] += float64(sum)
	}
	positive, linear := e.Values[it.negative:], floats.Dot(it.Diagonal, it.y)
	it.latest = value{theta: floats.Dot(positive, positive)/2 - linear, gradient: it.norm(it.g)}
	it.latest.noise = 8 * epsilon[T]() * (size*floats.Sum(positive) + math.Abs(linear))
	return nil
}

// bestShift returns the t at which the positive parts of values + t sum to total.
func bestShift(values []float64, total float64) float64 {
	sum := 0.0
	for k := 1; ; k++ {
		i := len(values) - k
		sum += values[i]
		t := (total - sum) / float64(k)
		if i == 0 || values[i-1]+t <= 0 {
			return t
		}
	}
}

// norm weighs a gradient so that small entries of the diagonal count too.
func (it *iteration[T]) norm(g []float64) float64 {
	sum := 0.0
	for i, v := range g {
		sum += v * v / it.Diagonal[i]
	}
	return math.Sqrt(sum)
}

// side returns the eigenpairs to work from. They are the negative ones of
// sign·(G + diag y), and the fewer unless the problem is delicate.
func (it *iteration[T]) side() (lo, hi int, sign float64) {
	n := len(it.y)
	if it.delicate || 2*it.negative > n {
		return it.negative, n, -1
	}
	return 0, it.negative, 1
}

func (it *iteration[T]) distance() float64 {
	values := it.eigen.Values[:it.negative]
	return math.Sqrt(max(floats.Dot(values, values)-floats.Dot(it.y, it.y), 0))
}

// factor returns, in double precision, the rows √|λ|·v for eigenpairs lo to hi.
func (it *iteration[T]) factor(lo, hi int) linalg.Dense {
	vectors := it.eigen.Vectors(lo, hi)
	f := linalg.View(vectors.Rows, vectors.Cols, it.wide)
	for a := range f.Rows {
		linalg.ScaleTo(f.Row(a), root(it.eigen.Values[lo+a]), vectors.Row(a))
	}
	return f
}

func root(value float64) float64 { return math.Sqrt(math.Abs(value)) + 1e-150 }

// write builds one of X and Z from its eigenvectors. The other is a difference, if
// the rounding in that is too small to spoil its definiteness.
func (it *iteration[T]) write() {
	n, values := len(it.y), it.eigen.Values
	lo, hi, sign := it.side()
	small, large := it.parts(sign)
	linalg.Syrk(linalg.Trans, 1, it.factor(lo, hi), 0, small)
	switch {
	case sign < 0 && (it.delicate || it.single() || -values[0] < 1e-3*values[n-1]):
		linalg.Syrk(linalg.Trans, 1, it.factor(0, lo), 0, large)
	case it.single():
		linalg.Syrk(linalg.Trans, 1, it.factor(hi, n), 0, large)
	default:
		it.complement(large, small, sign)
	}
}

// parts returns the outputs that hold the negative and the positive part of sign·(G + diag y).
func (it *iteration[T]) parts(sign float64) (small, large linalg.Dense) {
	if sign > 0 {
		return it.Z, it.X
	}
	return it.X, it.Z
}

func (it *iteration[T]) complement(large, small linalg.Dense, sign float64) {
	load(it.Problem, large, sign, it.y, it.row)
	for i := range large.Rows {
		floats.Add(large.Upper(i), small.Upper(i))
	}
}
