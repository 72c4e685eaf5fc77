// Package splitting runs a splitting method on a problem: it scales it, reduces it to its face,
// and follows the iterates for a proof of either kind.
//
// Read splitting.go first, then forms.go and judge.go. After each step the judge calls its parts: iterate.go reads the
// step, margin.go keeps it inside the limits, and certificate.go makes an answer of it. grading.go and light.go wait
// for small and light entries, rescaling.go balances the variables, and stagnation.go and refutation.go look for a
// conflict. determinant.go follows a completion instead.
package splitting

import (
	"errors"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/nearness/internal/certify"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// Solve scales the problem, reduces it to its face, and runs the method under a judge, who writes the answer. The warm
// start may be nil. If the problem is infeasible, the error is an *instance.Conflict.
func Solve(r *driver.Run, v *instance.Instance, warm *instance.Start, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
	s := scaling.Scale(r, v)
	j := newJudge(r, s, out, check)
	if r.Method() != nil {
		if err := driver.Check(r, j.problem(warm)); err != nil {
			return driver.Declined, err
		}
	}
	if err := scaling.ReduceToFace(s); err != nil {
		return driver.Declined, err
	}
	s.WriteFace(out)
	out.Method = r.MethodOrDefault().Name()
	// Under the default method the plan has tried the clipped input already, but not on a face.
	untried := r.Method() != nil || s.Cone.Kernel.Rows > 0
	if untried && !r.Paper() && certify.ClipSuffices(r, v, out, check, s.Cone.Kernel.Rows > 0) {
		return driver.Converged, r.Err()
	}
	return driver.Solve(r, j.problem(warm), j)
}

// Aside is Solve for a problem that is asked only to help with another. It returns the conflict if it finds one.
func Aside(aside *driver.Run, v *instance.Instance, out *instance.Candidate) (outcome driver.Outcome, found *instance.Conflict) {
	check := certify.NewChecker(aside, v)
	outcome, err := Solve(aside, v, nil, out, &check)
	errors.As(err, &found)
	return outcome, found
}

// ConditionedNewton runs Newton's method under a limit on the condition number, with the same judge.
func ConditionedNewton(r *driver.Run, v *instance.Instance, out *instance.Candidate, check *certify.Checker) (driver.Outcome, error) {
	s := scaling.Scale(r, v)
	var diagonal []float64
	if s.Region.Lower != nil {
		for i := range v.N {
			diagonal = append(diagonal, s.Region.Lower[v.Space.Index(i, i)])
		}
	}
	j := newJudge(r, s, out, check)
	j.forms.times = 1
	return driver.Drive(r, newton.NewClipped(s.Cone, s.Region.Target, diagonal), j)
}

// Values estimates how many float64 values Solve allocates.
func Values(r *driver.Run, v *instance.Instance) float64 {
	const ownVectors, squares = 8, 4 // the region and the multipliers; the spectral set
	size := v.Space.Size()
	return (driver.Vectors(r, size)+ownVectors)*float64(size) + squares*float64(v.N*v.N) + lowering.Values(v.Space, v.Parts)
}
