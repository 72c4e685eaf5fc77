package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/solve"
)

// floorSteps limits the solve that lifts a nearly valid matrix. Newton's method needs about five.
const floorSteps = 12

// defaultFloors returns the floors of a result near x. It clears the first that the promised
// accuracy leaves room for.
func (v *validated) defaultFloors(x linalg.Dense) [][]float64 {
	return floor.Defaults(x, v.units, max(floor.Common(x), v.wholeFloor))
}

// liftToDefaultFloor reports whether a lift cleared a default floor and left the result optimal,
// with no weighted entry moved by more than room. If not, the caller certifies what is left.
func (p *projection) liftToDefaultFloor(room float64) bool {
	for k, least := range p.problem.defaultFloors(p.out.x) {
		if p.liftTo(least, room) {
			p.lifted = k == 0
			return true
		}
	}
	return false
}

// liftTo raises a diagonal that is free. It shrinks each row toward one that is not.
func (p *projection) liftTo(least []float64, room float64) bool {
	v, x := p.problem, p.out.x
	if (v.unweighted() || v.followsUnits) && !p.liftFits(least, room) {
		return false
	}
	for i := range p.factor {
		p.factor[i] = 1
		if p.b != nil {
			p.factor[i] = math.Sqrt(1 - floor.Spare*least[i]/p.variance[i])
		}
	}
	if !(slices.Min(p.factor) > 0) {
		return false
	}
	move := func(sign float64) {
		for i, left := range p.factor {
			row, variance := x.Row(i), x.At(i, i)
			if p.b == nil {
				row[i] += sign * floor.Spare * least[i]
				continue
			}
			for j, right := range p.factor {
				row[j] *= left * right
			}
			row[i] = variance
		}
	}
	move(1)
	if distance := v.distanceOf(x); distance-p.out.lower <= v.allowance(p.run, distance) && floor.Clears(x, least) {
		p.out.distance, p.out.lower = distance, min(p.out.lower, distance)
		return true
	}
	for i, factor := range p.factor {
		p.factor[i] = 1 / factor
	}
	move(-1)
	return false
}

// liftFits reports whether liftTo would move no weighted entry by more than room.
func (p *projection) liftFits(least []float64, room float64) bool {
	v, x := p.problem, p.out.x
	for i, root := range v.root {
		rise := floor.Spare * least[i]
		if p.b == nil {
			if rise*root*root > room {
				return false
			}
			continue
		}
		share := rise / p.variance[i]
		if share*v.scale <= room {
			continue
		}
		for j, entry := range x.Row(i) {
			both := (share + floor.Spare*least[j]/p.variance[j]) / 2
			if j != i && both*math.Abs(entry)*root*v.root[j] > room {
				return false
			}
		}
	}
	return true
}

// solveAtDefaultFloor serves an optimal result that is so near the input that shrinking it
// costs more than the allowance, while the best way up may not. That way is a solve with the
// default floor as a hard one. The certificate of the first result stands.
func (s *solver) solveAtDefaultFloor(r *driver.Run, v *validated, out *output) {
	least, allowance := v.defaultFloors(out.x)[0], v.allowance(r, out.distance)
	weighted := make([]float64, v.n)
	for i, root := range v.root {
		weighted[i] = root * root * least[i]
	}
	if floats.Norm(weighted, 2)/2 > allowance || slices.Max(weighted) > tolerance(r)*v.scale/2 {
		return
	}
	release, err := memory.Reserve(3 * float64(v.n*v.n))
	if err != nil {
		return
	}
	defer release()
	raised, aside, lifted := *v, r.Aside(floorSteps), scratchOutput(v)
	raised.limits.lift, raised.limits.soft = floats.ScaleTo(weighted, floor.Spare, least), false
	aside.Tol = tolerance(r) / strictShare
	if raised.strictlyFeasibleDiagonal() && s.byNewton(aside, &raised, nil, lifted) == nil && aside.Status == solve.Optimal &&
		lifted.distance-out.lower <= allowance && floor.Clears(lifted.x, least) && v.withinOwnUnits(r, lifted.x, out.x) {
		linalg.Convert(out.x, lifted.x)
		out.distance = lifted.distance
	}
}

// withinOwnUnits reports whether x is as near to y as is promised in each variable's units.
func (v *validated) withinOwnUnits(r *driver.Run, x, y linalg.Dense) bool {
	for i, left := range v.units {
		for j, right := range v.units {
			if math.Abs(x.At(i, j)-y.At(i, j)) > driver.OwnUnits*tolerance(r)*math.Sqrt(left)*math.Sqrt(right) {
				return false
			}
		}
	}
	return true
}
