// Package rounding finds a valid matrix of a given precision near an exact one.
package rounding

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// More tries give a nearer matrix, and cost time. All are tuned, for five plain solves in all.
const (
	// The first room is this share of the spectral norm of plain rounding's noise, 2σ√n.
	firstRoom = 0.6
	// The room is doubled, or halved if the problem has not so much, up to roomTries times.
	roomTries = 24
	// Each solve with room is to this share of the room, or loosestTol, and takes at most roomSteps.
	roomTol, loosestTol, roomSteps = 0.01, 1e-3, 2000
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
	solver  instance.Planner
	problem *instance.Instance
	exact   *instance.Candidate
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

// Round replaces an answer that the plan has settled. Its multipliers still hold, since the grid only
// adds a constraint. If the answer is not proved, there is no time to search, or nothing valid to
// start from, so it is only rounded. The result is false if the time ran out in the search.
func Round(r *driver.Run, plan instance.Planner, v *instance.Instance, out *instance.Candidate, proved bool) (inTime bool, err error) {
	square := func() linalg.Dense { return linalg.New[float64](v.N, v.N) }
	f := &rounder{run: r, solver: plan, problem: v, exact: out, tight: out.X, distance: math.Inf(1)}
	if proved {
		f.blend, f.trial, f.best = square(), square(), square()
		if err = f.search(); err != nil {
			return false, err
		}
	}
	out.Rounded, out.OnBoundary = true, false
	if !math.IsInf(f.distance, 1) {
		linalg.Convert(out.X, f.best)
		return true, nil
	}
	if proved && !r.Halted() {
		return false, instance.BadItem(nil, "no valid matrix %v was found, though one may exist: allow more digits, or loosen the "+
			"constraints that leave no room for rounding, such as equalities and singular fixed blocks", v.Precision)
	}
	v.Grid(out.X).Round(out.X, out.X)
	return !proved, r.Err()
}

func (f *rounder) search() error {
	v, out := f.problem, f.exact
	if v.Limits.Soft && out.Distance > 0 && v.Precision.Scale > 0 {
		floor := slices.Min(v.DefaultFloors(out.X)[0])
		if v.Precision.Scale*floor < 1 {
			f.floor = floor
		}
	}
	if f.try(0, false) && (v.N > luckyUpTo || out.Distance == 0 || v.Precision.Scale == 0) {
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
	if v.Precision.Scale == 0 {
		return nil
	}
	for lo, hi, k := 0.0, 1.0, 0; k < bisections+f.longPath() && !f.run.Halted(); k++ {
		middle := lo + (hi-lo)*0.6
		if f.try(middle, true) {
			hi = middle
		} else {
			lo = middle
		}
	}
	if v.N <= luckyUpTo {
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
	coarse := v.SuitsNewton() && !v.Limits.Capped() && v.Limits.Floor+f.room(1) > mostRoom*slices.Min(linalg.Diagonal(f.tight))
	lo, hi := v.Bounds(0, 0)
	if coarse && lo == hi {
		return f.findRoomTowardDiagonal()
	}
	for try := 0; try < roomTries && !f.run.Halted() && most > 1.05*least; try++ {
		solved, err := f.solveWithRoom(room)
		if err != nil {
			return err
		}
		if solved && (f.try(1, false) || v.Precision.Scale > 0 && f.try(1, true)) {
			return nil
		}
		if solved {
			least = room
		} else {
			most = room
		}
		room = min(2*room, (least+most)/2)
	}
	return nil
}

// solveWithRoom sets roomy, and reports whether the problem has so much room.
func (f *rounder) solveWithRoom(multiple float64) (solved bool, err error) {
	v, inner, tol := f.problem, f.withRoom(multiple), instance.Tolerance(f.run)
	if inner.Limits.Floor >= inner.Limits.Ceiling || !inner.StrictlyFeasibleDiagonal() {
		return false, nil
	}
	if v.Precision.Scale > 0 && !v.Boxed {
		tol = linalg.Clip(roomTol/v.Precision.Scale/linalg.Unit(v.Largest), tol, loosestTol)
	}
	aside, out := f.run.Aside(roomSteps).WithTol(tol), instance.NewCandidate(v)
	err = f.solver.Solve(aside, inner, f.exact.AsStart(), out)
	var found *instance.Conflict
	if errors.As(err, &found) {
		return false, nil
	}
	if err != nil || aside.Outcome() != driver.Converged {
		return false, err
	}
	f.roomy = out.X
	return true, nil
}

// findRoomAroundHeld serves entries that are held so far from zero that their variables have no
// room to give. It asks the room of the others alone.
func (f *rounder) findRoomAroundHeld() error {
	v := f.problem
	if !v.Boxed || v.Limits.Capped() {
		return nil
	}
	f.held = make([]bool, v.N)
	v.Space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		if i != j && (lo > 0 || hi < 0) {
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
	v, aside, out := f.problem, f.run.Aside(roomSteps), instance.NewCandidate(f.problem)
	plain := v.WithTarget(linalg.Of(mat.NewDiagDense(v.N, linalg.Diagonal(f.exact.X))))
	if err := f.solver.Solve(aside, plain, nil, out); err != nil || aside.Outcome() != driver.Converged {
		return f.run.Err()
	}
	f.roomy, f.long = out.X, true
	f.try(1, false)
	return nil
}

// findRoomTowardDiagonal serves a grid so coarse that the diagonal itself is the surest end.
func (f *rounder) findRoomTowardDiagonal() error {
	v, aside, out := f.problem, f.run.Aside(looseSteps).WithTol(loosestTol), instance.NewCandidate(f.problem)
	l, variances := v.Limits, linalg.Diagonal(f.tight)
	l.Soft, l.Floor = false, max(l.Floor, mostRoom*slices.Min(variances))
	if err := f.solver.Solve(aside, v.WithLimits(l), nil, out); err != nil {
		return err
	}
	f.roomy = out.X
	if !f.try(1, true) {
		f.tight, f.roomy, f.long = out.X, linalg.Of(mat.NewDiagDense(v.N, variances)), true
		f.try(1, false)
	}
	return nil
}

// longPath is the count of further bisections that the order, or a path to the diagonal, is worth.
func (f *rounder) longPath() int {
	if f.problem.N <= luckyUpTo || f.long {
		return 1
	}
	return 0
}

// noise is the standard deviation of the error in one entry, times a multiple.
func (f *rounder) noise(multiple float64) float64 {
	return linalg.Ratio(multiple*min(f.problem.Precision.Scale, 1), f.problem.Precision.Scale*math.Sqrt(12))
}

// room is by how much the eigenvalue limits are drawn in, for that noise.
func (f *rounder) room(multiple float64) float64 {
	return firstRoom*2*f.noise(multiple)*math.Sqrt(float64(f.problem.N)) + f.floor
}

// withRoom returns the problem with its limits drawn in by a multiple of the rounding's noise.
func (f *rounder) withRoom(multiple float64) *instance.Instance {
	v := f.problem
	variances := linalg.Diagonal(f.exact.X)
	relative := 0.0 // the room over each variance
	if v.Precision.Single {
		relative = multiple * 1.5 * instance.SingleFloor(v.N)
	}
	room, l := f.room(multiple), v.Limits
	if l.Capped() { // which needs one floor for all
		room += relative * slices.Max(variances)
	} else {
		l.Lift = floats.ScaleTo(make([]float64, v.N), relative, variances)
	}
	l.Soft, l.Ceiling = false, l.Ceiling-room
	if l.Condition > 0 {
		if l.Variances != nil {
			room /= slices.Min(l.Variances)
		}
		least, most, _ := l.Extremes(f.exact.X)
		if most > 0 {
			least = min(least, most/l.Condition)
			l.Condition = max((l.Condition*least-room)/(least+room), 1)
		}
	}
	for i, held := range f.held {
		if !held {
			l.Lift[i] += room
		}
	}
	if l.Variances == nil && f.held == nil {
		l.Floor += room
	}
	var parts []lowering.Part
	for _, part := range v.Parts {
		parts = append(parts, part.Tightened(f.noise(multiple)))
	}
	return v.WithLimits(l).WithParts(parts)
}

// try rounds the matrix at a share of the way along the path, and
// keeps it if it is the best so far. It reports whether that is valid, or no nearer than the best.
func (f *rounder) try(share float64, steer bool) bool {
	x := f.tight
	if share > 0 {
		x = f.blend
		floats.AddScaled(floats.ScaleTo(x.Data, 1-share, f.tight.Data), share, f.roomy.Data)
	}
	grid := f.problem.Grid(x)
	grid.Round(f.trial, x)
	if steer {
		grid.Steer(f.trial, x, f.problem.Limits.Floor)
	}
	return f.offer()
}

func (f *rounder) descend() {
	v := f.problem
	if !math.IsInf(f.distance, 1) && !v.MaxNorm {
		least := v.Limits.Floor + floor.Spare*f.floor
		if v.Precision.Single {
			least += 2 * instance.SingleFloor(v.N) * slices.Max(linalg.Diagonal(f.best))
		}
		linalg.Convert(f.trial, f.best)
		v.Grid(f.best).Descend(f.trial, v.C, v.Weight, least, descentSteps*v.N)
		f.offer()
	}
}

func (f *rounder) offer() bool {
	distance := f.problem.DistanceOf(f.trial)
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
	if v.Limits.Floor >= 0 && !floor.Clears(x, linalg.Filled(v.N, f.floor)) || (!v.Limits.Soft || v.Limits.Capped()) && !v.Limits.ClearedBy(x) {
		return false
	}
	share := instance.SingleFloor(v.N)
	if v.Precision.Single && v.Limits.Floor >= 0 &&
		!(linalg.Definite(x, 1, func(i int) float64 { return -share * x.At(i, i) }) && linalg.DefiniteInSingle(x)) {
		return false
	}
	return v.Violation(x) <= instance.Tolerance(f.run)
}
