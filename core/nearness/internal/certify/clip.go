package certify

import (
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// ClipSuffices tries the matrix of the box that is nearest to C, which the bounds alone prove if it
// meets the limits and the constraints too. If singular, the constraints force it onto the boundary.
func ClipSuffices(r *driver.Run, v *instance.Instance, out *instance.Candidate, check *Checker, singular bool) bool {
	if v.Unknown != nil {
		return false
	}
	v.Clip(out.X)
	singular = singular || out.X.Data[0] == 0 && linalg.MaxAbs(out.X.Data) == 0
	if v.Violation(out.X) > instance.StrictTolerance(r) || singular && !v.Limits.MetBy(out.X, nil) {
		return false
	}
	if !check.Feasible(out) && !(singular && check.IsOnBoundary(out)) {
		return false
	}
	BoundsAlone(v, out)
	return true
}
