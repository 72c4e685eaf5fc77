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
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// present lists the variables that have a known entry, or is nil if all do.
func present(m mat.Matrix) []int {
	c, at := linalg.Of(m), []int{}
	for i := range c.Rows {
		known := slices.ContainsFunc(c.Row(i), func(entry float64) bool { return !math.IsNaN(entry) })
		for j := range c.Rows {
			known = known || !math.IsNaN(c.At(j, i))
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
func (s *solver) solvePresent(r *driver.Run, p *Problem, at lowering.Subset, out *instance.Candidate) error {
	if len(at.At) == 0 {
		return instance.BadItem(nil, "no variable has a known entry: supply some values")
	}
	whole := &instance.Instance{N: at.N}
	var err error
	if whole.Parts, err = lowering.Check(svec.Symmetric(at.N), p.Constraints); err != nil {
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
		err = readStructure(v, p) // which has the constraints
	}
	if err != nil {
		relabel(err, at)
		return err
	}
	for _, part := range whole.Parts {
		v.Parts = append(v.Parts, part.Restrict(at))
	}
	answer := instance.NewCandidate(v)
	variables, proof, err := s.solveKind(r, p.Kind, v, nil, answer)
	if proof != nil {
		padded := instance.NewCertificate(whole)
		padded.Embed(proof, at, whole.Parts)
		err = infeasible(v, variables, padded)
	}
	if err != nil {
		relabel(err, at)
		return err
	}
	padAbsent(out, answer, at, whole.Parts)
	for _, notice := range r.Notices {
		relabel(notice, at)
	}
	obstacle := r.Account().Obstacle
	if obstacle != nil {
		relabel(obstacle, at)
	}
	return nil
}

// padAbsent writes the answer for the variables that are present into one for all, with NaN for the rest.
func padAbsent(out, answer *instance.Candidate, at lowering.Subset, parts []lowering.Part) {
	out.Findings = answer.Findings
	out.Reductions = append([]string{"absent"}, answer.Reductions...)
	out.Kernel, out.Face = linalg.Dense{}, nil
	out.ClearDual()
	out.Embed(answer, at, parts)
	copy(out.X.Data, linalg.Filled(at.N*at.N, math.NaN()))
	at.Spread(out.X.Data, answer.X.Data)
	k := answer.Loadings.Cols
	if k > 0 {
		out.Loadings = linalg.View(at.N, k, linalg.Filled(at.N*k, math.NaN()))
		for a, i := range at.At {
			copy(out.Loadings.Row(i), answer.Loadings.Row(a))
		}
	}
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
