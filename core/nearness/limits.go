package nearness

import (
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// leastFloor is the default floor, relative to each variance. A result is checked
// against a quarter of it, which is still well above the rounding of any Cholesky
// factorisation (Higham, Accuracy and Stability of Numerical Algorithms, section 10.1).
func (m *model) leastFloor() float64 { return 16 * float64(m.n+4) * linalg.Eps }

// meetsLimits reports whether Cholesky factorisations show the eigenvalues of x to be
// within their limits. If lenient, they may touch them, to within rounding.
func (m *model) meetsLimits(x linalg.Dense, lenient bool) bool {
	rounding := m.leastFloor() / 4
	above := linalg.Definite(x, 1, func(i int) float64 {
		switch v := math.Abs(x.At(i, i)); {
		case lenient:
			return rounding*(v+math.Abs(m.floor)) + 1e-300 - m.floor
		case m.soft:
			return -rounding * v
		}
		return -m.floor
	})
	return above && (math.IsInf(m.ceiling, 1) || linalg.Definite(x, -1, func(int) float64 {
		if lenient {
			return m.ceiling + rounding*math.Abs(m.ceiling) + 1e-300
		}
		return m.ceiling
	}))
}

// outside returns by how much the eigenvalues of x pass the floor and the ceiling,
// using the workspace e.
func (m *model) outside(x linalg.Dense, e *linalg.Eigen[float64]) (below, above float64) {
	unit := linalg.Unit(linalg.MaxAbs(x.Data))
	linalg.ScaleTo(e.A.Data, 1/unit, x.Data)
	fault.Abort(e.Spectrum())
	return max(m.floor-unit*e.Values[0], 0), max(unit*e.Values[m.n-1]-m.ceiling, 0)
}

// allowance is the largest gap between distance and lower bound that is Optimal.
func (m *model) allowance(r *driver.Run, distance float64) float64 {
	if m.maxNorm {
		return r.Accuracy(1e-3)*distance + min(r.Accuracy(1e-6), 1e-6)*m.scale
	}
	return r.Accuracy(1e-6) * max(distance, m.scale)
}

// keepClipped finishes a solve whose answer is the matrix of the box nearest to C,
// which clip has written. The bounds alone prove it.
func (m *model) keepClipped(out *output) {
	out.clearDual()
	if out.distance = m.distanceOf(out.x); out.distance == 0 {
		return
	}
	out.lower = out.distance * (1 - 8*linalg.Eps*float64(m.n))
	peak, at := 0.0, [2]int{}
	svec.Symmetric(m.n).Each(func(_, i, j int) {
		h := m.weight(i, j)
		change := h * (out.x.At(i, j) - m.c.At(i, j))
		if !m.maxNorm && change != 0 {
			out.setBound(i, j, h*change/out.distance)
		} else if math.Abs(change) > math.Abs(peak) {
			peak, at = change, [2]int{i, j}
		}
	})
	if i, j := at[0], at[1]; m.maxNorm {
		out.setBound(i, j, math.Copysign(m.weight(i, j), peak)/math.Pow(svec.Symmetric(m.n).Factor(i, j), 2))
	}
}
