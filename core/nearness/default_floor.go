package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	// singularRatio of the least eigenvalue to the largest is where SciPy's multivariate_normal
	// refuses a matrix, 1e6·eps, with a hundredth to spare.
	singularRatio = 1.01e6 * linalg.Eps
	// mostLift is the share of a variance that the default floor may be. It is a decision of the
	// product: a fifth of the accuracy that docs/nearness.md promises in each variable's units.
	mostLift = 2e-4
	// Up to this order the Frobenius norm stands in for the largest eigenvalue, and beyond
	// it so many Lanczos steps do. The first errs upward by more, and costs less.
	frobeniusUpTo, lanczosSteps = 64, 8
	// liftSpare is by how much a lift exceeds the floor that it must clear.
	liftSpare = 1.01
	// floorSteps limits the solve that lifts a nearly valid matrix. Newton's method needs about five.
	floorSteps = 12
)

// largestEigenvalue estimates the spectral norm of x.
func largestEigenvalue(x linalg.Dense) float64 {
	top := floats.Norm(x.Data, 2)
	if x.Rows <= frobeniusUpTo || top == 0 {
		return top
	}
	estimate, err := linalg.LargestEigenvalue(x.Rows, lanczosSteps, func(dst, v []float64) {
		linalg.Symv(x, v, dst)
		floats.Scale(1/top, dst)
	})
	if err != nil {
		return top
	}
	return top * min(estimate, 1)
}

// defaultFloors returns the diagonal matrices that a result near x should lie above, the better
// first. A result clears the first that the promised accuracy leaves room for.
//
// One floor for all makes SciPy accept the matrix, but only in like units is that small beside
// every variance. A floor in each variable's own units makes SciPy accept its correlation matrix.
func (v *validated) defaultFloors(x linalg.Dense) (floors [][]float64) {
	common := max(singularRatio*largestEigenvalue(x), v.wholeFloor)
	if v.units == nil || common <= mostLift*slices.Min(v.units) {
		floors = append(floors, linalg.Filled(v.n, common))
	}
	if v.units == nil {
		return floors
	}
	own, inverse := make([]float64, v.n), make([]float64, v.n)
	for i, unit := range v.units {
		own[i] = max(x.At(i, i), unit)
		inverse[i] = 1 / math.Sqrt(own[i])
	}
	square := 0.0
	for i, left := range inverse {
		for j, entry := range x.Row(i) {
			correlation := entry * left * inverse[j]
			square += correlation * correlation
		}
	}
	for i, unit := range v.units {
		own[i] = min(singularRatio*math.Sqrt(square)*own[i], mostLift*unit)
	}
	return append(floors, own)
}

// clears reports whether x is above a diagonal matrix, and clear of Cholesky's rounding too.
func clears(x linalg.Dense, floor []float64) bool {
	slack := choleskyRounding(x.Rows)
	return linalg.Definite(x, 1, func(i int) float64 { return -max(floor[i], slack*math.Abs(x.At(i, i))) })
}

// liftToDefaultFloor reports whether a lift cleared a default floor and left the result optimal,
// with no weighted entry moved by more than room. If not, the caller certifies what is left.
func (p *projection) liftToDefaultFloor(room float64) bool {
	for k, floor := range p.problem.defaultFloors(p.out.x) {
		if p.liftTo(floor, room) {
			p.lifted = k == 0
			return true
		}
	}
	return false
}

// liftTo raises a diagonal that is free. It shrinks each row toward one that is not.
func (p *projection) liftTo(floor []float64, room float64) bool {
	v, x := p.problem, p.out.x
	if (v.unweighted() || v.followsUnits) && !p.liftFits(floor, room) {
		return false
	}
	for i := range p.factor {
		p.factor[i] = 1
		if p.b != nil {
			p.factor[i] = math.Sqrt(1 - liftSpare*floor[i]/p.variance[i])
		}
	}
	if !(slices.Min(p.factor) > 0) {
		return false
	}
	move := func(sign float64) {
		for i, left := range p.factor {
			row, variance := x.Row(i), x.At(i, i)
			if p.b == nil {
				row[i] += sign * liftSpare * floor[i]
				continue
			}
			for j, right := range p.factor {
				row[j] *= left * right
			}
			row[i] = variance
		}
	}
	move(1)
	if distance := v.distanceOf(x); distance-p.out.lower <= v.allowance(p.run, distance) && clears(x, floor) {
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
func (p *projection) liftFits(floor []float64, room float64) bool {
	v, x := p.problem, p.out.x
	for i, root := range v.root {
		rise := liftSpare * floor[i]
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
			both := (share + liftSpare*floor[j]/p.variance[j]) / 2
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
	floor, allowance := v.defaultFloors(out.x)[0], v.allowance(r, out.distance)
	weighted := make([]float64, v.n)
	for i, root := range v.root {
		weighted[i] = root * root * floor[i]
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
	raised.limits.lift, raised.limits.soft = floats.ScaleTo(weighted, liftSpare, floor), false
	aside.Tol = tolerance(r) / strictShare
	if raised.strictlyFeasibleDiagonal() && s.byNewton(aside, &raised, nil, lifted) == nil && aside.Status == solve.Optimal &&
		lifted.distance-out.lower <= allowance && clears(lifted.x, floor) && v.withinOwnUnits(r, lifted.x, out.x) {
		linalg.Convert(out.x, lifted.x)
		out.distance = lifted.distance
	}
}

// withinOwnUnits reports whether x is as near to y as is promised in each variable's units.
func (v *validated) withinOwnUnits(r *driver.Run, x, y linalg.Dense) bool {
	for i, left := range v.units {
		for j, right := range v.units {
			if math.Abs(x.At(i, j)-y.At(i, j)) > ownUnits*tolerance(r)*math.Sqrt(left)*math.Sqrt(right) {
				return false
			}
		}
	}
	return true
}
