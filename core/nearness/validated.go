package nearness

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// validated is a Problem that has been checked, in the caller's units. Nothing changes it.
type validated struct {
	n       int
	space   svec.Space
	c       linalg.Dense // symmetric, with 0 where unknown; it may be the caller's memory
	unknown []bool       // by index in space; nil if all is known
	largest float64      // magnitude in c

	root    []float64              // H_ij = root_i·root_j, if weights is nil
	weights func(i, j int) float64 // a general H
	scale   float64                // the largest known entry of |H∘C|, or 1
	maxNorm bool
	// followsUnits says that it is a covariance under a vector of weights, whose answer must
	// follow the units of each variable.
	followsUnits bool
	// units has the variance that each variable of a covariance is measured in. It is nil for a correlation.
	units []float64

	bounds    func(i, j int) (lo, hi float64)
	boxed     bool // whether any entry off the diagonal may have a bound
	parts     []lowering.Part
	limits    limits
	precision precision
	structure structure
	// crossable leaves the bounds unchecked, for the study of a conflict.
	crossable bool
	// wholeFloor is the default floor of the matrix that this is an independent part of, or 0.
	wholeFloor float64
}

// itemError marks a fault in the matrix itself, which spoils only its item of a stack.
type itemError struct{ error }

func (e itemError) Unwrap() error { return e.error }

func badItem(at []int, format string, args ...any) error {
	return itemError{fault.Invalid(at, format, args...)}
}

// order checks the shapes in a problem, and returns that of its matrix.
func order(p *Problem) (int, error) {
	if p.Matrix == nil {
		return 0, fault.Invalid(nil, "the matrix is missing")
	}
	n, cols := p.Matrix.Dims()
	if n != cols || n == 0 {
		return 0, fault.Invalid(nil, "the matrix is %d×%d: it must be square and not empty", n, cols)
	}
	s := svec.Symmetric(n)
	for k, m := range [...]mat.Matrix{p.Weights, p.Fixed, p.Lower, p.Upper} {
		if m != nil && !s.Fits(m) {
			return 0, fault.Invalid(nil, "%s must be %d×%[2]d, like the matrix", [...]string{"weights", "fixed", "lower", "upper"}[k], n)
		}
	}
	if w := p.WarmStart; w != nil && (w.Matrix == nil || !s.Fits(w.Matrix) || !linalg.AllFinite(w.Matrix.RawMatrix().Data)) {
		return 0, fault.Invalid(nil, "warm_start must be a finite %d×%[1]d matrix, or a result with one", n)
	}
	return n, nil
}

func validate(p *Problem, n int) (*validated, error) {
	v := new(validated)
	return v, v.read(p, n)
}

func (v *validated) read(p *Problem, n int) (err error) {
	v.n, v.space, v.maxNorm = n, svec.Symmetric(n), p.MaxNorm
	if err = v.readMatrix(p); err != nil {
		return err
	}
	if err = v.readWeights(p); err != nil {
		return err
	}
	if err = v.readLimits(p); err != nil {
		return err
	}
	if err = v.readBounds(p); err != nil {
		return err
	}
	v.readUnits(p)
	if err = v.readPrecision(p); err != nil {
		return err
	}
	if err = v.readStructure(p); err != nil {
		return err
	}
	v.parts, err = lowering.Check(v.space, p.Constraints)
	return err
}

func (v *validated) known(i, j int) bool {
	return v.unknown == nil || !v.unknown[v.space.Index(i, j)]
}

func (v *validated) readMatrix(p *Problem) error {
	if p.Kind < Correlation || p.Kind > KeepVariances {
		return fault.Invalid(nil, "the kind of matrix is %d: choose Correlation, Covariance or KeepVariances", p.Kind)
	}
	c, err := input.ReadSymmetric("the matrix", p.Matrix)
	if err != nil {
		return itemError{err}
	}
	if v.c, v.largest = c.Dense, c.Largest; c.Gaps {
		if err := v.noteUnknown(p.Kind); err != nil {
			return err
		}
	}
	if v.largest < input.Least && v.largest > 0 && p.Kind != Correlation {
		return badItem(nil, "the largest entry of the matrix is %g: change its units to bring that above 1e-150", v.largest)
	}
	return nil
}

// noteUnknown replaces each NaN in C, which is then a copy, by a mark.
func (v *validated) noteUnknown(kind Kind) error {
	s := v.space
	for i := range v.n {
		if !slices.ContainsFunc(v.c.Row(i), linalg.Finite) {
			return badItem([]int{i}, `variable {0} has no known entry, which is how corr() leaves a constant or empty column: pass absent="skip", drop it, or supply its values`)
		}
	}
	for i := range v.n {
		if row := v.c.Row(i); math.IsNaN(row[i]) {
			if kind != Correlation {
				return badItem([]int{i}, "the variance of {0} is unknown: supply it, or drop the variable")
			}
			row[i], v.largest = 1, max(v.largest, 1)
		}
		for j, value := range v.c.Row(i) {
			if math.IsNaN(value) {
				if v.unknown == nil {
					v.unknown = make([]bool, s.Size())
				}
				v.unknown[s.Index(i, j)] = true
				v.c.Set(i, j, 0)
			}
		}
	}
	return nil
}
