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
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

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
	w := p.WarmStart
	if w != nil && (w.Matrix == nil || !s.Fits(w.Matrix) || !linalg.AllFinite(w.Matrix.RawMatrix().Data)) {
		return 0, fault.Invalid(nil, "warm_start must be a finite %d×%[1]d matrix, or a result with one", n)
	}
	return n, nil
}

func validate(p *Problem, n int) (*instance.Instance, error) {
	v := new(instance.Instance)
	return v, read(v, p, n, false)
}

// read fills an instance. If crossable, it leaves the bounds unchecked, for the study of a conflict.
func read(v *instance.Instance, p *Problem, n int, crossable bool) (err error) {
	v.N, v.Space, v.MaxNorm = n, svec.Symmetric(n), p.MaxNorm
	if err = readMatrix(v, p); err != nil {
		return err
	}
	if err = readWeights(v, p); err != nil {
		return err
	}
	if err = readLimits(v, p); err != nil {
		return err
	}
	readBounds(v, p)
	if !crossable {
		if err = checkBounds(v, p); err != nil {
			return err
		}
	}
	readUnits(v, p)
	if err = readPrecision(v, p); err != nil {
		return err
	}
	if err = readStructure(v, p); err != nil {
		return err
	}
	v.Parts, err = lowering.Check(v.Space, p.Constraints)
	return err
}

// reread is read for an instance that differs from its problem only in the matrix, and has no box or precision.
func reread(v *instance.Instance, p *Problem) error {
	v.Unknown = nil
	if err := readMatrix(v, p); err != nil {
		return err
	}
	v.Scale = linalg.Unit(v.Largest)
	if p.Weights != nil || p.VariableWeights != nil || p.UnitFree {
		v.Weights = nil
		if err := readWeights(v, p); err != nil {
			return err
		}
	}
	readUnits(v, p)
	if v.Limits.Variances != nil {
		return readLimits(v, p)
	}
	return nil
}

func readMatrix(v *instance.Instance, p *Problem) error {
	if p.Kind < Correlation || p.Kind > Kendall {
		return fault.Invalid(nil, "the kind of matrix is %d: choose one of the constants of type Kind", p.Kind)
	}
	c, err := input.ReadSymmetric("the matrix", p.Matrix)
	if err != nil {
		return instance.ItemError{Err: err}
	}
	v.C, v.Largest = c.Dense, c.Largest
	if c.Gaps {
		if err := noteUnknown(v, p.Kind); err != nil {
			return err
		}
	}
	if v.Largest < input.Least && v.Largest > 0 && !p.Kind.isCorrelation() {
		return instance.BadItem(nil, "the largest entry of the matrix is %g: change its units to bring that above 1e-150", v.Largest)
	}
	return nil
}

// noteUnknown replaces each NaN in C, which is then a copy, by a mark.
func noteUnknown(v *instance.Instance, kind Kind) error {
	s := v.Space
	for i := range v.N {
		if !slices.ContainsFunc(v.C.Row(i), linalg.Finite) {
			return instance.BadItem([]int{i}, `variable {0} has no known entry, which is how corr() leaves a constant or empty column: pass absent="skip", drop it, or supply its values`)
		}
	}
	for i := range v.N {
		row := v.C.Row(i)
		if math.IsNaN(row[i]) {
			if !kind.isCorrelation() {
				return instance.BadItem([]int{i}, "the variance of {0} is unknown: supply it, or drop the variable")
			}
			row[i], v.Largest = 1, max(v.Largest, 1)
		}
		for j, value := range v.C.Row(i) {
			if math.IsNaN(value) {
				if v.Unknown == nil {
					v.Unknown = make([]bool, s.Size())
				}
				v.Unknown[s.Index(i, j)] = true
				v.C.Set(i, j, 0)
			}
		}
	}
	return nil
}

func readWeights(v *instance.Instance, p *Problem) error {
	if p.Weights != nil && p.VariableWeights != nil || p.UnitFree && (p.Weights != nil || p.VariableWeights != nil) {
		return fault.Invalid(nil, "more than one kind of weights is set: choose one")
	}
	if p.VariableWeights != nil && len(p.VariableWeights) != v.N {
		return fault.Invalid(nil, "weights has %d entries for %d variables: give one for each", len(p.VariableWeights), v.N)
	}
	v.Root, v.FollowsUnits = linalg.Filled(v.N, 1), !p.Kind.isCorrelation() && (p.UnitFree || p.VariableWeights != nil)
	if p.VariableWeights != nil {
		var err error
		if v.Root, err = input.RootWeights(p.VariableWeights); err != nil {
			return err
		}
	}
	if p.UnitFree {
		for i, unit := range instance.UnitsOf(v.C) {
			v.Root[i] = 1 / math.Sqrt(unit)
		}
	}
	if p.Weights != nil {
		if err := readEntryWeights(v, p.Weights); err != nil {
			return err
		}
		if v.Weights != nil && !p.Kind.isCorrelation() {
			readRoots(v)
		}
	}
	v.Scale = v.Largest
	if p.Weights != nil || p.VariableWeights != nil || p.UnitFree {
		v.Scale = 0
		v.Space.Each(func(_, i, j int) { v.Scale = max(v.Scale, v.Weight(i, j)*math.Abs(v.C.At(i, j))) })
	}
	v.Scale = linalg.Unit(v.Scale)
	return nil
}

func readEntryWeights(v *instance.Instance, h mat.Matrix) error {
	s := v.Space
	table, err := input.ReadWeights(h, v.Known)
	constant := table[0]
	if constant > 0 && !slices.ContainsFunc(table, func(w float64) bool { return w != constant }) {
		v.Root = linalg.Filled(v.N, math.Sqrt(constant))
	} else {
		v.Weights = func(i, j int) float64 { return table[s.Index(i, j)] }
	}
	return err
}

// Weighted variances that span less than this factor count as alike.
const alikeVariances = 100

// readRoots takes the scale of each variable from the diagonal of a matrix of weights, if those weights make
// the variances of a covariance more alike. The solve then does not depend on units that the weights cancel.
func readRoots(v *instance.Instance) {
	units := instance.UnitsOf(v.C)
	roots, weighted := make([]float64, v.N), make([]float64, v.N)
	for i, unit := range units {
		roots[i], weighted[i] = math.Sqrt(v.Weights(i, i)), v.Weights(i, i)*unit
	}
	if slices.Min(weighted) > 0 && linalg.Spread(weighted) <= max(linalg.Spread(units), alikeVariances) {
		v.Root = roots
	}
}

// readUnits sets the units of a covariance, within what the bounds and the floor allow.
func readUnits(v *instance.Instance, p *Problem) {
	if p.Kind.isCorrelation() {
		return
	}
	v.Units = instance.UnitsOf(v.C)
	for i, unit := range v.Units {
		lo, hi := v.Bounds(i, i)
		allowed := linalg.Clip(max(unit, v.Limits.Floor), lo, hi)
		if allowed > 0 {
			v.Units[i] = allowed
		}
	}
}
