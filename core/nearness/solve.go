package nearness

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/advice"
	"github.com/nearmat/nearmat/core/nearness/internal/conflict"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// Solve returns the nearest valid matrix. Its error is a *solve.InputError, a
// *solve.InfeasibleError, a *solve.MemoryError, the context's, or a numerical breakdown.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	result := new(Result)
	if err := SolveInto(ctx, result, p, s); err != nil {
		return nil, err
	}
	return result, nil
}

// SolveInto is Solve, writing into the storage that dst already has for Matrix and
// Dual, and allocating the rest. That storage must have the right size, be contiguous,
// and not overlap the problem's. After an error its content is undefined.
func SolveInto(ctx context.Context, dst *Result, p Problem, s solve.Settings) error {
	r, err := driver.New(ctx, s)
	if err != nil {
		return err
	}
	n, err := order(&p)
	if err != nil {
		return err
	}
	release, err := reserve(n, 1)
	if err != nil {
		return err
	}
	defer release()
	out, err := newOutput(dst, &p, n)
	if err != nil {
		return err
	}
	solver := takeSolver(n)
	defer solver.release(n)
	if err = solver.solve(r, &p, out); err != nil {
		var item instance.ItemError
		if errors.As(err, &item) {
			return item.Unwrap()
		}
		return err
	}
	dst.take(out, r.Finish())
	return nil
}

// reserve checks that the outputs and the workspaces of Newton's method fit, for
// workers solves at once. A splitting method checks its own when it is needed.
func reserve(n, workers int) (release func(), err error) {
	release, err = memory.Reserve(float64(workers) * (newton.Values(n) + 2*float64(n)*float64(n)))
	if err == nil {
		if err = linalg.CheckOrder(n); err != nil {
			release()
		}
	}
	return release, err
}

// Up to pooledUpTo, allocating a workspace would be a tenth of a solve or more, so they are kept.
const pooledUpTo = 400

var solvers = sync.Pool{New: func() any { return newSolver() }}

func newSolver() *solver { return &solver{plan: wholePlan, completions: completionPlan} }

func takeSolver(n int) *solver {
	if n > pooledUpTo {
		return newSolver()
	}
	return solvers.Get().(*solver)
}

// forget lets go of the caller's memory, and keeps the workspace.
func (s *solver) forget() {
	s.newton.Forget()
	if s.spare != nil {
		*s.spare = search{}
	}
}

func (s *solver) release(n int) {
	if n <= pooledUpTo {
		s.forget()
		solvers.Put(s)
	} else {
		*s = solver{} // so that its workspace can be handed back
	}
}

// solve validates a problem and follows the plan. It explains a conflict, and names the variables
// of a result that need care.
func (s *solver) solve(r *driver.Run, p *Problem, out *instance.Candidate) error {
	at := lowering.Subset{N: out.X.Rows}
	if p.SkipAbsent {
		at.At = present(p.Matrix)
	}
	if at.At != nil {
		return s.solvePresent(r, p, at, out)
	}
	v, err := validate(p, at.N)
	if err != nil {
		return err
	}
	variables, proof, err := s.solveKind(r, p.Kind, v, startOf(p.WarmStart, v.N), out)
	if proof != nil {
		return infeasible(v, variables, proof)
	}
	return err
}

// solveKind is solveValidated for any kind of matrix.
func (s *solver) solveKind(r *driver.Run, kind Kind, v *instance.Instance, warm *instance.Start, out *instance.Candidate) ([]int, *instance.Candidate, error) {
	if kind >= Spearman {
		return s.solveRanks(r, arcsines[kind], v, warm, out)
	}
	return s.solveValidated(r, v, warm, out)
}

// solveValidated returns the variables of a conflict and its proof, if there is one.
func (s *solver) solveValidated(r *driver.Run, v *instance.Instance, warm *instance.Start, out *instance.Candidate) (variables []int, proof *instance.Candidate, err error) {
	dropUnsuitedNewton(r, v)
	err = s.Solve(r, v, warm, out)
	if err == nil {
		if r.Status() == solve.Optimal || r.Status() == solve.Feasible && v.Precision.Rounds() {
			r.Notices = advice.Notices(v, out)
		}
		out.Singular = out.OnBoundary && r.Outcome() == driver.Converged && v.Limits.Soft && v.Limits.Condition == 0
		return nil, nil, nil
	}
	var found *instance.Conflict
	if !errors.As(err, &found) {
		return nil, nil, err
	}
	variables, proof = instance.EveryVariable(v.N), found.Certificate
	if !s.terse {
		variables, proof = conflict.Narrow(r, v, found)
	}
	if r.Err() != nil {
		return nil, nil, r.Err()
	}
	return variables, proof, nil
}

// dropUnsuitedNewton puts the default in the place of Newton's method, with a warning, if that was
// asked for and suits the arguments but not their values.
func dropUnsuitedNewton(r *driver.Run, v *instance.Instance) {
	_, asked := r.Method().(methods.Newton)
	if asked && v.Structure.Columns == 0 && v.SuitsNewton() && !v.StrictlyFeasibleDiagonal() {
		r.WithMethod(nil)
		r.Warn("Newton needs a strictly feasible point, and a variance is not above the " +
			"eigenvalue floor, so ADMM ran instead: drop that variable, lower min_eigenvalue, or use the default method")
	}
}

// infeasible returns the caller's error for a conflict among some variables.
func infeasible(v *instance.Instance, variables []int, proof *instance.Candidate) *solve.InfeasibleError {
	reason := "no matrix meets the eigenvalue limits, fixed entries, bounds and constraints together"
	_, most := v.Bounds(variables[0], variables[0])
	if len(variables) == 1 && most < 0 && v.Limits.Floor >= 0 {
		reason = fmt.Sprintf("a variance is kept at or below %g, which is negative", most)
	}
	return &solve.InfeasibleError{Reason: reason, Variables: variables, Certificate: proof.Certificate()}
}
