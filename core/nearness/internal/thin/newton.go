package thin

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/smoothing"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

const (
	// The path ends at gapShare of the gap that is allowed, or at entryGapShare where each entry is promised too.
	gapShare, entryGapShare = 0.4, 0.04
	// The gap says little of an entry that is light or small. So the method takes a problem only if the positive
	// curvatures of its free entries span at most curvatureSpread, and its scaled variances at most varianceSpread.
	curvatureSpread, varianceSpread = 1e4, 100
	// The method usually takes 20 to 35 steps. It gives up after mostSteps, or once idleSteps have not halved the
	// smoothing, as happens if nothing is feasible.
	mostSteps, idleSteps = 80, 10
	// The method is quicker than splitting once a block has an eigenvalue below this share of their mean.
	worthSmoothing = 3e-3
	// The default floor is chosen once the gap is within floorFrom times that which is allowed.
	floorFrom = 1e3
	// A proof is tried once the gap is within proveFrom times that at the end of the path.
	proveFrom = 2.25
	// cover is by how much the matrix is put above a default floor, since that moves with the answer.
	cover = 1.3
)

// path follows smoothing Newton on a scaled problem, less its floor.
type path struct {
	run    *driver.Run
	scaled *scaling.Problem
	method *smoothing.Solver
	out    *instance.Candidate
	check  *certify.Checker
	// unit divides the curvatures, and under has been taken from the diagonal.
	unit  float64
	under []float64
	// least is the default floor in force, or nil.
	least      []float64
	floorTried bool
	// mark is the smoothing as it was at the step markAt, when it last halved.
	mark   float64
	markAt int
}

// SolveByNewton declines unless the fixed entries are disjoint blocks, of which one is thin. It cannot use a
// warm start, so if there is one it leaves more to splitting.
func SolveByNewton(r *driver.Run, v *instance.Instance, isWarm bool, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
	blocks := disjointBlocks(v)
	if blocks == nil {
		return driver.Declined, nil
	}
	p := &path{run: r, scaled: scaling.Scale(r, v), out: out, check: check, under: make([]float64, v.N), mark: math.Inf(1)}
	thinBelow := worthSmoothing
	if isWarm {
		thinBelow = thinBlock
	}
	if !p.isEven() || !p.isThin(blocks, thinBelow) {
		return driver.Declined, nil
	}
	release, err := memory.Reserve(smoothing.Values(v.N))
	if err != nil {
		return driver.Declined, nil // splitting needs less
	}
	defer release()
	problem := p.state(blocks)
	if !p.lower(&problem, nil) {
		return driver.Declined, nil
	}
	if p.method, err = smoothing.New(problem); err != nil {
		return driver.Declined, nil
	}
	if err = r.Loop(p.step); err != nil || r.Outcome() == driver.Stalled {
		return driver.Declined, err
	}
	out.Method = "SmoothingNewton"
	if r.Outcome() != driver.Converged {
		p.scaled.Restore(out.X, p.point())
		p.writeBound()
	}
	return r.Outcome(), nil
}

// disjointBlocks returns the groups that fixed entries join, or nil unless every entry of each is fixed.
func disjointBlocks(v *instance.Instance) (blocks [][]int) {
	fixed := func(i, j int) bool {
		lo, hi := v.Bounds(i, j)
		return lo == hi
	}
	for _, group := range graph.Components(v.N, fixed) {
		if len(group) == 1 {
			continue
		}
		for a, i := range group {
			if slices.ContainsFunc(group[a:], func(j int) bool { return !fixed(i, j) }) {
				return nil
			}
		}
		blocks = append(blocks, group)
	}
	return blocks
}

// isEven finds the unit of the curvatures, and reports whether most free entries are known, and
// none is too light or too small.
func (p *path) isEven() bool {
	region, v := p.scaled.Region, p.scaled.Original
	var curvatures []float64
	unknown := 0
	for k, lo := range region.Lower {
		switch {
		case lo == region.Upper[k]:
		case region.Q(k) > 0:
			curvatures = append(curvatures, region.Q(k))
		default:
			unknown++
		}
	}
	if unknown >= len(curvatures) { // the answer is then far from unique, and Newton's equations are too near singular
		return false
	}
	slices.Sort(curvatures)
	p.unit = stat.Quantile(0.5, stat.Empirical, curvatures, nil)
	variances := make([]float64, v.N)
	for i := range variances {
		k := v.Space.Index(i, i)
		variances[i] = linalg.Clip(region.Target[k], region.Lower[k], region.Upper[k])
	}
	return slices.Max(curvatures) <= curvatureSpread*curvatures[0] && slices.Max(variances) <= varianceSpread*slices.Min(variances)
}

func (p *path) isThin(blocks [][]int, below float64) bool {
	return slices.ContainsFunc(blocks, func(at []int) bool {
		block := heldBlock(p.scaled, at)
		mean := floats.Sum(linalg.Diagonal(block)) / float64(len(at))
		return len(at) < p.scaled.Original.N && !isDiagonal(block) && !linalg.Definite(block, 1, func(int) float64 { return -below * mean })
	})
}

func (p *path) state(blocks [][]int) smoothing.Problem {
	region, space := p.scaled.Region, p.scaled.Original.Space
	curvature := space.Vector(func(i, j int) float64 { return region.Q(space.Index(i, j)) / p.unit })
	return smoothing.Problem{
		Target: space.Unpacked(region.Target), Curvature: space.Unpacked(curvature),
		Lower: space.Unpacked(region.Lower), Upper: space.Unpacked(region.Upper), Blocks: blocks, Halted: p.run.Halted,
	}
}

// lower takes the floor from the problem's diagonal, with a default one if that is not nil. It does nothing, and
// reports false, if a block would not be definite.
func (p *path) lower(problem *smoothing.Problem, least []float64) bool {
	under := underFloor(p.scaled, least)
	for _, at := range problem.Blocks {
		if !linalg.Definite(heldBlock(p.scaled, at), 1, func(a int) float64 { return p.scaled.Shift[at[a]] - under[at[a]] }) {
			return false
		}
	}
	floats.Sub(p.under, under)
	for _, m := range []linalg.Dense{problem.Target, problem.Lower, problem.Upper} {
		linalg.AddDiagonal(m, 1, p.under)
	}
	p.under, p.least = under, least
	return true
}

// point returns the latest matrix within the bounds, as a vector of the scaled problem.
func (p *path) point() []float64 {
	x := p.method.Y.Clone()
	linalg.AddDiagonal(x, 1, p.under)
	return p.scaled.Original.Space.Packed(x)
}

func (p *path) step() (driver.Progress, error) {
	s, m, share := p.scaled, p.method, gapShare
	if s.Original.Unweighted() {
		share = entryGapShare
	}
	gap := share * s.GapAllowed(p.run, s.Region.Distance(p.point())) / p.unit
	if m.GapAt(m.Eps) < floorFrom*gap && s.Original.Limits.Soft && !p.floorTried {
		p.chooseFloor(gap / share)
	}
	if m.Step(gap) != nil {
		return driver.Progress{Residual: 1, Objective: math.NaN(), Stalled: true}, nil
	}
	x, steps := p.point(), p.run.Iterations()+1
	progress := driver.Progress{Residual: max(m.Eps, m.Residual/math.Sqrt(float64(m.Y.Rows))), Objective: s.Unit * s.Region.Distance(x)}
	if p.run.Watched() {
		progress.Iterate = func() []float64 {
			matrix := linalg.New[float64](m.Y.Rows, m.Y.Rows)
			s.Restore(matrix, x)
			return matrix.Data
		}
	}
	if m.Eps < p.mark/2 {
		p.mark, p.markAt = m.Eps, steps
	}
	progress.Stalled = steps >= mostSteps || steps > p.markAt+idleSteps
	progress.Done = m.GapAt(m.Eps) < proveFrom*gap && m.Residual < m.Eps && p.prove(x)
	return progress, nil
}

// chooseFloor takes the highest default floor that costs little of the gap allowed, and that the blocks have room for.
func (p *path) chooseFloor(allowed float64) {
	s := p.scaled
	p.floorTried = true
	s.Restore(p.out.X, p.point())
	prices := linalg.Diagonal(p.method.Multiplier())
	floats.Div(prices, s.D)
	floats.Div(prices, s.D)
	for _, least := range s.Original.DefaultFloors(p.out.X) {
		if cover*floats.Dot(prices, least) <= marginShare*allowed && p.lower(&p.method.Problem, least) {
			p.method.Refresh()
			return
		}
	}
}

func (p *path) prove(x []float64) bool {
	p.scaled.Restore(p.out.X, x)
	if p.least != nil && !p.check.Clears(p.out, p.least) || !p.check.Feasible(p.out) {
		return false
	}
	p.writeBound()
	return p.check.Proves(p.out)
}

// writeBound takes the method's Z, and gives each entry the multiplier that makes the most of it.
func (p *path) writeBound() {
	s, region := p.scaled, p.scaled.Region
	m := scaling.Multipliers{Scaled: s}
	m.Reset()
	z := s.Original.Space.Packed(p.method.Multiplier())
	floats.Scale(p.unit, z)
	for k, own := range z {
		lo, hi := region.Box(k)
		q := region.Q(k)
		if q > 0 {
			free := region.Target[k] + own/q
			m.Y[k] = q * (linalg.Clip(free, lo, hi) - region.Target[k])
			m.Box[k] = q * (linalg.Clip(free, lo, hi) - free)
		} else if linalg.Finite(prox.Least(-own, lo, hi)) {
			m.Box[k] = -own
		}
	}
	p.out.ClearDual()
	if m.Balance(true) {
		m.Write(p.out, 1)
	}
}

// underFloor returns what the scaled matrix is to lie above: its floor, with a default one if that is not nil,
// and clear of rounding.
func underFloor(s *scaling.Problem, least []float64) []float64 {
	v, under := s.Original, slices.Clone(s.Shift)
	for i, d := range s.D {
		lo, hi := v.Bounds(i, i)
		lift := floor.Least(v.N) / 2 * math.Abs(linalg.Clip(v.C.At(i, i), lo, hi))
		if least != nil {
			lift = max(lift, cover*least[i])
		}
		under[i] += lift / (d * d)
	}
	return under
}
