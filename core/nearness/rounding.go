package nearness

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/solve"
)

// More tries give a nearer matrix, and cost time. All are tuned, for five plain solves in all.
const (
	// The first room is this share of the spectral norm of plain rounding's noise, 2σ√n.
	firstRoom = 0.6
	// The room is doubled, or halved if the problem has not so much, up to roomTries times.
	roomTries = 24
	// Each solve with room is to this share of the room, and takes at most roomSteps.
	roomTol, roomSteps = 0.01, 2000
	// Up to this order luck matters, so that the path is scanned at scanPoints, and the best
	// matrix then improved entry by entry, at most descentSteps times for each variable.
	luckyUpTo, scanPoints, descentSteps = 100, 24, 4
	// The path is bisected this often.
	bisections = 2
	// Room beyond this share of a variance makes a slow solve, of which looseSteps are enough,
	// and the path then goes on toward the diagonal.
	mostRoom, looseSteps = 0.6, 6
)

// rounder turns the nearest matrix into one of the precision asked for. It solves again with
// room for the rounding inside every limit, and then looks along the path between the two
// solutions for the nearest matrix that is still valid once it is rounded.
type rounder struct {
	run     *driver.Run
	solver  *solver
	problem *validated
	exact   *output
	// floor is what the least eigenvalue must clear, whatever the limits.
	floor float64
	// held, if not nil, marks the variables that are asked for no room.
	held []bool
	// long says that the path ends far from the nearest matrix.
	long bool

	tight, roomy       linalg.Dense // the ends of the path
	blend, trial, best linalg.Dense
	distance           float64 // of best, or +Inf
}

// round replaces an exact result. Its lower bound still holds, since the grid only adds a constraint.
func (s *solver) round(r *driver.Run, v *validated, out *output) error {
	if r.Status != solve.Optimal { // there is no time left, or nothing valid to start from
		v.grid(out.x).Round(out.x, out.x)
		out.distance = v.distanceOf(out.x)
		r.Violations = nil
		v.report(r, out.x)
		return r.Err()
	}
	release, err := memory.Reserve(9 * float64(v.n*v.n))
	if err != nil {
		return err
	}
	defer release()
	square := func() linalg.Dense { return linalg.New[float64](v.n, v.n) }
	f := &rounder{run: r, solver: s, problem: v, exact: out, tight: out.x, blend: square(), trial: square(), best: square(), distance: math.Inf(1)}
	if err = f.search(); err != nil {
		return err
	}
	if math.IsInf(f.distance, 1) {
		if r.Halted() {
			r.Status = solve.TimeLimit
			return s.round(r, v, out)
		}
		return badItem(nil, "no valid matrix %v was found, though one may exist: allow more digits, or loosen the "+
			"constraints that leave no room for rounding, such as equalities and singular fixed blocks", v.precision)
	}
	linalg.Convert(out.x, f.best)
	out.distance, out.lower, out.singular = f.distance, min(out.lower, f.distance), false
	if out.distance-out.lower > v.allowance(r, out.distance) {
		r.Status = solve.Feasible
	}
	return nil
}

func (f *rounder) search() error {
	v, out := f.problem, f.exact
	if v.limits.soft && out.distance > 0 && v.precision.scale > 0 {
		if floor := slices.Min(v.defaultFloors(out.x)[0]); v.precision.scale*floor < 1 {
			f.floor = floor
		}
	}
	if f.try(0, false) && (v.n > luckyUpTo || out.distance == 0 || v.precision.scale == 0) {
		return nil
	}
	for _, find := range []func() error{f.findRoom, f.findRoomAroundHeld, f.findRoomAtPlainest} {
		if err := find(); err != nil {
			return err
		}
		if !math.IsInf(f.distance, 1) {
			break
		}
	}
	if f.roomy.Data == nil {
		return nil
	}
	if v.precision.scale == 0 {
		return nil
	}
	for lo, hi, k := 0.0, 1.0, 0; k < bisections+f.longPath() && !f.run.Halted(); k++ {
		if middle := lo + (hi-lo)*0.6; f.try(middle, true) {
			hi = middle
		} else {
			lo = middle
		}
	}
	if v.n <= luckyUpTo {
		f.descend()
		for k := 1; k <= scanPoints; k++ {
			f.try(float64(k)/scanPoints, false)
		}
		f.descend()
	}
	return nil
}

// findRoom sets roomy to a solution that is valid once rounded, if it can.
func (f *rounder) findRoom() error {
	v := f.problem
	least, most, room := 0.0, math.Inf(1), 1.0
	coarse := v.suitsNewton() && !v.limits.capped() && v.limits.floor+f.room(1) > mostRoom*slices.Min(linalg.Diagonal(f.tight))
	if lo, hi := v.bounds(0, 0); coarse && lo == hi {
		return f.findRoomTowardDiagonal()
	}
	for try := 0; try < roomTries && !f.run.Halted() && most > 1.05*least; try++ {
		inner, aside, out := f.withRoom(room), f.run.Aside(roomSteps), scratchOutput(v)
		if aside.Tol = tolerance(f.run); v.precision.scale > 0 && !v.boxed {
			aside.Tol = linalg.Clip(roomTol/v.precision.scale/linalg.Unit(v.largest), aside.Tol, 1e-3)
		}
		var c *conflict
		if inner.limits.floor >= inner.limits.ceiling || !inner.strictlyFeasibleDiagonal() {
			most = room
		} else if err := f.solver.nearest(aside, inner, f.exact.asStart(), out); err != nil && !errors.As(err, &c) {
			return err
		} else if err != nil || aside.Status != solve.Optimal {
			most = room
		} else if f.roomy, least = out.x, room; f.try(1, false) || v.precision.scale > 0 && f.try(1, true) {
			return nil
		}
		room = min(2*room, (least+most)/2)
	}
	return nil
}

// findRoomAroundHeld serves entries that are held so far from zero that their variables have no
// room to give. It asks the room of the others alone.
func (f *rounder) findRoomAroundHeld() error {
	v := f.problem
	if !v.boxed || v.limits.capped() {
		return nil
	}
	f.held = make([]bool, v.n)
	v.space.Each(func(_, i, j int) {
		if lo, hi := v.bounds(i, j); i != j && (lo > 0 || hi < 0) {
			f.held[i], f.held[j] = true, true
		}
	})
	if !slices.Contains(f.held, true) || !slices.Contains(f.held, false) {
		return nil
	}
	return f.findRoom()
}

// findRoomAtPlainest ends the path at the matrix that is nearest to the diagonal, most of whose
// entries are zeros that need no rounding.
func (f *rounder) findRoomAtPlainest() error {
	v, aside, out := f.problem, f.run.Aside(roomSteps), scratchOutput(f.problem)
	plain := *v
	plain.c, plain.unknown = linalg.Of(mat.NewDiagDense(v.n, linalg.Diagonal(f.exact.x))), nil
	if err := f.solver.nearest(aside, &plain, nil, out); err != nil || aside.Status != solve.Optimal {
		return f.run.Err()
	}
	f.roomy, f.long = out.x, true
	f.try(1, false)
	return nil
}

// findRoomTowardDiagonal serves a grid so coarse that the diagonal itself is the surest end.
func (f *rounder) findRoomTowardDiagonal() error {
	v, aside, out := f.problem, f.run.Aside(looseSteps), scratchOutput(f.problem)
	inner, variances := *v, linalg.Diagonal(f.tight)
	inner.limits.soft, inner.limits.floor, aside.Tol = false, max(v.limits.floor, mostRoom*slices.Min(variances)), 1e-3
	if err := f.solver.nearest(aside, &inner, nil, out); err != nil {
		return err
	}
	if f.roomy = out.x; !f.try(1, true) {
		f.tight, f.roomy, f.long = out.x, linalg.Of(mat.NewDiagDense(v.n, variances)), true
		f.try(1, false)
	}
	return nil
}

// longPath is the count of further bisections that the order, or a path to the diagonal, is worth.
func (f *rounder) longPath() int {
	if f.problem.n <= luckyUpTo || f.long {
		return 1
	}
	return 0
}

// noise is the standard deviation of the error in one entry, times a multiple.
func (f *rounder) noise(multiple float64) float64 {
	return linalg.Ratio(multiple*min(f.problem.precision.scale, 1), f.problem.precision.scale*math.Sqrt(12))
}

// room is by how much the eigenvalue limits are drawn in, for that noise.
func (f *rounder) room(multiple float64) float64 {
	return firstRoom*2*f.noise(multiple)*math.Sqrt(float64(f.problem.n)) + f.floor
}

// withRoom returns the problem with its limits drawn in by a multiple of the rounding's noise.
func (f *rounder) withRoom(multiple float64) *validated {
	v, inner := f.problem, *f.problem
	variances := linalg.Diagonal(f.exact.x)
	relative := 0.0 // the room over each variance
	if v.precision.single {
		relative = multiple * 1.5 * singleFloor(v.n)
	}
	room, l := f.room(multiple), &inner.limits
	if l.capped() { // which needs one floor for all
		room += relative * slices.Max(variances)
	} else {
		l.lift = floats.ScaleTo(make([]float64, v.n), relative, variances)
	}
	if l.soft, l.ceiling = false, l.ceiling-room; l.condition > 0 {
		if l.variances != nil {
			room /= slices.Min(l.variances)
		}
		if least, most, _ := l.extremes(f.exact.x, freshEigenvalues(v.n)); most > 0 {
			least = min(least, most/l.condition)
			l.condition = max((l.condition*least-room)/(least+room), 1)
		}
	}
	for i, held := range f.held {
		if !held {
			l.lift[i] += room
		}
	}
	if l.variances == nil && f.held == nil {
		l.floor += room
	}
	inner.parts = nil
	for _, part := range v.parts {
		inner.parts = append(inner.parts, part.Tightened(f.noise(multiple)))
	}
	return &inner
}

// try rounds the matrix at a share of the way along the path, and
// keeps it if it is the best so far. It reports whether that is valid, or no nearer than the best.
func (f *rounder) try(share float64, steer bool) bool {
	x := f.tight
	if share > 0 {
		x = f.blend
		floats.AddScaled(floats.ScaleTo(x.Data, 1-share, f.tight.Data), share, f.roomy.Data)
	}
	grid := f.problem.grid(x)
	if grid.Round(f.trial, x); steer {
		grid.Steer(f.trial, x, f.problem.limits.floor)
	}
	return f.offer()
}

func (f *rounder) descend() {
	if v := f.problem; !math.IsInf(f.distance, 1) && !v.maxNorm {
		least := v.limits.floor + floor.Spare*f.floor
		if v.precision.single {
			least += 2 * singleFloor(v.n) * slices.Max(linalg.Diagonal(f.best))
		}
		linalg.Convert(f.trial, f.best)
		v.grid(f.best).Descend(f.trial, v.c, v.weight, least, descentSteps*v.n)
		f.offer()
	}
}

func (f *rounder) offer() bool {
	distance := f.problem.distanceOf(f.trial)
	if distance >= f.distance {
		return true
	}
	if !f.valid(f.trial) {
		return false
	}
	f.best, f.trial, f.distance = f.trial, f.best, distance
	return true
}

// valid checks everything that was asked of a rounded matrix, but its box.
func (f *rounder) valid(x linalg.Dense) bool {
	v := f.problem
	if v.limits.floor >= 0 && !floor.Clears(x, linalg.Filled(v.n, f.floor)) || (!v.limits.soft || v.limits.capped()) && !v.limits.met(x, false) {
		return false
	}
	if share := singleFloor(v.n); v.precision.single && v.limits.floor >= 0 &&
		!(linalg.Definite(x, 1, func(i int) float64 { return -share * x.At(i, i) }) && linalg.DefiniteInSingle(x)) {
		return false
	}
	return v.violation(x) <= tolerance(f.run)
}
