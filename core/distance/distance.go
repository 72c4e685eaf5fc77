// Package distance finds the nearest Euclidean distance matrix to one that is
// incomplete or inconsistent (Zhang 2009, (6.2) and (6.3)):
//
//	min ‖H ∘ (D − A)‖  with  diag D = 0,  JDJ ⪯ 0,  L ≤ D ≤ U,
//
// where D and A hold squared distances and J = I − 11ᵀ/n. It can also place the points in a given number of
// dimensions, which is not convex.
//
// distance.go and bounds.go check the input, and plan.go lists the ways to solve it. judge.go follows a splitting
// method on the cone of cone.go, with the proofs of proof.go and the accuracy of units.go. interior.go, tree.go and
// embedding.go finish what splitting is slow on. points.go and scaling.go serve a given dimension.
package distance

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/graph"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/solve"
)

// Problem is one completion. Only Distances is required, and nothing is modified.
type Problem struct {
	// Distances has NaN where unknown. NaN on one side is filled from the other.
	Distances mat.Matrix
	// Squared says that Distances, the bounds, WarmStart and the result are squared distances.
	Squared bool
	// Weights is H, or a single positive column w for H_ij = √(w_i·w_j). Fixed is not
	// zero at the entries that keep their values.
	Weights, Fixed mat.Matrix
	WarmStart      mat.Matrix
	// Lower and Upper bound the distances, with NaN for none. UnknownLower and UnknownUpper bound those that are unknown.
	Lower, Upper               mat.Matrix
	UnknownLower, UnknownUpper *float64
	// Dim, if positive, asks for points in so many dimensions. The status is then Feasible at best, and Violations
	// has what those points miss of the bounds and the fixed entries.
	Dim int
}

// Result is the outcome of a solve.
type Result struct {
	solve.Info
	// Matrix is symmetric, and has its zero diagonal and, without Dim, its fixed entries and bounds exactly.
	// If it has any of those it is Euclidean to the tolerance, and otherwise to rounding.
	Matrix *mat.Dense
	// Distance is on squared distances, and LowerBound is at most the least possible.
	Distance, LowerBound float64
	// Spectral proves LowerBound. It is semidefinite on the complement of the rows of
	// Kernel, which may be nil. A Certificate has both, in lower case. See docs/proofs.md.
	Spectral, Kernel *mat.Dense
	// Entries has the multipliers of the bounds on the squared distances. It is nil if there are no bounds.
	Entries *mat.Dense
}

// Solve returns the nearest Euclidean distance matrix. Tol is 1e-6 by default.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	result := new(Result)
	if err := SolveInto(ctx, result, p, s); err != nil {
		return nil, err
	}
	return result, nil
}

// SolveInto is Solve, using the storage that dst has for Matrix and Spectral as
// nearness.SolveInto does.
func SolveInto(ctx context.Context, dst *Result, p Problem, s solve.Settings) error {
	r, err := driver.New(ctx, s)
	if err != nil {
		return err
	}
	if p.Distances == nil {
		return fault.Invalid(nil, "distances is missing")
	}
	if p.Dim < 0 || p.Dim > 0 && s.Method != nil {
		return fault.Invalid(nil, `dim is %d: it must be at least 1, and has a method of its own, so leave method at "auto"`, p.Dim)
	}
	n, _ := p.Distances.Dims()
	size := svec.Symmetric(max(n, 1)).Size()
	release, err := memory.Reserve((driver.Vectors(r, size) + 36) * float64(size))
	if err != nil {
		return err
	}
	defer release()
	d, err := read(&p)
	if err != nil {
		return err
	}
	j := newJudge(r, d, dst)
	var other error
	j.x, err = input.Output(&dst.Matrix, n, n)
	j.z, other = input.Output(&dst.Spectral, n, n)
	if err = cmp.Or(err, other); err == nil && p.Dim > 0 {
		err = j.place(&p)
	} else if err == nil {
		err = j.solve(p.WarmStart)
	}
	if err == nil && r.Status() == solve.Optimal && p.Weights == nil {
		j.noteDistortion()
	}
	dst.Info = r.Finish()
	return err
}

// data is a Problem that has been checked.
type data struct {
	n       int
	space   svec.Space
	input   linalg.Dense
	squared bool
	fixed   linalg.Dense
	weights []float64 // a table, with 0 where unknown and on the diagonal
	// lower and upper are tables of the bounds on the squared distances, which are 0 and +Inf where there is
	// none. They are nil if there is none at all. A fixed entry has none.
	lower, upper []float64
}

// a is the squared distance, or 0 if it is unknown.
func (d *data) a(i, j int) float64 { return d.square(d.input.At(i, j)) }

func (d *data) square(v float64) float64 {
	if math.IsNaN(v) {
		return 0
	}
	if d.squared {
		return v
	}
	return v * v
}

func (d *data) held(i, j int) bool { return i != j && input.Marked(d.fixed, i, j) }

func (d *data) linked(i, j int) bool { return d.weights[d.space.Index(i, j)] > 0 || d.held(i, j) }

func read(p *Problem) (*data, error) {
	distances, err := input.ReadSymmetric("distances", p.Distances)
	if err != nil {
		return nil, err
	}
	n := distances.Rows
	d := &data{n: n, space: svec.Symmetric(n), input: distances.Dense, squared: p.Squared, fixed: input.Optional(p.Fixed)}
	if p.Weights, err = input.ExpandWeights(p.Weights, n, n); err != nil {
		return nil, err
	}
	for _, m := range []mat.Matrix{p.Weights, p.Fixed, p.WarmStart} {
		if m != nil && !d.space.Fits(m) {
			return nil, fault.Invalid(nil, "weights, fixed and warm_start must be %d×%[1]d, like distances", n)
		}
	}
	if p.WarmStart != nil && !linalg.AllFinite(d.space.Table(p.WarmStart.At)) {
		return nil, fault.Invalid(nil, "warm_start has an entry that is not finite: give a complete matrix, or an earlier result")
	}
	largest := d.square(distances.Largest)
	if largest > 1e150 || largest < 1e-150 && distances.Largest > 0 {
		return nil, fault.Invalid(nil, "the largest distance is %g: change the units to bring its square between 1e-150 and 1e150", distances.Largest)
	}
	known := func(i, j int) bool { return i != j && !math.IsNaN(distances.At(i, j)) }
	d.weights = linalg.Filled(d.space.Size(), 1)
	if p.Weights != nil {
		d.weights, err = input.ReadWeights(p.Weights, known)
	}
	d.space.Each(func(k, i, j int) {
		v := distances.At(i, j)
		switch {
		case i == j && math.Abs(v) > input.Asymmetry*distances.Largest:
			err = cmp.Or(err, fault.Invalid([]int{i}, "the distance from {0} to itself is %g: the diagonal must be 0 or blank; for similarities, convert them to distances first", v))
		case i != j && v < 0 && !p.Squared:
			err = cmp.Or(err, fault.Invalid([]int{i, j}, "the distance from {0} to {1} is %g: it must not be negative; put NaN if it is unknown", v))
		case d.held(i, j) && !known(i, j):
			err = cmp.Or(err, fault.Invalid([]int{i, j}, "entry ({0}, {1}) is fixed but unknown: give its value, or leave it out of fixed"))
		case !known(i, j):
			d.weights[k] = 0
		}
	})
	err = cmp.Or(err, d.readBounds(p))
	return d, cmp.Or(err, disconnected(graph.Components(n, d.tied)))
}

func disconnected(groups [][]int) error {
	if len(groups) == 1 {
		return nil
	}
	var at []int
	var texts []string
	for _, group := range groups[:min(len(groups), 6)] {
		var names []string
		for _, i := range group[:min(len(group), 8)] {
			names, at = append(names, fmt.Sprintf("{%d}", len(at))), append(at, i)
		}
		more := len(group) - len(names)
		if more > 0 {
			names = append(names, fmt.Sprintf("and %d more", more))
		}
		texts = append(texts, "["+strings.Join(names, ", ")+"]")
	}
	return fault.Invalid(at, "the known distances leave %d disconnected groups, among them %s: give a distance or an upper bound between the groups, or complete each alone",
		len(groups), strings.Join(texts, " and "))
}
