package distance

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/lbfgs"
	"github.com/nearmat/nearmat/core/solve"
)

// The first four were chosen on the folded chains of the "points" benchmark.
const (
	// The points start with spareDimensions more than are wanted, through which a fold can undo itself.
	spareDimensions = 2
	// Each stage that squeezes those out takes at most squeezeSteps, and each after that finalSteps.
	squeezeSteps, finalSteps = 100, 600
	// On up to convexUpTo points, the convex problem gives a second start, in at most convexSteps.
	convexUpTo, convexSteps = 200, 200
	// Bounds get up to boundRounds updates of their multipliers, and their penalty grows by penaltyGrowth in each.
	boundRounds, penaltyGrowth = 8, 4
	// A bound is met to within boundShare of its length. Known distances fit poorly if they are missed by poorFit
	// of their size, in the root mean square. Both are decisions of the product.
	boundShare, poorFit = 1e-4, 0.15
)

// squeezes are the weights on the spare coordinates, stage by stage.
var squeezes = []float64{0.01, 0.1, 1}

// pointsPlan has the one way to place points in a given dimension.
var pointsPlan = driver.Plan[*placement]{
	Name:  "points",
	Rows:  []driver.Row[*placement]{{Name: "descent", Solve: (*placement).solve}},
	Check: (*placement).check,
}

// placement is a problem with a given dimension. Its lengths are over the root of the judge's unit.
type placement struct {
	*judge
	problem *Problem
	dim     int
	links   []link
	best    *configuration
}

// link is what is known of the distance between two points.
type link struct {
	a, b int32
	// length is the known distance, which has the weight, or 0 for both. lo and hi are the bounds.
	length, weight, lo, hi float64
}

func (j *judge) place(p *Problem) error {
	t := &placement{judge: j, problem: p, dim: min(p.Dim, max(j.n-1, 1))}
	j.space.Each(func(k, a, b int) {
		lo, hi := j.limits(a, b)
		if a != b && (j.tied(a, b) || lo > 0) {
			root := func(square float64) float64 { return math.Sqrt(max(square, 0) / j.unit) }
			t.links = append(t.links, link{int32(a), int32(b), root(j.a(a, b)), j.region.Curvature[k], root(lo), root(hi)})
		}
	})
	j.run.MethodName = "LBFGS"
	return pointsPlan.Follow(j.run, t)
}

// solve descends from each start, and keeps the points that fit best.
func (t *placement) solve() (driver.Outcome, error) {
	starts, err := t.starts()
	for k := 0; err == nil && k < len(starts) && (k == 0 || !t.run.Spent()); k++ {
		c := &configuration{placement: t, points: starts[k], penalty: 1, shifts: make([]float64, len(t.links))}
		err = c.settle()
		if t.best == nil || c.misfit() < t.best.misfit() {
			t.best = c
		}
	}
	if t.run.Outcome() == driver.Halted {
		return driver.Halted, err
	}
	return driver.Converged, err
}

func (t *placement) starts() ([]linalg.Dense, error) {
	t.dst.LowerBound, t.dst.Kernel, t.dst.Entries = 0, nil, nil
	clear(t.z.Data)
	if t.problem.WarmStart != nil {
		start, err := t.scaled(t.problem.WarmStart)
		return []linalg.Dense{start}, err
	}
	first, err := t.byShortestPaths(t.dim + spareDimensions)
	if err != nil || t.n > convexUpTo {
		return []linalg.Dense{first}, err
	}
	// The convex problem also gives the lower bound, and finds what no dimension can meet.
	convex := newJudge(t.run.Aside(convexSteps), t.data, t.dst)
	convex.x, convex.z = t.x, t.z
	if err = convex.solve(nil); err != nil {
		return nil, err
	}
	second, err := t.scaled(linalg.Gonum(t.x))
	return []linalg.Dense{first, second}, err
}

// scaled places the points by classical scaling of a whole matrix of the caller's distances.
func (t *placement) scaled(distances mat.Matrix) (linalg.Dense, error) {
	squares := t.space.Unpacked(t.space.Vector(func(a, b int) float64 { return t.square(distances.At(a, b)) / t.unit }))
	all := make([]int, t.n)
	for a := range all {
		all[a] = a
	}
	return classicalScaling(squares, all, t.dim+spareDimensions)
}

// configuration is some points on their way. It is the lbfgs.Function that adds up the squares by which they
// miss the known distances, and an augmented Lagrangian for the bounds.
type configuration struct {
	*placement
	points linalg.Dense
	// squeeze is the weight on the spare coordinates, and penalty that on the bounds.
	squeeze, penalty float64
	// shifts has the multiplier of each link's bounds, over the penalty.
	shifts []float64
	// stiffness estimates the curvature at each point.
	stiffness []float64
}

// settle squeezes the spare dimensions out, and then meets the bounds as well as it can.
func (c *configuration) settle() error {
	// A little noise parts the points that start in one place, or on a line.
	floats.AddScaled(c.points.Data, 1e-9, linalg.Gaussian(make([]float64, len(c.points.Data)), 1))
	for _, c.squeeze = range squeezes {
		if err := c.descend(squeezeSteps); err != nil {
			return err
		}
	}
	narrow := linalg.New[float64](c.n, c.dim)
	for a := range c.n {
		copy(narrow.Row(a), c.points.Row(a))
	}
	c.points = narrow
	for round := 0; ; round++ {
		err := c.descend(finalSteps)
		worst, _ := c.violations()
		if err != nil || worst == 0 || round == boundRounds {
			return err
		}
		for k := range c.links {
			c.shifts[k] = c.excess(k, c.length(c.points, k)) / penaltyGrowth
		}
		c.penalty *= penaltyGrowth
	}
}

func (c *configuration) descend(steps int) error {
	if c.run.Spent() && c.run.Iterations() > 0 {
		return nil
	}
	c.stiffness = linalg.Filled(c.n, c.squeeze+linalg.Eps)
	for k, l := range c.links {
		stiffness := l.weight
		if linalg.Finite(l.hi) || c.shifts[k] != 0 {
			stiffness += c.penalty
		}
		c.stiffness[l.a] += stiffness
		c.stiffness[l.b] += stiffness
	}
	s, tol := lbfgs.New(c, c.points.Data), c.run.Accuracy(1e-6)
	return c.run.Loop(func() (driver.Progress, error) {
		decrement := s.Step()
		steps--
		c.points.Data = s.X
		progress := driver.Progress{Residual: math.Sqrt(linalg.Ratio(decrement, s.Value+tol*tol)), Objective: math.NaN()}
		progress.Done = progress.Residual <= math.Sqrt(tol)/10 || steps == 0
		if c.run.Watched() {
			progress.Iterate = func() []float64 { return c.distances(linalg.New[float64](c.n, c.n)).Data }
		}
		return progress, nil
	})
}

func (c *configuration) length(points linalg.Dense, k int) float64 {
	sum, other := 0.0, points.Row(int(c.links[k].b))
	for axis, own := range points.Row(int(c.links[k].a)) {
		sum += (own - other[axis]) * (own - other[axis])
	}
	return math.Sqrt(sum)
}

// excess is by how much a link's length, with its shift, lies beyond its bounds.
func (c *configuration) excess(k int, length float64) float64 {
	shifted := length + c.shifts[k]
	return shifted - linalg.Clip(shifted, c.links[k].lo, c.links[k].hi)
}

// Evaluate implements lbfgs.Function.
func (c *configuration) Evaluate(x, gradient []float64) (value, noise float64) {
	width := c.points.Cols
	points := linalg.View(c.n, width, x)
	clear(gradient)
	for k := range c.links {
		l, length := &c.links[k], c.length(points, k)
		miss, excess := length-l.length, c.excess(k, length)
		value += (l.weight*miss*miss + c.penalty*excess*excess) / 2
		pull := l.weight*miss + c.penalty*excess
		if pull == 0 || length == 0 {
			continue
		}
		a, b := int(l.a)*width, int(l.b)*width
		for axis := range width {
			part := pull / length * (x[a+axis] - x[b+axis])
			gradient[a+axis] += part
			gradient[b+axis] -= part
		}
	}
	for e, coordinate := range x {
		if e%width >= c.dim {
			value += c.squeeze * coordinate * coordinate / 2
			gradient[e] += c.squeeze * coordinate
		}
	}
	return value, 64 * linalg.Eps * value
}

// Precondition implements lbfgs.Function.
func (c *configuration) Precondition(v []float64) {
	for e := range v {
		v[e] /= c.stiffness[e/c.points.Cols]
	}
}

// violations returns the most by which a bound or a fixed distance is missed, and the points of those that are.
func (c *configuration) violations() (worst float64, points []int) {
	for k, l := range c.links {
		length := c.length(c.points, k)
		bound := linalg.Clip(length, l.lo, l.hi)
		if math.Abs(length-bound) > boundShare*max(bound, boundShare) {
			worst = max(worst, math.Abs(c.root(c.unit*length*length)-c.root(c.unit*bound*bound)))
			points = append(points, int(l.a), int(l.b))
		}
	}
	slices.Sort(points)
	return worst, slices.Compact(points)
}

// misfit is the weighted root mean square of what the points miss, over that of the known distances.
func (c *configuration) misfit() float64 {
	missed, known := 0.0, 0.0
	for k, l := range c.links {
		length := c.length(c.points, k)
		bound := linalg.Clip(length, l.lo, l.hi)
		missed += l.weight*(length-l.length)*(length-l.length) + (length-bound)*(length-bound)
		known += l.weight * l.length * l.length
		if linalg.Finite(l.hi) {
			known += bound * bound
		}
	}
	return math.Sqrt(linalg.Ratio(missed, known))
}

// distances writes those between the points, as the caller writes them.
func (c *configuration) distances(dst linalg.Dense) linalg.Dense {
	c.space.Each(func(_, a, b int) {
		dst.Set(a, b, c.root(c.unit*math.Pow(linalg.Distance(c.points.Row(a), c.points.Row(b)), 2)))
	})
	linalg.FillLower(dst)
	return dst
}

// check writes the result, and says what it misses.
func (t *placement) check() driver.Verdict {
	t.best.distances(t.x)
	sum := 0.0
	t.space.Each(func(k, a, b int) {
		miss := t.weights[k] * (t.square(t.x.At(a, b)) - t.a(a, b)) / t.scale
		sum += 2 * miss * miss
	})
	t.dst.Distance = t.scale * math.Sqrt(sum)
	t.dst.LowerBound = min(t.dst.LowerBound, t.dst.Distance)
	verdict := driver.Verdict{Feasible: true, Lower: math.NaN()}
	worst, points := t.best.violations()
	verdict.Violate("bounds", worst)
	if points != nil {
		t.run.Notices = append(t.run.Notices, driver.Naming(points, "in %[2]d dimensions the points that were found miss bounds or "+
			"fixed distances among %[1]s, by up to %.3[3]g: see violations, and raise dim or loosen those", t.dim, worst))
	}
	misfit := t.best.misfit()
	if misfit > poorFit {
		t.run.Notices = append(t.run.Notices, &solve.InputError{Text: fmt.Sprintf("in %d dimensions the points that were found miss the "+
			"known distances by %.0f%% of their size: raise dim, or check the distances", t.dim, 100*misfit)})
	}
	return verdict
}
