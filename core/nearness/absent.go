package nearness

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/solve"
)

// present lists the variables that have a known entry, or is nil if all do.
func present(m mat.Matrix) []int {
	c, at := linalg.Of(m), []int{}
	for i := range c.Rows {
		known := slices.ContainsFunc(c.Row(i), func(entry float64) bool { return !math.IsNaN(entry) })
		for j := 0; j < c.Rows && !known; j++ {
			known = !math.IsNaN(c.At(j, i))
		}
		if known {
			at = append(at, i)
		}
	}
	if len(at) == c.Rows {
		return nil
	}
	return at
}

// solvePresent solves for some of the variables, and leaves NaN for the rest. A constraint
// keeps what it implies for those that are present.
func (s *solver) solvePresent(r *driver.Run, p *Problem, at lowering.Subset, out *output) error {
	if len(at.At) == 0 {
		return badItem(nil, "no variable has a known entry: supply some values")
	}
	whole := &validated{n: at.N}
	var err error
	if whole.parts, err = lowering.Check(svec.Symmetric(at.N), p.Constraints); err != nil {
		return err
	}
	sub := *p
	sub.Constraints, sub.WarmStart = nil, nil
	for _, m := range []*mat.Matrix{&sub.Matrix, &sub.Weights, &sub.Fixed, &sub.Lower, &sub.Upper} {
		if *m != nil {
			*m = linalg.Gonum(at.Pick((*m).At))
		}
	}
	if len(p.VariableWeights) == at.N {
		sub.VariableWeights = at.PickVector(p.VariableWeights)
	}
	v, err := validate(&sub, len(at.At))
	if err == nil {
		err = v.readStructure(p) // which has the constraints
	}
	if err != nil {
		relabel(err, at)
		return err
	}
	for _, part := range whole.parts {
		v.parts = append(v.parts, part.Restrict(at))
	}
	result := scratchOutput(v)
	if err = s.solveValidated(r, v, nil, result); err != nil {
		if infeasible := (*solve.InfeasibleError)(nil); errors.As(err, &infeasible) && infeasible.Certificate["spectral"] != nil {
			c := infeasible.Certificate
			result.spectral.Data, result.entries.Data, result.diagonal, result.rows = c["spectral"], c["entries"], c["diagonal"], c["constraints"]
			result.kernel = linalg.View(len(c["kernel"])/v.n, v.n, c["kernel"])
			infeasible.Certificate = whole.embed(result, at).certificate()
		}
		relabel(err, at)
		return err
	}
	embedded := whole.embed(result, at)
	embedded.x.Data = linalg.Filled(at.N*at.N, math.NaN())
	at.Spread(embedded.x.Data, result.x.Data)
	out.copyFrom(embedded)
	copy(out.rows, embedded.rows)
	out.distance, out.lower, out.singular, out.completed = result.distance, result.lower, result.singular, result.completed
	if k := result.loadings.Cols; k > 0 {
		out.loadings = linalg.View(at.N, k, linalg.Filled(at.N*k, math.NaN()))
		for a, i := range at.At {
			copy(out.loadings.Row(i), result.loadings.Row(a))
		}
	}
	for _, notice := range r.Notices {
		relabel(notice, at)
	}
	if r.Obstacle != nil {
		relabel(r.Obstacle, at)
	}
	return nil
}

// relabel takes the variables that an error names from a subset to the whole.
func relabel(err error, at lowering.Subset) {
	var named []int
	var invalid *solve.InputError
	var infeasible *solve.InfeasibleError
	if errors.As(err, &invalid) {
		named = invalid.At
	} else if errors.As(err, &infeasible) {
		named = infeasible.Variables
	}
	for k, i := range named {
		named[k] = at.At[i]
	}
}
