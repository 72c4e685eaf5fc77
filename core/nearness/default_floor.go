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
	// Up to this order the Frobenius norm stands in for the largest eigenvalue, and beyond
	// it so many Lanczos steps do. The first errs upward by more, and costs less.
	frobeniusUpTo, lanczosSteps = 64, 8
	// liftSpare is by how much a lift exceeds the floor that it must clear.
	liftSpare = 1.01
	// floorSteps limits the solve that lifts a nearly valid matrix. Newton's method needs about five.
	floorSteps = 12
)

// defaultFloor is the least eigenvalue that a result near x should have, where the promised
// accuracy leaves room for it.
func defaultFloor(x linalg.Dense) float64 {
	top := floats.Norm(x.Data, 2)
	if x.Rows > frobeniusUpTo && top > 0 {
		estimate, err := linalg.LargestEigenvalue(x.Rows, lanczosSteps, func(dst, v []float64) {
			linalg.Symv(x, v, dst)
			floats.Scale(1/top, dst)
		})
		if err == nil {
			top *= min(estimate, 1)
		}
	}
	return singularRatio * top
}

// clears reports whether x is above a floor, and clear of Cholesky's rounding too.
func clears(x linalg.Dense, floor float64) bool {
	slack := choleskyRounding(x.Rows)
	return linalg.Definite(x, 1, func(i int) float64 { return -max(floor, slack*math.Abs(x.At(i, i))) })
}

// liftToDefaultFloor shrinks the result toward its diagonal, or raises a diagonal that is
// free. It reports whether that cleared the default floor and left the result optimal, with
// no entry moved by more than room. If not, the caller certifies what is left.
func (p *projection) liftToDefaultFloor(room float64) bool {
	v, x := p.problem, p.out.x
	if v.followsUnits {
		// The answer must follow each variable's units, so lift each by what surely is affordable.
		p.lift(max(min(room, gapShare*v.allowance(p.run, p.out.lower)/float64(v.n)), 0) / v.scale / 2)
		p.lifted = true
		return false
	}
	floor := max(defaultFloor(x), v.wholeFloor)
	share, rise := 0.0, liftSpare*floor
	if p.b != nil {
		share, rise = rise/slices.Min(p.variance), 0
	}
	reach := 0.0
	for i := 0; i < v.n && share*v.largest > room; i++ {
		reach = max(reach, linalg.MaxAbs(x.Upper(i)[1:]))
	}
	if share >= 1 || v.unweighted() && (share*reach+rise)*v.root[0]*v.root[0] > room {
		return false
	}
	move := func(factor, rise float64) {
		for i := range v.n {
			variance := x.At(i, i)
			floats.Scale(factor, x.Row(i))
			x.Set(i, i, variance+rise)
		}
	}
	move(1-share, rise)
	if distance := v.distanceOf(x); distance-p.out.lower <= v.allowance(p.run, distance) && clears(x, floor) {
		p.out.distance, p.out.lower, p.lifted = distance, min(p.out.lower, distance), true
		return true
	}
	move(1/(1-share), -rise)
	return false
}

// solveAtDefaultFloor serves an optimal result that is so near the input that shrinking it
// costs more than the allowance, while the best way up may not. That way is a solve with the
// default floor as a hard one. The certificate of the first result stands.
func (s *solver) solveAtDefaultFloor(r *driver.Run, v *validated, out *output) {
	floor, allowance := defaultFloor(out.x), v.allowance(r, out.distance)
	weight := math.Pow(slices.Max(v.root), 2)
	if weight*floor*math.Sqrt(float64(v.n))/2 > allowance || weight*floor > tolerance(r)*v.scale/2 {
		return
	}
	release, err := memory.Reserve(3 * float64(v.n*v.n))
	if err != nil {
		return
	}
	defer release()
	raised, aside, lifted := *v, r.Aside(floorSteps), scratchOutput(v)
	raised.limits.floor, raised.limits.soft, aside.Tol = liftSpare*floor, false, tolerance(r)/strictShare
	if raised.strictlyFeasibleDiagonal() && s.byNewton(aside, &raised, nil, lifted) == nil && aside.Status == solve.Optimal &&
		lifted.distance-out.lower <= allowance && clears(lifted.x, floor) {
		linalg.Convert(out.x, lifted.x)
		out.distance = lifted.distance
	}
}
