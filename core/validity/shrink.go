// Package validity says how far a matrix is from the edge of the valid ones.
//
// It answers four questions. shrink.go moves toward a target. range.go finds the valid values of an entry, by closed.go
// or else programs.go. variance.go finds those of a portfolio's variance, by proximal.go. suspects.go finds the entries
// that can mend a matrix alone, and together.go those that can together.
package validity

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/floor"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/solve"
)

const (
	// By default the result's least eigenvalue, relative to the target, is this share of its
	// largest. SciPy takes a matrix for singular below 2.2e-10.
	simulable = 2.5e-10
	// A nearly singular target is met by bisection, to a negative eigenvalue of singularSlack·n of the variances.
	singularSlack, bisections = 64 * linalg.Eps, 44
)

// Shrinking is the problem of Higham, Strabić and Šego (2016). Only Matrix is required.
type Shrinking struct {
	// Target is by default the diagonal of Matrix. It takes the entries that are not zero in Fixed from Matrix.
	Matrix, Target, Fixed mat.Matrix
	// MinEigenvalue is a hard floor. Nil means just enough to simulate from.
	MinEigenvalue *float64
}

// Shrunk is (1 − Alpha)·C + Alpha·T, for the least Alpha that makes it valid.
type Shrunk struct {
	solve.Info
	Matrix *mat.Dense
	// LowerBound is the Distance at which the line meets the floor, or 0 for the default one.
	Alpha, Distance, LowerBound float64
}

// complete reads a matrix that may lack only its diagonal, which is then 1.
func complete(name string, m mat.Matrix, gaps bool) (c linalg.Dense, unknown bool, err error) {
	if m == nil {
		return c, false, fault.Invalid(nil, "%s is missing", name)
	}
	s, err := input.ReadSymmetric(name, m)
	for e := 0; err == nil && s.Gaps && e < s.Rows*s.Rows; e++ {
		i, j := e/s.Rows, e%s.Rows
		if math.IsNaN(s.At(i, j)) && i == j {
			s.Set(i, i, 1)
		} else if math.IsNaN(s.At(i, j)) {
			unknown = true
			if !gaps {
				err = fault.Invalid([]int{i, j}, "entry ({0}, {1}) of %s is unknown, so there is no line to shrink along: "+
					"supply it, or call nearest_correlation", name)
			}
		}
	}
	return s.Dense, unknown, err
}

// Shrink solves into dst, whose Matrix it allocates if that is nil.
func Shrink(ctx context.Context, dst *Shrunk, p Shrinking) error {
	r, err := driver.New(ctx, solve.Settings{})
	if err != nil {
		return err
	}
	c, _, err := complete("the matrix", p.Matrix, false)
	if err != nil {
		return err
	}
	release, err := memory.Reserve(4 * float64(c.Rows) * float64(c.Rows))
	if err != nil {
		return err
	}
	defer release()
	l := line{c: c}
	if p.MinEigenvalue != nil {
		l.floor = *p.MinEigenvalue
	}
	if l.x, err = input.Output(&dst.Matrix, c.Rows, c.Rows); err != nil {
		return err
	}
	if err = l.aim(&p); err != nil {
		return err
	}
	t := &shrinking{line: l, run: r, dst: dst, byDefault: p.MinEigenvalue == nil}
	if err = shrinkPlan.Follow(r, t); err != nil {
		return err
	}
	dst.Info = r.Finish()
	return nil
}

// shrinkPlan has the one way to solve the problem.
var shrinkPlan = driver.Plan[*shrinking]{
	Name:  "shrink",
	Rows:  []driver.Row[*shrinking]{{Name: "search", Solve: (*shrinking).solve}},
	Check: (*shrinking).check,
}

// shrinking is a problem on its way through the plan.
type shrinking struct {
	line
	run *driver.Run
	dst *Shrunk
	// byDefault says that the floor is the default one.
	byDefault bool
}

func (t *shrinking) solve() (driver.Outcome, error) {
	t.run.MethodName = "Shrinking"
	edge, alpha, err := t.search(t.run, t.byDefault)
	if err != nil {
		return driver.Declined, err
	}
	if t.byDefault {
		alpha = t.lift(t.run, alpha)
	}
	t.move(alpha, 0)
	length := 0.0
	for i := range t.c.Rows {
		length = math.Hypot(length, floats.Distance(t.c.Row(i), t.t.Row(i), 2))
	}
	t.dst.Alpha, t.dst.Distance, t.dst.LowerBound = alpha, alpha*length, edge*length
	return driver.Converged, nil
}

// check confirms that the point found is valid. That no earlier point is follows from the eigenvalues, or
// from the bisection, that found it.
func (t *shrinking) check() driver.Verdict {
	valid := t.nearlyValid(t.dst.Alpha)
	t.move(t.dst.Alpha, 0)
	return driver.Verdict{Optimal: valid, Value: t.dst.Distance, Lower: t.dst.LowerBound}
}

// line runs from c to t. Its points are written to x.
type line struct {
	c, t, x  linalg.Dense
	floor    float64
	diagonal bool // whether t is
}

func (l *line) aim(p *Shrinking) error {
	n, fixed := l.c.Rows, input.Optional(p.Fixed)
	l.t, l.diagonal = linalg.New[float64](n, n), p.Target == nil && p.Fixed == nil
	if p.Target != nil {
		t, _, err := complete("the target", p.Target, false)
		if err != nil {
			return err
		}
		l.t = t.Clone()
	}
	if l.t.Rows != n || p.Fixed != nil && (fixed.Rows != n || fixed.Cols != n) || !linalg.Finite(l.floor) {
		return fault.Invalid(nil, "target and fixed must be %d×%[1]d, like the matrix, and min_eigenvalue finite", n)
	}
	for i := range n {
		for j := range n {
			if i == j && p.Target == nil || input.Marked(fixed, i, j) {
				l.t.Set(i, j, l.c.At(i, j))
			}
		}
	}
	return nil
}

// move sets x to a point of the line, less shift·I. An entry that c and t share is kept exactly.
func (l *line) move(alpha, shift float64) {
	for i := range l.x.Rows {
		row := floats.SubTo(l.x.Row(i), l.t.Row(i), l.c.Row(i))
		floats.AddScaledTo(row, l.c.Row(i), alpha, row)
		row[i] -= shift
	}
}

// nearlyValid allows for the rounding in a singular matrix.
func (l *line) nearlyValid(alpha float64) bool {
	l.move(alpha, l.floor)
	diagonal := linalg.Diagonal(l.x)
	return linalg.Definite(l.x, 1, func(i int) float64 {
		return singularSlack*float64(l.x.Rows)*(math.Abs(diagonal[i])+math.Abs(l.floor)) + 1e-300
	})
}

// search returns where the line reaches the floor, and the α to use.
func (l *line) search(r *driver.Run, lift bool) (edge, alpha float64, err error) {
	l.move(1, l.floor)
	u := l.x.Clone()
	definite := linalg.Cholesky(u)
	for i := 0; definite && i < u.Rows; i++ {
		definite = u.At(i, i)*u.At(i, i) > simulable*l.x.At(i, i)
	}
	if !definite && !l.nearlyValid(1) {
		return 0, 0, fault.Invalid(nil, "the target is not valid itself, or not above min_eigenvalue, so no shrinking can help: "+
			"fix fewer entries, give another target, or call nearest_correlation")
	}
	l.move(0, l.floor)
	if linalg.Definite(l.x, 1, func(int) float64 { return 0 }) {
		return 0, 0, nil
	}
	if !definite {
		edge, alpha = bisect(r, 0, 1, l.nearlyValid)
		return edge, alpha, nil
	}
	values, err := l.relativeEigenvalues(u)
	if err != nil {
		return 0, 0, err
	}
	least, most := min(values[0], 0), max(values[len(values)-1], 1)
	edge = -least / (1 - least)
	top, margin := (1-edge)*most+edge, singularSlack
	if lift {
		margin = simulable
	}
	return edge, min((margin*top-least)/(1-least), 1), nil
}

// lift returns the least α, from the given one up, at which the result clears the best default
// floor that the line does anywhere. If there is none, it warns that the result is singular.
func (l *line) lift(r *driver.Run, alpha float64) float64 {
	n := l.x.Rows
	l.move(alpha, 0)
	units, bare := linalg.Diagonal(l.x), make([]float64, n)
	if l.diagonal && alpha > 0 && slices.Min(units) > 0 && slices.Min(units) == slices.Max(units) {
		return alpha // the target is a multiple of the identity, so search has seen to the floor
	}
	if alpha == 0 && floor.Clears(l.x, bare) {
		return 0
	}
	var floors [][]float64
	if slices.Min(units) > 0 {
		floors = floor.Defaults(l.x, units, floor.Common(l.x))
		floors = append(floors, floats.ScaleTo(bare, floor.Least(n), units))
	}
	for _, least := range floors {
		clears := func(alpha float64) bool {
			l.move(alpha, 0)
			return floor.Clears(l.x, least)
		}
		if clears(alpha) {
			return alpha
		}
		for _, end := range []float64{1, (alpha + 1) / 2} { // a line may be definite between singular ends
			if clears(end) {
				_, valid := bisect(r, alpha, end, clears)
				return valid
			}
		}
	}
	r.Warn("the result is singular, because the target is (a zero variance, a fixed correlation of 1, " +
		"a singular fixed block), so Cholesky may fail: drop the redundant variables, or fix fewer entries")
	return alpha
}

// bisect narrows a bracket of the least α that is valid.
func bisect(r *driver.Run, below, above float64, valid func(alpha float64) bool) (_, _ float64) {
	for step := 0; step < bisections && !r.Halted(); step++ {
		middle := (below + above) / 2
		if valid(middle) {
			above = middle
		} else {
			below = middle
		}
	}
	return below, above
}

// relativeEigenvalues returns those of u⁻ᵀxu⁻¹, and destroys x.
func (l *line) relativeEigenvalues(u linalg.Dense) ([]float64, error) {
	if l.diagonal {
		divideBothWays(l.x, linalg.Diagonal(u))
		return linalg.Eigenvalues(l.x)
	}
	linalg.Whiten(u, l.x)
	whitened := l.x.Transposed()
	linalg.Whiten(u, whitened)
	linalg.FillLower(whitened)
	return linalg.Eigenvalues(whitened)
}

// divideBothWays divides entry (i, j) by roots[i]·roots[j].
func divideBothWays(x linalg.Dense, roots []float64) {
	for i, root := range roots {
		floats.Div(x.Row(i), roots)
		floats.Scale(1/root, x.Row(i))
	}
}
