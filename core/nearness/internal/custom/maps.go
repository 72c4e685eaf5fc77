// Package custom states a nearness problem for a method of the caller's own. maps.go has its two maps in the
// caller's units, and view.go relates those to the scaled problem on which the method is judged.
package custom

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// A region's search for its multipliers gains only some digits each time, so it is asked up to so often.
const searches = 12

// Maps has a problem's region and its spectral set, in the caller's units.
type Maps struct {
	run     *driver.Run
	problem *instance.Instance
	region  *prox.Region
	set     *prox.Spectral
}

// NewMaps refuses a problem that has no such two maps.
func NewMaps(r *driver.Run, v *instance.Instance) (*Maps, error) {
	if v.Structure.Columns > 0 || v.Limits.Variances != nil {
		return nil, fault.Invalid(nil, `a method of your own takes neither rank nor factors, nor max_condition under weights="correlation": leave those out`)
	}
	m, space := &Maps{run: r, problem: v}, v.Space
	m.region = &prox.Region{Target: space.Vector(v.C.At), Halted: r.Halted}
	space.Each(func(_, i, j int) {
		lo, hi := v.Bounds(i, j)
		m.region.Lower, m.region.Upper = append(m.region.Lower, space.Factor(i, j)*lo), append(m.region.Upper, space.Factor(i, j)*hi)
	})
	if v.MaxNorm {
		m.region.Peak = space.Table(func(i, j int) float64 { return v.Weight(i, j) / space.Factor(i, j) })
	} else {
		m.region.Curvature = space.Table(func(i, j int) float64 { return v.Weight(i, j) * v.Weight(i, j) })
	}
	lowering.Lower(m.region, space, nil, v.Parts).CloseTies()
	l := v.Limits
	m.set = &prox.Spectral{N: v.N, Shift: linalg.Filled(v.N, l.Floor), Ceiling: l.Ceiling - l.Floor, Condition: l.Condition, Fault: &r.Fault}
	return m, nil
}

// Start returns the input within its bounds.
func (m *Maps) Start() linalg.Dense {
	x := linalg.New[float64](m.problem.N, m.problem.N)
	m.problem.Clip(x)
	return x
}

func (m *Maps) read(at mat.Matrix) ([]float64, error) {
	space := m.problem.Space
	if at == nil || !space.Fits(at) {
		return nil, fault.Invalid(nil, "the matrix must be %d×%[1]d, like the problem's", space.Rows)
	}
	vector := space.Packed(linalg.Of(at))
	if !linalg.Finite(linalg.Norm(vector)) {
		return nil, fault.Invalid(nil, "the method has diverged: its matrix has an entry that is not finite, or is too large to square")
	}
	return vector, nil
}

// Prox is the region's proximal map.
func (m *Maps) Prox(at mat.Matrix, rho float64) (linalg.Dense, error) {
	v, err := m.read(at)
	if err != nil {
		return linalg.Dense{}, err
	}
	x := m.problem.Space.Unpacked(Exactly(m.region, v, rho))
	m.problem.Confine(x)
	return x, m.run.Err()
}

// Project is the projection onto the spectral set.
func (m *Maps) Project(at mat.Matrix) (linalg.Dense, error) {
	v, err := m.read(at)
	if err != nil {
		return linalg.Dense{}, err
	}
	x := make([]float64, len(v))
	m.set.Prox(x, v, 1)
	return m.problem.Space.Unpacked(x), m.run.Err()
}

// Exactly returns a region's proximal map, once that no longer changes.
func Exactly(region *prox.Region, v []float64, weight float64) []float64 {
	x, before := make([]float64, len(v)), make([]float64, len(v))
	region.Prox(x, v, weight)
	for k := 0; k < searches && region.Constrained() && !floats.Equal(x, before); k++ {
		copy(before, x)
		region.Prox(x, v, weight)
	}
	return x
}
