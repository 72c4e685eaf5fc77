package nearness

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// chooseNewton reports whether Newton's method is to run. If it was asked for and suits
// the arguments but not their values, the default method takes its place, with a warning.
func chooseNewton(r *driver.Run, v *validated) bool {
	_, asked := r.Settings.Method.(methods.Newton)
	if !asked && r.Settings.Method != nil || !v.suitsNewton() {
		return false
	}
	if v.strictlyFeasibleDiagonal() {
		return true
	}
	if asked {
		r.Settings.Method = nil
		r.Warnings = append(r.Warnings, "Newton needs a strictly feasible point, and a variance is not above the "+
			"eigenvalue floor, so ADMM ran instead: drop that variable, lower min_eigenvalue, or use the default method")
	}
	return false
}

// suitsNewton reports whether the only constraints are a floor and perhaps a diagonal. A
// limit on the condition number may join them, if its metric is that of the weights, and
// the identity in that metric is feasible.
func (v *validated) suitsNewton() bool {
	if v.boxed || v.maxNorm || !v.separable() || len(v.parts) > 0 || linalg.Finite(v.limits.ceiling) {
		return false
	}
	if v.limits.condition == 0 || v.limits.variances != nil {
		return v.limits.condition != 1
	}
	first, _ := v.bounds(0, 0)
	for i := range v.n {
		if lo, _ := v.bounds(i, i); lo != first {
			return false
		}
	}
	return v.unweighted() && v.limits.condition > 1
}

// strictlyFeasibleDiagonal reports whether every variance may lie above the floor. If
// not, the problem has no interior or no solution, which needs facial reduction.
func (v *validated) strictlyFeasibleDiagonal() bool {
	for i := range v.n {
		if _, hi := v.bounds(i, i); hi <= v.limits.floorAt(i) {
			return false
		}
	}
	return true
}

// clippingSuffices tries the matrix of the box that is nearest to C. If that meets the
// limits and the constraints too, it is the result.
// The scaled problem s may be nil if there are no constraints.
func clippingSuffices(r *driver.Run, v *validated, s *scaled, out *output) bool {
	if v.unknown != nil {
		return false
	}
	v.clip(out.x)
	singular := s != nil && s.cone.Kernel.Rows > 0 || linalg.MaxAbs(out.x.Data) == 0
	if s != nil && v.violation(out.x) > strictTolerance(r) || !v.limits.met(out.x, !v.limits.soft || singular) {
		return false
	}
	v.certifyClipped(out)
	out.singular = v.limits.soft && singular
	return true
}

// certifyClipped finishes a solve whose answer is the matrix of the box nearest to C,
// which clip has written. The bounds alone prove it.
func (v *validated) certifyClipped(out *output) {
	out.clearDual()
	if out.distance = v.distanceOf(out.x); out.distance == 0 {
		return
	}
	out.lower = out.distance * (1 - rounding*float64(v.n))
	peak, at := 0.0, [2]int{}
	v.space.Each(func(_, i, j int) {
		h := v.weight(i, j)
		change := h * (out.x.At(i, j) - v.c.At(i, j))
		if !v.maxNorm && change != 0 {
			out.setBound(i, j, h*change/out.distance)
		} else if math.Abs(change) > math.Abs(peak) {
			peak, at = change, [2]int{i, j}
		}
	})
	if i, j := at[0], at[1]; v.maxNorm {
		out.setBound(i, j, math.Copysign(v.weight(i, j), peak)/math.Pow(v.space.Factor(i, j), 2))
	}
}
