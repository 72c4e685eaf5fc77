package route

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// floorSteps limits the solve that lifts a nearly valid matrix. Newton's method needs about five.
const floorSteps = 12

// liftToDefaultFloor reports whether a lift cleared a default floor and left the result optimal,
// with no weighted entry moved by more than room. If not, the caller certifies what is left.
func (p *projection) liftToDefaultFloor(room float64) bool {
	v := p.Problem
	if v.Units == nil { // the one floor of a correlation matrix needs no storage of its own
		for i, common := 0, v.CommonFloor(p.Answer.X); i < v.N; i++ {
			p.least[i] = common
		}
		p.lifted = p.liftTo(p.least, room)
		return p.lifted
	}
	for k, least := range v.DefaultFloors(p.Answer.X) {
		if p.liftTo(least, room) {
			p.lifted = k == 0
			return true
		}
	}
	return false
}

// liftTo raises a diagonal that is free. It shrinks each row toward one that is not.
func (p *projection) liftTo(least []float64, room float64) bool {
	v, x := p.Problem, p.Answer.X
	if (v.Unweighted() || v.FollowsUnits) && !p.liftFits(least, room) {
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
			for j, right := range p.factor[:len(row)] {
				row[j] *= left * right
			}
			row[i] = variance
		}
	}
	move(1)
	if p.Check.Clears(p.Answer, least) && p.Check.Proves(p.Answer) {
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
	v, x := p.Problem, p.Answer.X
	for i, root := range v.Root {
		rise := floor.Spare * least[i]
		if p.b == nil {
			if rise*root*root > room {
				return false
			}
			continue
		}
		share := rise / p.variance[i]
		if share*v.Scale <= room {
			continue
		}
		for j, entry := range x.Row(i) {
			both := (share + floor.Spare*least[j]/p.variance[j]) / 2
			if j != i && both*math.Abs(entry)*root*v.Root[j] > room {
				return false
			}
		}
	}
	return true
}

// solveAtDefaultFloor serves an optimal result that is so near the input that shrinking it
// costs more than the allowance, while the best way up may not. That way is a solve with the
// default floor as a hard one. The certificate of the first result stands.
func (p *projection) solveAtDefaultFloor() {
	r, v, out := p.Run, p.Problem, p.Answer
	least, allowance := v.DefaultFloors(out.X)[0], v.Allowance(r, v.DistanceOf(out.X))
	weighted := make([]float64, v.N)
	for i, root := range v.Root {
		weighted[i] = root * root * least[i]
	}
	if floats.Norm(weighted, 2)/2 > allowance || slices.Max(weighted) > instance.Tolerance(r)*v.Scale/2 {
		return
	}
	release, err := memory.Reserve(p.Squares(3))
	if err != nil {
		return
	}
	defer release()
	raised := v.WithFloor(floats.ScaleTo(weighted, floor.Spare, least))
	if !raised.StrictlyFeasibleDiagonal() {
		return
	}
	aside, lifted := r.Aside(floorSteps).WithTol(instance.Tolerance(r)/instance.StrictShare), instance.NewCandidate(v)
	if p.Plan.Solve(aside, raised, nil, lifted) != nil || aside.Outcome() != driver.Converged {
		return
	}
	trial := out.WithMatrix(lifted.X)
	if withinOwnUnits(v, r, lifted.X, out.X) && p.Check.Clears(trial, least) && p.Check.Proves(trial) {
		linalg.Convert(out.X, lifted.X)
	}
}

// withinOwnUnits reports whether x is as near to y as is promised in each variable's units.
func withinOwnUnits(v *instance.Instance, r *driver.Run, x, y linalg.Dense) bool {
	for i, left := range v.Units {
		for j, right := range v.Units {
			if math.Abs(x.At(i, j)-y.At(i, j)) > driver.OwnUnits*instance.Tolerance(r)*math.Sqrt(left)*math.Sqrt(right) {
				return false
			}
		}
	}
	return true
}
