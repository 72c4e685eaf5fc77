package route

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/loadings"
	"github.com/nearmat/nearmat/core/nearness/internal/splitting"
	"github.com/nearmat/nearmat/core/solve"
)

// These were chosen by trial, and the benchmark loadings shows their effect.
const (
	// Below this share of a variance, the factors have left none of it.
	leastSpecific = 1e-8
	// The convex problem gets so many iterations to give a bound.
	boundSteps = 500
)

// Loadings finds a local minimum over L, under a rank or factors. It is the only route that takes them.
type Loadings struct{}

// Name implements Route.
func (Loadings) Name() string { return "loadings" }

// Accepts implements Route.
func (Loadings) Accepts(j *Job) bool { return j.Problem.Structure.Columns > 0 }

// Memory implements Route.
func (Loadings) Memory(j *Job) float64 {
	return loadings.LbfgsVectors * float64(j.Problem.N) * float64(j.Problem.Structure.Columns)
}

// Solve implements Route.
func (Loadings) Solve(j *Job) (driver.Outcome, error) {
	r, v, out := j.Run, j.Problem, j.Answer
	if !j.ByDefault() {
		return driver.Declined, fault.Invalid(nil, `%s is not a convex problem, and has a method of its own: leave method at "auto"`, v.Structure.Name())
	}
	out.Method = "LBFGS"
	if v.Mixed() && j.exactInOwnUnits() {
		return driver.Converged, r.Err()
	}
	outcome, err := loadings.Search(r, v, out, j.Check)
	if err != nil || outcome == driver.Halted {
		return outcome, err
	}
	if outcome == driver.Converged {
		j.boundWithoutStructure()
		return outcome, r.Err()
	}
	found := splitting.Probe(r, v.WithoutStructure())
	if found != nil {
		return driver.Declined, found
	}
	out.Obstacle = &solve.InputError{Text: fmt.Sprintf("no matrix with %s=%d was found that meets the fixed entries and bounds, "+
		"though one may exist: raise %[1]s, or loosen them", v.Structure.Name(), v.Structure.Columns)}
	return driver.Stalled, r.Err()
}

// exactInOwnUnits looks for a model that fits the input exactly, with each variable in its own
// units, where the small ones count as much as the large. Such a model is nearest under any weights.
func (j *Job) exactInOwnUnits() bool {
	aside, free := j.Run.Aside(min(loadings.RestartSteps, j.Run.MaxIter())).WithTol(j.Run.Tol()), j.Problem.UnitFree()
	check := certify.NewChecker(aside, free)
	outcome, err := loadings.Search(aside, free, j.Answer, &check)
	j.Answer.ClearDual()
	return err == nil && outcome == driver.Converged && j.Check.Check(j.Answer).Optimal
}

// boundWithoutStructure takes the multipliers of the convex problem, where the structure has no
// bound of its own.
func (j *Job) boundWithoutStructure() {
	v, out := j.Problem, j.Answer
	if v.Ranked() || v.Structure.Boundless && clearsSpecific(v, out) || j.Check.Check(out).Optimal {
		return
	}
	release, err := memory.Reserve(newton.Values(v.N) + j.Squares(3))
	if err != nil {
		return
	}
	defer release()
	convex := instance.NewCandidate(v)
	if j.Plan.Solve(j.Run.Aside(boundSteps).WithTol(j.Run.Tol()), v.WithoutStructure(), nil, convex) != nil {
		return
	}
	linalg.Convert(convex.X, out.X)
	convex.Findings = instance.Findings{Kernel: convex.Kernel, Face: convex.Face, Loadings: out.Loadings, Ordinary: out.Ordinary, Method: out.Method}
	out.CopyFrom(convex)
}

// clearsSpecific reports whether every variable has some variance of its own. Such a model is
// definite, so the convex problem's answer is nearer, unless both are the input.
func clearsSpecific(v *instance.Instance, out *instance.Candidate) bool {
	for i := range v.N {
		if floats.Dot(out.Loadings.Row(i), out.Loadings.Row(i)) >= (1-leastSpecific)*out.X.At(i, i) {
			return false
		}
	}
	return true
}
