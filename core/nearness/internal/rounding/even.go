package rounding

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// More tries give a nearer matrix, and cost time. These were chosen on the rounding cases of the benchmarks.
const (
	// The first room is this share of the spectral norm of plain rounding's noise, 2σ√n.
	firstRoom = 0.6
	// The room is doubled, or halved if the problem has not so much, up to roomTries times.
	roomTries = 24
	// Each solve with room is accurate to roomTol of the room, and at least to loosestTol.
	roomTol, loosestTol = 0.01, 1e-3
	// The path is bisected this often. Up to the order luckyUpTo, it is also scanned at scanPoints.
	bisections, scanPoints = 2, 24
	// Room beyond the share mostRoom of a variance makes a slow solve, of which looseSteps are enough.
	// The path then goes on toward the diagonal.
	mostRoom, looseSteps = 0.6, 6
)

// searchPath looks between the two solutions for the nearest matrix that is still valid once it is rounded.
func (f *rounder) searchPath() {
	for lo, hi, k := 0.0, 1.0, 0; k < bisections+f.longPath() && !f.run.Halted(); k++ {
		middle := lo + (hi-lo)*0.6
		if f.try(middle, true) {
			hi = middle
		} else {
			lo = middle
		}
	}
	if f.problem.N <= luckyUpTo {
		f.descend()
		for k := 1; k <= scanPoints; k++ {
			f.try(float64(k)/scanPoints, false)
		}
		f.descend()
	}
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
		if !solved && v.Boxed && math.IsInf(most, 1) { // what is held may be why there is no room
			if err = f.findShapedRoom(); err != nil || f.found() {
				f.roomy = linalg.Dense{}
				return err
			}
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
	out, err := f.solve(inner, f.exact.AsStart(), tol)
	if out == nil {
		return false, err
	}
	f.roomy = out.X
	return true, nil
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
		f.tight, f.roomy, f.long = out.X, linalg.DiagonalMatrix(variances), true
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
	if l.Variances == nil {
		l.Floor += room
	}
	return v.WithLimits(l).WithParts(f.tightenedParts(multiple))
}

// tightenedParts returns the constraints, drawn in by a multiple of the rounding's noise.
func (f *rounder) tightenedParts(multiple float64) []lowering.Part {
	var parts []lowering.Part
	for _, part := range f.problem.Parts {
		parts = append(parts, part.Tightened(f.noise(multiple)))
	}
	return parts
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
