package nearness

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/solve"
)

type matrix = mat.Matrix

func valueOr(v *float64, otherwise float64) float64 {
	if v == nil {
		return otherwise
	}
	return *v
}

func contradiction(reason string, lower, upper float64, variables ...int) error {
	return &solve.InfeasibleError{
		Reason: reason, Variables: variables,
		Certificate: map[string][]float64{"lower": {lower}, "upper": {upper}},
	}
}

func (m *model) readLimits(p *Problem) error {
	m.soft, m.floor, m.ceiling = p.MinEigenvalue == nil, valueOr(p.MinEigenvalue, 0), valueOr(p.MaxEigenvalue, math.Inf(1))
	if !(math.Abs(m.floor) <= 1e150) || !(m.ceiling >= -1e150) {
		return fault.Invalid(nil, "min_eigenvalue is %g and max_eigenvalue %g: give finite numbers, or leave them out", m.floor, m.ceiling)
	}
	if m.floor > m.ceiling {
		return contradiction(fmt.Sprintf("min_eigenvalue %g is above max_eigenvalue %g", m.floor, m.ceiling), m.floor, m.ceiling)
	}
	return nil
}

// tighten narrows a bound by the finite entries (i, j) and (j, i) of table, if any.
// The sign is 1 for a lower bound and −1 for an upper one.
func tighten(bound, sign float64, table linalg.Dense, i, j int) float64 {
	if table.Data != nil {
		for _, v := range [2]float64{table.At(i, j), table.At(j, i)} {
			if linalg.Finite(v) && sign*v > sign*bound {
				bound = v
			}
		}
	}
	return bound
}

// readBounds joins the diagonal, the fixed entries and the bounds into one box.
func (m *model) readBounds(p *Problem) error {
	fixed, lower, upper := input.Optional(p.Fixed), input.Optional(p.Lower), input.Optional(p.Upper)
	least, most := valueOr(p.OffDiagonalLower, math.NaN()), valueOr(p.OffDiagonalUpper, math.NaN())
	m.boxed = p.boxed()
	if !linalg.Finite(least) {
		least = math.Inf(-1)
	}
	if !linalg.Finite(most) {
		most = math.Inf(1)
	}
	held := func(i, j int) bool {
		return i == j && p.Kind != Covariance || input.Marked(fixed, i, j)
	}
	m.bounds = func(i, j int) (lo, hi float64) {
		switch {
		case i == j && p.Kind == Correlation:
			lo, hi = 1, 1
		case held(i, j):
			lo, hi = m.c.At(i, j), m.c.At(i, j)
		case i == j:
			lo, hi = math.Inf(-1), math.Inf(1)
		default:
			lo, hi = least, most
		}
		return tighten(lo, 1, lower, i, j), tighten(hi, -1, upper, i, j)
	}
	for i := 0; i < m.n && m.boxed; i++ {
		for j := i; j < m.n; j++ {
			if !m.known(i, j) && held(i, j) {
				return badItem([]int{i, j}, "entry ({0}, {1}) is fixed but unknown: give its value, or leave it out of fixed")
			}
			if lo, hi := m.bounds(i, j); lo > hi {
				return crossed(i, j, lo, hi, held(i, j))
			}
		}
	}
	return nil
}

func crossed(i, j int, lo, hi float64, held bool) error {
	reason := fmt.Sprintf("an entry must be at least %g and at most %g", lo, hi)
	if i == j && held {
		reason += ": a matrix of bounds applies to the diagonal too, unless it has NaN there"
	} else if held {
		reason += ": its fixed value is outside its bounds"
	}
	if i == j {
		return contradiction(reason, lo, hi, i)
	}
	return contradiction(reason, lo, hi, i, j)
}

// clip writes the matrix of the box that is nearest to C.
func (m *model) clip(x linalg.Dense) {
	linalg.Convert(x, m.c)
	for i := range m.n {
		for j := i; j == i || m.boxed && j < m.n; j++ {
			lo, hi := m.bounds(i, j)
			if v := x.At(i, j); v < lo || v > hi {
				x.Set(i, j, linalg.Clip(v, lo, hi))
				x.Set(j, i, x.At(i, j))
			}
		}
	}
}
