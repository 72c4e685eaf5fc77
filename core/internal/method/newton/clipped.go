package newton

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

const (
	// Decompositions are in single precision while the residual is above roughAbove, which is well clear of their noise.
	// The value was chosen by trial, and the benchmarks plain and next_step show its effect.
	roughAbove = 3e-4
	// A line search that has cut its step this often has stalled.
	mostCuts = 12
	// Where nearly every eigenvalue is clipped, θ is nearly flat. The Hessian gains a multiple of the residual, which
	// starts at firstDamping, rises as steps are cut, and falls after each full one. The values were chosen by trial, and
	// the benchmarks plain and next_step show their effect.
	firstDamping, dampingDecay = 0.3, 2
)

// Clipped is Newton's method on the same dual, for a prox.Spectral with a constant shift,
// whose projection clips the eigenvalues at both ends. It is a form.Stepper on svec.
//
// With eigenpairs (λ, v), clipped to x, the Hessian is h ↦ diag V(Ω ∘ Vᵀ·diag h·V)Vᵀ with
// Ω_ab = (x_a − x_b)/(λ_a − λ_b), plus a term of rank one for the move of the range.
type Clipped struct {
	set        *prox.Spectral
	space      svec.Space
	g, b       []float64 // b is nil if the diagonal is free
	point      []float64
	y, from, d []float64 // y is from + d, and a constant
	gradient   []float64

	double          buffers[float64]
	single          buffers[float32]
	vectors         linalg.Mat[float32]
	values, clipped []float64
	low, high       int  // the eigenvalues before low, and from high on, are clipped
	free            bool // whether the range moves with them

	latest, base   value
	slope, damping float64
	cuts           int
	steps          int
	cg             linalg.CG
}

// NewClipped starts on the projection of the svec g onto the matrices of the set with diagonal b.
func NewClipped(set *prox.Spectral, g, b []float64) *Clipped {
	n := set.N
	memory := newWorkspace(n)
	c := &Clipped{
		damping: firstDamping, set: set, space: svec.Symmetric(n), g: g, b: b, point: make([]float64, len(g)), double: memory.double(n),
		y: make([]float64, n), from: make([]float64, n), d: make([]float64, n), gradient: make([]float64, n), clipped: make([]float64, n),
	}
	// The vectors in single precision start where those in double do, as Adopt allows.
	c.single = buffers[float32]{
		eigen: linalg.NewEigen(n, linalg.Narrow(memory.vectors)), work: linalg.Narrow(memory.work),
		matrix: linalg.View(n, n, linalg.Narrow(memory.matrix)),
	}
	for i := range b {
		c.y[i] = b[i] - g[c.space.Index(i, i)]
	}
	return c
}

// Point implements form.Stepper.
func (c *Clipped) Point() []float64 { return c.point }

// Slope implements form.Stepper.
func (c *Clipped) Slope(dst []float64) {
	floats.SubTo(dst, c.g, c.point)
	for i, y := range c.y {
		dst[c.space.Index(i, i)] += y
	}
}

// Step implements form.Stepper. Each evaluates one trial point.
func (c *Clipped) Step() (report form.Report) {
	c.steps++
	if c.steps > 1 && c.b != nil {
		c.move()
	}
	if c.b != nil && c.set.N >= singleFrom && linalg.Native() && c.cuts < 3 && c.expected() > roughAbove {
		report.Err = evaluateClipped(c, c.single)
	} else {
		report.Err = evaluateClipped(c, c.double)
		if report.Err == nil {
			c.single.eigen.Adopt(c.double.eigen)
		}
	}
	if report.Err == nil {
		c.vectors = c.single.eigen.Vectors(0, c.set.N)
	}
	report.Primal, report.PrimalSize = c.latest.gradient, linalg.Norm(c.clipped)
	report.Stalled = c.cuts >= mostCuts
	return report
}

// expected guesses the residual of the next point, at the rate of the last step.
func (c *Clipped) expected() float64 {
	if c.steps <= 2 {
		return 1
	}
	return c.latest.gradient / math.Sqrt(floats.Sum(c.b)) / 10
}

// move takes a full step from a point that is better than its base, and else a shorter one.
func (c *Clipped) move() {
	if c.steps > 2 && c.latest.gradient >= c.base.gradient && c.latest.theta > c.base.theta+1e-4*c.slope {
		c.cuts++
		cut := linalg.Clip(linalg.Ratio(-c.slope, 2*math.Abs(c.latest.theta-c.base.theta-c.slope)), 0.1, 0.5)
		c.slope, c.damping = cut*c.slope, c.damping/cut
		floats.Scale(cut, c.d)
	} else {
		if c.cuts == 0 && c.steps > 2 {
			c.damping /= dampingDecay
		}
		c.direction()
		c.base, c.slope, c.cuts = c.latest, floats.Dot(c.gradient, c.d), 0
		copy(c.from, c.y)
	}
	floats.AddTo(c.y, c.from, c.d)
}

func evaluateClipped[T linalg.Float](c *Clipped, with buffers[T]) error {
	e, n, shift := with.eigen, c.set.N, c.set.Shift[0]
	svec.UnpackUpper(with.matrix, c.g)
	for i, y := range c.y {
		with.matrix.Upper(i)[0] = T(c.g[c.space.Index(i, i)] + y - shift)
	}
	if err := e.Decompose(with.matrix, with.work); err != nil {
		return err
	}
	e.Vectors(0, n)
	e.Release()
	c.values = e.Values
	if c.b != nil {
		c.centre()
	}
	lo, hi := c.clip(c.values)
	c.low, c.high = e.Below(lo), e.Below(hi)
	e.Compose(with.matrix, 0, 1, c.low, n, func(value float64) float64 { return min(value, hi) - lo }, with.work)
	clear(c.point)
	svec.AddUpper(c.point, with.matrix)
	c.latest = value{}
	for i, x := range c.clipped {
		k := c.space.Index(i, i)
		c.point[k] += lo + shift
		if c.b != nil {
			c.gradient[i] = c.point[k] - c.b[i]
			c.latest.theta += (c.values[i]-x/2)*x - (c.b[i]-shift)*c.y[i]
		}
	}
	c.latest.gradient = linalg.Norm(c.gradient)
	return nil
}

func (c *Clipped) clip(values []float64) (lo, hi float64) {
	lo, hi, c.free = c.set.Interval(values, 1)
	for i, value := range values {
		c.clipped[i] = linalg.Clip(value, lo, hi)
	}
	return lo, hi
}

// centre adds to y the constant that gives the right trace, which leaves the eigenvectors alone.
func (c *Clipped) centre() {
	n, shifted := float64(c.set.N), slices.Clone(c.values)
	trace := floats.Sum(c.b) - n*c.set.Shift[0]
	best := linalg.Root(func(constant float64) float64 {
		copy(shifted, c.values)
		floats.AddConst(constant, shifted)
		c.clip(shifted)
		return floats.Sum(c.clipped) - trace
	}, trace/n-floats.Max(c.values), trace/n-floats.Min(c.values))
	floats.AddConst(best, c.values)
	floats.AddConst(best, c.y)
}

// direction sets d to the Newton direction, by conjugate gradients in single precision.
func (c *Clipped) direction() {
	n := c.set.N
	// Find the vector of the rank-one term, and an estimate of the Hessian's diagonal.
	moving, pivots := make([]float64, n), make([]float64, n)
	stiffness := float64(c.low) + float64(n-c.high)*c.set.Condition*c.set.Condition
	for a := range n {
		into, weight := pivots, 1.0
		if a < c.low {
			into = moving
		} else if a >= c.high {
			into, weight = moving, c.set.Condition
		}
		for i, v := range c.vectors.Row(a) {
			into[i] += weight * float64(v*v)
		}
	}
	floats.Scale(1/math.Sqrt(linalg.Unit(stiffness)), moving)
	if !c.free {
		clear(moving)
	}
	damping := c.damping * (c.latest.gradient/math.Sqrt(floats.Sum(c.b)) + 1e-12)
	floats.AddConst(0.05, pivots)
	goal := min(0.05, max(c.latest.gradient/math.Sqrt(floats.Sum(c.b)), 1e-4)) * c.latest.gradient
	c.cg.Solve(c.d, floats.ScaleTo(make([]float64, n), -1, c.gradient), func(dst, h []float64) {
		c.curve(dst, h)
		floats.AddScaled(dst, floats.Dot(moving, h), moving)
		floats.AddScaled(dst, damping, h)
	}, func(dst, r []float64) { floats.DivTo(dst, r, pivots) }, 50, func(r []float64) bool { return linalg.Norm(r) <= goal })
}

// curve applies the main term of the Hessian. Ω is 0 among the eigenvalues that are clipped
// from below, and 1 − Ω among those that are not clipped. It leaves out the rows of the
// larger of those two blocks.
func (c *Clipped) curve(dst, h []float64) {
	n, unit := len(h), linalg.Unit(linalg.MaxAbs(h))
	from, to, complement := 0, c.low, c.high-c.low > c.low
	if complement {
		from, to = c.low, c.high
	}
	count := n - (to - from)
	pair := func(row int) int { return (to + row) % n }
	wide, inBasis := linalg.View(count, n, c.single.work), linalg.View(count, n, c.single.work[n*n:])
	input, sum := make([]float32, n), make([]float32, n)
	linalg.ScaleTo(input, 1/unit, h)
	for k := range count {
		row := wide.Row(k)[:n]
		for i, v := range c.vectors.Row(pair(k))[:n] {
			row[i] = v * input[i]
		}
	}
	linalg.Gemm(linalg.Plain, linalg.Trans, 1, wide, c.vectors, 0, inBasis)
	for k := range count {
		a, row := pair(k), inBasis.Row(k)
		for b := range row {
			omega := 0.0
			apart := c.values[a] - c.values[b]
			if apart != 0 {
				omega = (c.clipped[a] - c.clipped[b]) / apart
			} else if a >= c.low && a < c.high {
				omega = 1
			}
			if complement {
				omega = 1 - omega
			}
			if b >= from && b < to { // for the mirrored block too
				omega *= 2
			}
			row[b] *= float32(omega)
		}
	}
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, inBasis, c.vectors, 0, wide)
	for k := range count {
		row := wide.Row(k)[:n]
		for i, v := range c.vectors.Row(pair(k))[:n] {
			sum[i] += v * row[i]
		}
	}
	linalg.ScaleTo(dst, unit, sum)
	if complement {
		floats.SubTo(dst, h, dst)
	}
}
