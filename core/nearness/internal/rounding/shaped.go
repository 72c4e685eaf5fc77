package rounding

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/method/lattice"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// shape says how much room to leave: a share of each eigenvalue of the centre, and at most so many
// steps of the grid.
type shape struct{ share, steps float64 }

// shapes are tried in order, until one gives a valid matrix. They were chosen on two to four blocks that
// were each repaired and rounded, at orders up to 160.
var shapes = []shape{{0.05, 0.5}, {0.1, 1}, {0.2, 2}, {0.3, 3}, {0.5, 5}, {0.7, 8}, {0.85, 12}, {0.95, 20}, {0.95, 50}}

const (
	// shapedTol is the accuracy of a solve with shaped room, unless the grid is finer.
	shapedTol = 1e-4
	// A variance that is free is raised by this share in the centre, so that it leaves some room.
	varianceSpare = 0.05
	// Under a limit on the condition number, the largest eigenvalue may grow by this share.
	capSpare = 0.01
	// A floor that the caller did not ask for takes at most this share of the centre's least eigenvalue.
	floorShare = 0.5
)

// shaper leaves room in proportion to the spectrum of the centre, which is the matrix of largest
// determinant that has the held entries. It works on matrices less their floor, in steps of the grid.
type shaper struct {
	*rounder
	// held is the problem with each fixed entry as it will be rounded, and without its caps.
	held *instance.Instance
	// steps has the roots of the grid's spacing, as instance.Precision.Steps returns them.
	steps []float64
	// least is the diagonal matrix that the result must lie above.
	least []float64
	// ceiling is what its eigenvalues must stay below.
	ceiling float64
	// inverse is that of the centre.
	inverse linalg.Dense
}

// findShapedRoom offers a rounded matrix for each shape in turn, until one is valid.
func (f *rounder) findShapedRoom() error {
	s, err := newShaper(f)
	if s == nil {
		return err
	}
	for _, shape := range shapes {
		solved, err := s.try(shape)
		if err != nil || !solved || f.found() || f.run.Halted() {
			if f.problem.N <= luckyUpTo && f.problem.Precision.Scale > 0 {
				f.descend()
			}
			return err
		}
	}
	return nil
}

// newShaper returns nil if what is held leaves no room at all.
func newShaper(f *rounder) (*shaper, error) {
	v, x := f.problem, f.exact.X
	s := &shaper{rounder: f, steps: v.Precision.Steps(linalg.Diagonal(x)), ceiling: v.Limits.Ceiling}
	rounded := x.Clone()
	v.Grid(x).Round(rounded, x)
	s.held = v.WithLimits(instance.Limits{Ceiling: math.Inf(1), Soft: true}).WithBounds(func(i, j int) (lo, hi float64) {
		lo, hi = v.Bounds(i, j)
		if lo == hi {
			return rounded.At(i, j), rounded.At(i, j)
		}
		return lo, hi
	})
	s.least = linalg.Filled(v.N, v.Limits.Floor)
	if v.Limits.Condition > 0 {
		s.readCondition()
	}
	centre, err := s.centre()
	if centre.Rows == 0 {
		return nil, err
	}
	if err = s.addOwnFloor(centre); err != nil {
		return nil, err
	}
	inverse, definite := s.inverseOf(centre)
	if !definite {
		return nil, nil
	}
	s.inverse = inverse
	return s, nil
}

// readCondition states a limit on the condition number as a floor and a ceiling, by the nearest matrix's
// largest eigenvalue.
func (s *shaper) readCondition() {
	l := s.problem.Limits
	allowed := l.LeastAllowed(s.exact.X)
	for i, least := range allowed {
		s.least[i] = max(s.least[i], (1+capSpare)*least)
	}
	if l.Variances == nil {
		s.ceiling = min(s.ceiling, (1+capSpare)*allowed[0]*l.Condition)
	}
}

// centre returns the completion of the held entries, or an empty matrix if none is definite.
func (s *shaper) centre() (linalg.Dense, error) {
	v, x := s.held.WithParts(nil), s.exact.X.Clone()
	for i, step := range s.steps {
		x.Row(i)[i] += varianceSpare*x.At(i, i) + step*step
	}
	v.Confine(x)
	isKnown := func(i, j int) bool {
		lo, hi := v.Bounds(i, j)
		return i == j || lo == hi
	}
	floor := linalg.DiagonalMatrix(s.least)
	out, err := s.solve(v.Blanked(x, isKnown).Less(floor), nil, shapedTol)
	if out == nil {
		return linalg.Dense{}, err
	}
	floats.Add(out.X.Data, floor.Data)
	return out.X, nil
}

// addOwnFloor raises least to the floor that lets the next step use the result. It lowers that floor
// first, if the centre is itself too near singular for it.
func (s *shaper) addOwnFloor(centre linalg.Dense) error {
	correlations, variances := centre.Clone(), linalg.Diagonal(centre)
	linalg.DivideSides(correlations, linalg.Deviations(centre))
	values, err := linalg.Eigenvalues(correlations)
	affordable := floorShare * max(values[0], 0)
	s.floor = min(s.floor, affordable*slices.Min(variances))
	s.singleFloor = min(s.singleFloor, affordable)
	for i, variance := range variances {
		own := max(s.floor, floor.Least(centre.Rows)*variance)
		if s.problem.Precision.Single {
			own = max(own, s.singleFloor*variance)
		}
		if s.problem.Limits.Floor >= 0 {
			s.least[i] = max(s.least[i], own)
		}
	}
	return err
}

// inverseOf returns the inverse of x less the floor, in steps of the grid, and reports whether there is one.
func (s *shaper) inverseOf(x linalg.Dense) (linalg.Dense, bool) {
	inverse := x.Clone()
	linalg.AddDiagonal(inverse, -1, s.least)
	linalg.DivideSides(inverse, s.steps)
	return inverse, linalg.Invert(inverse)
}

// try solves with the room of one shape, and offers that solution rounded. It reports whether the problem
// has so much room.
func (s *shaper) try(room shape) (solved bool, err error) {
	// The room is the harmonic mean of the two things that limit it, which takes no decomposition and so
	// holds in any units.
	metric := s.inverse.Clone()
	floats.Scale(1/room.share, metric.Data)
	linalg.AddDiagonal(metric, 1/room.steps, linalg.Filled(metric.Rows, 1))
	shift := metric.Clone()
	if !linalg.Invert(shift) {
		return false, nil
	}
	linalg.ScaleSides(shift, s.steps)
	linalg.AddDiagonal(shift, 1, s.least)
	s.equalise(shift)

	tol := shapedTol
	if s.problem.Precision.Scale == 0 || s.problem.Precision.Scale*s.problem.Largest*tol > 1 {
		tol = instance.Tolerance(s.run)
	}
	out, err := s.solve(s.drawnIn(room).Less(shift), nil, tol)
	if out == nil {
		return false, err
	}
	floats.Add(out.X.Data, shift.Data)
	s.round(out.X, metric)
	return true, nil
}

// equalise gives the entries of each tie one value, whatever the bounds.
func (s *shaper) equalise(x linalg.Dense) {
	s.held.WithBounds(func(int, int) (lo, hi float64) { return math.Inf(-1), math.Inf(1) }).Confine(x)
}

// drawnIn returns the problem with room inside its bounds, its constraints and its ceiling, for the errors
// that a shape allows in single entries.
func (s *shaper) drawnIn(room shape) *instance.Instance {
	v := s.held
	reach := max(room.steps/math.Sqrt(float64(v.N)), 0.5)
	widest := slices.Max(s.steps)
	limits := instance.Limits{Ceiling: s.ceiling - slices.Max(s.least) - 2*room.steps*widest*widest}
	return v.WithLimits(limits).WithParts(s.tightenedParts(4 * reach)).WithBounds(func(i, j int) (lo, hi float64) {
		lo, hi = v.Bounds(i, j)
		by := reach * s.steps[i] * s.steps[j]
		if i == j || hi-lo <= 4*by {
			return lo, hi
		}
		return lo + by, hi - by
	})
}

// round offers x, rounded so that its error is small in a metric.
func (s *shaper) round(x, metric linalg.Dense) {
	v := s.problem
	grid, tied := v.Grid(x), v.Tied()
	for i, step := range s.steps { // a variance that is rounded up does no harm
		lo, hi := v.Bounds(i, i)
		x.Set(i, i, grid.Nearest(i, i, linalg.Clip(x.At(i, i)+step*step/2, lo, hi)))
	}
	planes := lattice.NewPlanes(metric, func(i, j int) bool {
		lo, hi := v.Bounds(i, j)
		return hi-lo < s.steps[i]*s.steps[j] || tied(i, j)
	}, s.run.Halted)
	inverse, definite := s.inverseOf(x)
	if planes == nil || !definite {
		return
	}
	grid.Round(s.trial, x)
	plain := linalg.View(v.N, v.N, floats.SubTo(s.blend.Data, s.trial.Data, x.Data))
	linalg.DivideSides(plain, s.steps)
	moves := planes.Moves(plain, inverse)
	linalg.ScaleSides(moves, s.steps)
	floats.Add(moves.Data, s.trial.Data)
	grid.Round(s.trial, moves)
	if !s.offer() && v.Precision.Scale > 0 { // the bounds may have undone some of the moves
		grid.Steer(s.trial, x, slices.Min(s.least))
		s.offer()
	}
}
