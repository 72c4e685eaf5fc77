package validity

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// Book asks how small and how large the variance of a portfolio may be, over all valid matrices that fit what is known.
type Book struct {
	// Matrix has NaN where an entry is unknown. Such an entry may vary, and so may one that Lower or Upper bounds.
	// The others hold, and so does a diagonal that is all 1 or all unknown.
	Matrix    mat.Matrix
	Exposures []float64
	// Lower and Upper have NaN or ±Inf for no bound.
	Lower, Upper mat.Matrix
	// UnknownLower and UnknownUpper bound the unknown entries.
	UnknownLower, UnknownUpper *float64
	Constraints                []constraint.Constraint
}

// Variances is the range of a book's variance. Its status is Optimal if both ends are proved.
type Variances struct {
	solve.Info
	Least, Greatest End
}

// End is one end of a range.
type End struct {
	// Matrix is valid and fits what is known, and Variance is the book's under it.
	Matrix   *mat.Dense
	Variance float64
	// Proved is a bound that the variance under no such matrix lies beyond.
	Proved float64
}

// VarianceRange finds both ends. Tol is their relative accuracy, which is 1e-4 by default. An end below 1% of the
// variance that the book would have with no correlation is measured against that 1%. Each repair on the way counts as
// one iteration. What is known may conflict, which is a *solve.InfeasibleError as from package nearness.
func VarianceRange(ctx context.Context, b Book, s solve.Settings) (*Variances, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if s.Method != nil {
		return nil, fault.Invalid(nil, "a range has a method of its own: leave that out")
	}
	t := &extremes{run: r}
	if err = t.read(&b); err != nil {
		return nil, err
	}
	release, err := memory.Reserve(12 * float64(t.c.Rows) * float64(t.c.Rows))
	if err != nil {
		return nil, err
	}
	defer release()
	r.MethodName = "ProximalPoint"
	if err = variancePlan.Follow(r, t); err != nil {
		return nil, err
	}
	return &Variances{Info: r.Finish(), Least: t.ends[0], Greatest: t.ends[1]}, nil
}

// extremes is a Book on its way through the plan.
type extremes struct {
	run       *driver.Run
	exposures []float64
	// c is the matrix, and lower and upper are the bounds on each entry, which are equal where it holds.
	c, lower, upper linalg.Dense
	// program has all that is known, and parts are its constraints.
	program nearness.Problem
	parts   []lowering.Part
	// deviations are the largest that the variables may have.
	deviations []float64
	// ends has the least and the greatest, and invalid says of each that its matrix is that of an unfinished repair.
	ends    [2]End
	invalid [2]bool
}

func (t *extremes) read(b *Book) (err error) {
	if t.c, _, err = complete("the matrix", b.Matrix, true); err != nil {
		return err
	}
	n := t.c.Rows
	if len(b.Exposures) != n || !linalg.AllFinite(b.Exposures) {
		return fault.Invalid(nil, "exposures needs a finite number for each of the %d variables", n)
	}
	if t.parts, err = lowering.Check(svec.Symmetric(n), b.Constraints); err != nil {
		return err
	}
	isCorrelation := !slices.ContainsFunc(linalg.Diagonal(t.c), func(v float64) bool { return math.Abs(v-1) > input.Asymmetry })
	if err = t.readBounds(b, isCorrelation); err != nil {
		return err
	}
	largest := t.c.Clone()
	for i := range n {
		largest.Set(i, i, t.upper.At(i, i))
		if !linalg.Finite(largest.At(i, i)) {
			return fault.Invalid([]int{i}, "the variance of {0} is unknown or has only a lower bound, so a book's has no limit: give it, or bound it above")
		}
	}
	t.exposures, t.deviations = b.Exposures, make([]float64, n)
	t.program = holding(largest, func(int, int) bool { return true })
	for i, weight := range t.program.VariableWeights {
		t.deviations[i] = 1 / math.Sqrt(weight)
	}
	t.program.Kind, t.program.Fixed, t.program.Constraints = nearness.Covariance, nil, b.Constraints
	if slices.Equal(linalg.Diagonal(t.lower), linalg.Diagonal(t.upper)) {
		t.program.Kind = nearness.KeepVariances
	}
	t.program.Lower, t.program.Upper = linalg.Gonum(t.lower), linalg.Gonum(t.upper)
	return nil
}

// readBounds decides what each entry may be.
func (t *extremes) readBounds(b *Book, isCorrelation bool) error {
	n, lower, upper := t.c.Rows, input.Optional(b.Lower), input.Optional(b.Upper)
	if b.Lower != nil && (lower.Rows != n || lower.Cols != n) || b.Upper != nil && (upper.Rows != n || upper.Cols != n) {
		return fault.Invalid(nil, "the bounds must be %d×%[1]d, like the matrix", n)
	}
	t.lower, t.upper = linalg.New[float64](n, n), linalg.New[float64](n, n)
	for i := range n {
		for j := i; j < n; j++ {
			entry, unit := t.c.At(i, j), math.Sqrt(math.Abs(t.c.At(i, i)))*math.Sqrt(math.Abs(t.c.At(j, j)))
			lo, hi := input.Narrow(math.Inf(-1), math.Inf(1), lower, upper, i, j, unit)
			bounded := linalg.Finite(lo) || linalg.Finite(hi)
			switch {
			case i == j && isCorrelation:
				lo, hi = entry, entry
			case math.IsNaN(b.Matrix.At(i, j)) && (i == j || math.IsNaN(entry)):
				if i != j && b.UnknownLower != nil {
					lo = max(lo, *b.UnknownLower)
				}
				if i != j && b.UnknownUpper != nil {
					hi = min(hi, *b.UnknownUpper)
				}
			case !bounded:
				lo, hi = entry, entry
			}
			if lo > hi {
				return fault.Crossed("an entry has its lower bound above its upper bound", lo, hi, slices.Compact([]int{i, j})...)
			}
			t.lower.Set(i, j, lo)
			t.upper.Set(i, j, hi)
		}
	}
	linalg.FillLower(t.lower)
	linalg.FillLower(t.upper)
	return nil
}

// variance is that of the book under a matrix.
func (t *extremes) variance(x linalg.Dense) float64 {
	image := make([]float64, x.Rows)
	linalg.Gemv(linalg.Plain, 1, x, t.exposures, 0, image)
	return floats.Dot(image, t.exposures)
}
