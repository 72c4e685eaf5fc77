package nearness

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/admm"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// judge follows a splitting method on a nearness problem.
//
// The method works with the eigenvalue limits drawn in by a margin, and the result
// is a point of the region, which meets the box exactly. It meets the true limits
// too once it is within the margin of the spectral set, as Cholesky then shows.
type judge struct {
	forms
	run *driver.Run
	out *output

	// The latest state: y is in the spectral set with multiplier Z = rho·(v − y),
	// and x is source's proximal map at v.
	x, y, v  []float64
	rho      float64
	source   *prox.Region
	residual float64
	native   bool // whether the state is the default method's own

	margin, widest            float64
	limit                     float64   // on the margin, from failures to find room for it
	stretch                   []float64 // the logarithm of how far rescale has magnified each variable
	mark, markRho             float64   // the residual and rho at the last look for stagnation
	nextLook, rises, rescales int
	probed                    bool
}

// bySplitting solves a model by the run's method. Infeasibility is a *conflict.
func bySplitting(r *driver.Run, m *model, warm *Result, out *output) (err error) {
	defer fault.Catch(&err)
	j := newJudge(r, m, out)
	if r.Settings.Method != nil {
		if err := driver.Check(r, j.problem(r, warm)); err != nil {
			return err
		}
	}
	j.findFace()
	out.kernel, r.Info.Method = j.kernel(), driver.Method(r).Name()
	if !r.Paper() && m.unknown == nil && j.alreadyValid() {
		r.Status = solve.Optimal
		return nil
	}
	p := j.problem(r, warm)
	if driver.Method(r) == (methods.ADMM{}) {
		p.Pair = j.acceleratedPair
	}
	if err = driver.Solve(r, p, j); err == nil && r.Status != solve.Optimal {
		j.noteViolations(r, out.x)
	}
	return err
}

func newJudge(r *driver.Run, m *model, out *output) *judge {
	j := &judge{forms: forms{working: newWorking(r, m)}, run: r, out: out, mark: math.Inf(1), nextLook: 8}
	if j.limit = 1; r.Paper() {
		j.limit = 0
	}
	j.fitMargin()
	return j
}

// fitMargin finds the widest margin that leaves most of the room under each variance.
func (j *judge) fitMargin() {
	j.widest = min(j.limit, 1e-2, j.span()/8)
	for i, shift := range j.cone.Shift {
		_, hi := j.region.Box(j.space.Index(i, i))
		j.widest = min(j.widest, max(hi-shift, 0)/100)
	}
}

// acceleratedPair adds to the pair what only the default method can use.
func (j *judge) acceleratedPair() form.Pair {
	pair := j.pair()
	if pair.F = j.cone.Track(); math.IsInf(j.ceiling, 1) {
		pair.Rescale = j.rescale
	}
	return pair
}

func (j *judge) alreadyValid() bool {
	j.clip(j.out.x)
	forced := j.cone.Kernel.Rows > 0 || linalg.MaxAbs(j.out.x.Data) == 0
	if j.violation(j.out.x) > j.run.Accuracy(1e-6)/100 || !j.meetsLimits(j.out.x, !j.soft || forced) {
		return false
	}
	j.keepClipped(j.out)
	j.out.singular = j.soft && forced
	return true
}

// observe takes the state from a step. For a method other than the default, it takes
// half a step of the default from that method's point and multiplier.
func (j *judge) observe(s form.Stepper, report form.Report) {
	j.y = s.Point()[:j.space.Size()]
	if a, ok := s.(*admm.Accelerated); ok {
		j.x, j.v, j.rho, j.source, j.residual, j.native = a.X, a.Reflected, a.Weight, a.G.(*prox.Region), report.Primal, true
		return
	}
	if j.x == nil {
		j.x, j.v, j.source = make([]float64, len(j.y)), make([]float64, len(j.y)), j.region
	}
	s.Slope(j.v)
	j.multiplier(j.v, j.y)
	if j.rho = 1; j.maxNorm {
		j.rho = max(linalg.Norm(j.v)/linalg.Unit(linalg.Norm(j.y)), 1e-3/float64(j.n*j.n))
	}
	floats.AddScaledTo(j.v, j.y, 1/j.rho, j.v)
	j.source.Prox(j.x, j.v, j.rho)
	j.residual = linalg.Distance(j.x, j.y)
}

// Measure implements driver.Judge.
func (j *judge) Measure(s form.Stepper, report form.Report) (residual, objective float64, converging bool) {
	j.observe(s, report)
	distance := j.region.Distance(j.x)
	j.watch()
	// A residual that is spread over the matrix has about this spectral norm.
	spectral := j.residual * min(1, 2/math.Sqrt(float64(j.n)))
	converging = spectral <= j.margin && j.margin > 0 || j.residual <= 1e-3*min(j.run.Accuracy(1e-6), 1e-6) || j.run.Paper()
	converging = converging && j.entriesSettled()
	j.chooseMargin(distance)
	return j.residual / max(linalg.Norm(j.y), 1), j.unit * distance, converging
}

// entryTolerance is the promised accuracy of an entry, in working units.
func (j *judge) entryTolerance() float64 {
	return j.run.Accuracy(1e-6) * min(1, j.scale/math.Pow(j.root[0]*floats.Max(j.d), 2))
}

// entriesSettled estimates the error in the entries, where there is a promise on it.
// It exceeds the residual by the weight, and by the more the slower the method.
func (j *judge) entriesSettled() bool {
	if !j.unweighted() {
		return true
	}
	largest, top := 0.0, floats.Max(j.d)
	for a, left := range j.d {
		x, y := j.space.Upper(j.x, a), j.space.Upper(j.y, a)
		for b, right := range j.d[a:] {
			largest = max(largest, math.Abs(x[b]-y[b])*(left/top)*(right/top))
		}
	}
	slowness := max(1+j.rho, float64(j.run.Iterations)/8)
	return largest*slowness <= j.entryTolerance()/2 || largest <= 1e-14
}

// chooseMargin takes the widest margin that costs little of the gap allowed, and
// that does not move the entries by much of their tolerance.
func (j *judge) chooseMargin(distance float64) {
	trace := 0.0
	for i := range j.n {
		k := j.space.Index(i, i)
		trace += j.rho * math.Abs(j.v[k]-j.y[k])
	}
	if !math.IsInf(j.ceiling, 1) { // Z has both signs
		trace = max(trace, j.rho*linalg.Distance(j.v, j.y)*math.Sqrt(float64(j.n))/2)
	}
	// What a unit of margin costs in distance. A passing Z of zero must not make it free.
	share, price := 0.25, max(trace/linalg.Unit(distance), 0.3)
	if j.maxNorm {
		share, price = 0.5, max(trace, 1e-3/float64(j.n))
	}
	target := share * j.allowance(j.run, j.unit*distance) / j.unit / price
	if j.unweighted() {
		target = min(target, 0.15*j.entryTolerance()/max(1, price/(2*math.Sqrt(float64(j.n)))))
	}
	target = min(max(target, 2*j.leastFloor()), j.widest)
	if j.cone.Kernel.Rows > 0 {
		target = 0
	}
	// While the residual is far larger, the margin can move without harm. After that
	// it rises only a few times, so that the problem comes to rest.
	rise := target > 8*j.margin && j.rises < 3
	if far := j.residual > 1e3*target; far || rise || target < j.margin/2 {
		if rise && !far {
			j.rises++
		}
		j.margin = target
		j.setMargin(target)
	}
}

// watch looks, at growing intervals, for a residual that has stopped falling: the
// sign that nothing is feasible, or that nothing is feasible within the margin.
func (j *judge) watch() {
	if j.source.Stuck && j.run.Iterations < 8 {
		j.refute()
	}
	if j.run.Iterations < j.nextLook {
		return
	}
	// Where there is no room, the multipliers grow, and with them the default method's rho.
	ratio, pressed := j.residual/j.mark, j.rho > 1.4*j.markRho || !j.native && !j.maxNorm
	j.markRho = j.rho
	j.mark, j.nextLook = j.residual, j.run.Iterations+max(4, j.run.Iterations/4)
	if ratio > 0.8 || j.source.Stuck {
		j.refute()
	}
	if pressed && ratio > 0.9 && j.residual > j.margin/5 && j.residual < 3*j.margin*math.Sqrt(float64(j.n)) {
		if j.limit = j.margin / 30; j.limit < j.leastFloor() {
			j.limit = 0
		}
		j.fitMargin()
	}
}

// Prove implements driver.Judge.
func (j *judge) Prove(form.Stepper) bool {
	out, tol := j.out, j.run.Accuracy(1e-6)
	j.restore(out.x, j.x)
	out.distance, out.singular = j.distanceOf(out.x), false
	allowance := j.allowance(j.run, out.distance)
	feasible := j.violation(out.x) <= tol
	if feasible && !j.meetsLimits(out.x, false) {
		feasible = j.touches(allowance)
		out.singular = feasible && j.soft
	}
	if !feasible && j.run.Status == "" {
		j.cone.Eigen() // in case an inexact projection misled: the next is exact
		return false   // the solve goes on, and has no use for a bound yet
	}
	j.bound(out.distance - allowance)
	closed := math.Abs(out.distance-out.lower) <= allowance
	out.lower = min(out.lower, out.distance)
	return feasible && closed
}

// touches accepts a result on the edge of the spectral set, where there is no room
// for a margin. What the result gains by lying outside, to first order, must be
// small: where the multipliers diverge, it is not.
func (j *judge) touches(allowance float64) bool {
	if j.margin > 0 || j.run.Paper() && j.soft && j.cone.Kernel.Rows == 0 {
		return false
	}
	gain := j.rho * linalg.Distance(j.v, j.y) * j.residual
	if !j.maxNorm {
		gain = min(linalg.Ratio(gain, j.out.distance/j.unit), math.Sqrt(gain))
	}
	below, above := j.outside(j.out.x, j.cone.Eigen())
	return gain*j.unit <= allowance/10 && max(below, above) <= j.run.Accuracy(1e-6)/100*math.Pow(floats.Max(j.d), 2)
}
