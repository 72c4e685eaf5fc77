package nearness

import (
	"fmt"
	"math"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// limits are those on the eigenvalues, in the caller's units.
type limits struct {
	floor, ceiling float64
	// soft says that the floor is the default one: 0 for the proof, and a little more for the result.
	soft bool
}

func readLimits(p *Problem) (limits, error) {
	l := limits{valueOr(p.MinEigenvalue, 0), valueOr(p.MaxEigenvalue, math.Inf(1)), p.MinEigenvalue == nil}
	if !(math.Abs(l.floor) <= input.Largest) || !(l.ceiling >= -input.Largest) {
		return l, fault.Invalid(nil, "min_eigenvalue is %g and max_eigenvalue %g: give finite numbers, or leave them out", l.floor, l.ceiling)
	}
	if l.floor > l.ceiling {
		return l, fault.Crossed(fmt.Sprintf("min_eigenvalue %g is above max_eigenvalue %g", l.floor, l.ceiling), l.floor, l.ceiling)
	}
	return l, nil
}

// capped reports whether the largest eigenvalue has a limit.
func (l limits) capped() bool { return !math.IsInf(l.ceiling, 1) }

// choleskyRounding, relative to each variance, is well above the rounding of any Cholesky
// factorisation of order n (Higham, Accuracy and Stability of Numerical Algorithms, 10.1).
func choleskyRounding(n int) float64 { return 4 * float64(n+4) * linalg.Eps }

// leastFloor is the least that a result is lifted by, so that it clears choleskyRounding.
func leastFloor(n int) float64 { return 4 * choleskyRounding(n) }

// tiny is above zero, and changes no sum that is not zero.
const tiny = 1e-300

// met reports whether Cholesky factorisations show the eigenvalues of x to be within
// the limits. If onBoundary, they may equal a limit, to within rounding.
func (l limits) met(x linalg.Dense, onBoundary bool) bool {
	slack := choleskyRounding(x.Rows)
	above := linalg.Definite(x, 1, func(i int) float64 {
		switch variance := math.Abs(x.At(i, i)); {
		case onBoundary:
			return slack*(variance+math.Abs(l.floor)) + tiny - l.floor
		case l.soft:
			return -slack * variance
		}
		return -l.floor
	})
	return above && (!l.capped() || linalg.Definite(x, -1, func(int) float64 {
		if onBoundary {
			return l.ceiling + slack*math.Abs(l.ceiling) + tiny
		}
		return l.ceiling
	}))
}

// eigenvalues finds those of the matrix that fill writes, as prox.Spectral.Eigenvalues does.
type eigenvalues = func(fill func(linalg.Dense)) ([]float64, error)

// excess returns by how much the eigenvalues of x pass each limit, by the limit's name.
func (l limits) excess(x linalg.Dense, find eigenvalues) (map[string]float64, error) {
	unit := linalg.Unit(linalg.MaxAbs(x.Data))
	values, err := find(func(a linalg.Dense) { linalg.ScaleTo(a.Data, 1/unit, x.Data) })
	least, most := unit*values[0], unit*values[x.Rows-1]
	return map[string]float64{"min_eigenvalue": max(l.floor-least, 0), "max_eigenvalue": max(most-l.ceiling, 0)}, err
}

// report notes by how much a result that is not optimal passes the limits.
func (l limits) report(r *driver.Run, x linalg.Dense, find eigenvalues) {
	excess, err := l.excess(x, find)
	r.Fault.Note(err)
	for name, amount := range excess {
		r.Violate(name, amount)
	}
}
