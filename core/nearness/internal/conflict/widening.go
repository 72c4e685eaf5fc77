package conflict

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/interior"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// Up to this order the interior-point method is cheaper than bisection. The value was chosen by trial, and the
// benchmarks cliffs and crossed show its effect.
const widenedAtOnce = 60

// widenAtOnce minimises the largest amount by which an entry of some variables lies outside its bounds.
// It reports success once the method's gap has closed at a matrix that meets everything else.
func (c *Problem) widenAtOnce(at []int) (amount float64, ok bool) {
	if len(at) > widenedAtOnce || c.ToCopula != nil {
		return 0, false
	}
	exact := c.Problem.Restrict(lowering.Subset{N: c.Problem.N, At: at})
	release, err := memory.Reserve(interior.Values(exact.Space.Size(), 3, exact.N))
	if err != nil {
		return 0, false
	}
	defer release()
	v := exact.WithBounds(func(i, j int) (lo, hi float64) {
		if c.loosens(i, j) {
			return math.Inf(-1), math.Inf(1)
		}
		return exact.Bounds(i, j)
	})
	r, unit := c.Run.Aside(1), linalg.Unit(c.Problem.Largest)
	s := scaling.Scale(r, v)
	if scaling.ReduceToFace(s) != nil {
		return 0, false
	}
	level := interior.Level{Peak: v.Space.Table(func(i, j int) float64 { return s.D[i] * s.D[j] / v.Space.Factor(i, j) / unit })}
	v.Space.Each(func(k, i, j int) {
		lo, hi := exact.Bounds(i, j)
		level.Lower, level.Upper = append(level.Lower, lo/unit/level.Peak[k]), append(level.Upper, hi/unit/level.Peak[k])
	})
	posed := interior.Pose(s.Cone, s.Region, level)
	method, x := interior.New(&posed.Program), linalg.New[float64](v.N, v.N)
	for going := true; going && !r.Halted(); {
		going = method.Step()
		s.Restore(x, posed.Point(method.V))
		amount = 0
		v.Space.Each(func(_, i, j int) {
			lo, hi := exact.Bounds(i, j)
			amount = max(amount, lo-x.At(i, j), x.At(i, j)-hi)
		})
		allowed := wideningTol * max(unit, amount)
		closed := method.Gap*unit <= allowed/2 && amount-posed.Level(method.V)*unit <= allowed/2
		if closed && v.Violation(x) <= instance.Tolerance(r) && v.Limits.MetBy(x, linalg.Filled(v.N, allowed/2)) {
			return amount + allowed, true // so that a solve at that width has some room
		}
	}
	return 0, false
}
