package validity

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// An end is the matrix nearest to one whose entry is this many times what its variances allow.
const beyond = 1.5

// Question asks what values some entries may take, each alone. Only Matrix is required.
type Question struct {
	// Matrix has NaN where an entry is unknown, and so free. The diagonal stays as it is.
	Matrix mat.Matrix
	// Asked is not zero at the entries in question. Nil means the unknown ones, or all if there are none.
	Asked mat.Matrix
	// These are as in a nearness.Problem in which every other known entry is fixed.
	Lower, Upper                       mat.Matrix
	OffDiagonalLower, OffDiagonalUpper *float64
	Constraints                        []constraint.Constraint
}

// Ranges has NaN where an entry was not asked about, or no value of it makes the matrix valid.
type Ranges struct {
	// Status is Optimal if every end is proved. An end that is not is NaN.
	solve.Info
	Lower, Upper *mat.Dense
	// Unproved counts those ends.
	Unproved int
}

// Range answers into dst, whose matrices it allocates if they are nil. With unknown entries or
// constraints each end is a semidefinite program, and counts as one iteration.
func Range(ctx context.Context, dst *Ranges, q Question) error {
	r, err := driver.New(ctx, solve.Settings{MaxIter: math.MaxInt})
	if err != nil {
		return err
	}
	c, gaps, err := complete("the matrix", q.Matrix, true)
	if err != nil {
		return err
	}
	n := c.Rows
	for _, m := range []mat.Matrix{q.Asked, q.Lower, q.Upper} {
		table := input.Optional(m)
		if m != nil && (table.Rows != n || table.Cols != n) {
			return fault.Invalid(nil, "the pairs and the bounds must be %d×%[1]d, like the matrix", n)
		}
	}
	release, err := memory.Reserve(6 * float64(n) * float64(n))
	if err != nil {
		return err
	}
	defer release()
	lower, errLower := input.Output(&dst.Lower, n, n)
	upper, errUpper := input.Output(&dst.Upper, n, n)
	if err = errors.Join(errLower, errUpper); err != nil {
		return err
	}
	var ends func(i, j int) (lo, hi float64)
	r.Info.Method = "ClosedForm"
	if gaps || len(q.Constraints) > 0 {
		r.Info.Method, ends = "ADMM", (&programs{ctx, r, &q, c, dst}).ends
	} else if ends, err = closedForm(c, &q); err != nil {
		return err
	}
	asked := input.Optional(q.Asked)
	dst.Unproved = 0
	for i := 0; i < n && r.Err() == nil; i++ {
		if input.Marked(asked, i, i) {
			return fault.Invalid([]int{i}, "({0}, {0}) is on the diagonal, which stays as it is: ask about two different variables")
		}
		for j := i; j < n; j++ {
			lo, hi := math.NaN(), math.NaN()
			if input.Marked(asked, i, j) || q.Asked == nil && i != j && (!gaps || math.IsNaN(c.At(i, j))) {
				lo, hi = ends(i, j)
			}
			lower.Set(i, j, lo)
			upper.Set(i, j, hi)
		}
	}
	linalg.FillLower(lower)
	linalg.FillLower(upper)
	r.Status = solve.Optimal
	if dst.Unproved > 0 {
		r.Status = solve.Stopped
	}
	dst.Info = r.Finish()
	return r.Err()
}

// programs finds each end as a nearest matrix, whose proof is then the end's.
type programs struct {
	ctx      context.Context
	run      *driver.Run
	question *Question
	c        linalg.Dense
	dst      *Ranges
}

func (p *programs) ends(i, j int) (lo, hi float64) {
	q, n, zero := p.question, p.c.Rows, 0.0
	c, fixed, weights := p.c.Clone(), linalg.New[float64](n, n), make([]float64, n)
	for e, entry := range c.Data {
		if !math.IsNaN(entry) && e != i*n+j && e != j*n+i {
			fixed.Data[e] = 1
		}
	}
	for k := range weights {
		weights[k] = 1 / linalg.Unit(c.At(k, k))
	}
	found := [2]float64{math.NaN(), math.NaN()}
	for side := 0; side < 2 && p.run.Err() == nil; side++ {
		c.Set(i, j, float64(2*side-1)*beyond/math.Sqrt(weights[i])/math.Sqrt(weights[j]))
		c.Set(j, i, c.At(i, j))
		fit, err := nearness.Solve(p.ctx, nearness.Problem{
			Matrix: linalg.Gonum(c), Kind: nearness.KeepVariances, VariableWeights: weights, Fixed: linalg.Gonum(fixed), MinEigenvalue: &zero,
			Lower: q.Lower, Upper: q.Upper, OffDiagonalLower: q.OffDiagonalLower, OffDiagonalUpper: q.OffDiagonalUpper, Constraints: q.Constraints,
		}, solve.Settings{})
		infeasible := (*solve.InfeasibleError)(nil)
		if errors.As(err, &infeasible) || p.run.Fault.Note(err) {
			break
		}
		p.run.Iterations++
		if fit.Status == solve.Optimal {
			found[side] = fit.Matrix.At(i, j)
		} else {
			p.dst.Unproved++
		}
	}
	if found[0] > found[1] { // a single point, found twice
		return found[1], found[0]
	}
	return found[0], found[1]
}
