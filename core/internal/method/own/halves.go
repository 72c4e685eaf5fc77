package own

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// begin hands the method its problem. If neither function of the Pair is a set, each gets a copy of the variable,
// and the set is that on which the copies agree.
func (s *Stepper) begin() {
	v := &s.view
	start := v.Start
	if start == nil {
		start = make([]float64, v.Rows*v.Cols)
		v.Unpack(start, s.Yielded)
	}
	if v.Set == form.Neither {
		start = slices.Concat(start, start)
	}
	s.x = linalg.View(len(start)/v.Cols, v.Cols, start)
	s.multiplier = linalg.New[float64](s.x.Rows, s.x.Cols)
	if s.method.Begin == nil {
		return
	}
	data := func(values []float64) *mat.Dense {
		if values == nil {
			return nil
		}
		return mat.NewDense(v.Rows, v.Cols, values)
	}
	s.method.Begin(&methods.Halves{
		Start: linalg.Gonum(s.x.Clone()), Matrix: data(v.Matrix), Weights: data(v.Weights), Prox: s.prox, Project: s.project,
	})
}

// arrays checks the arguments of a map, and returns a copy of the one that it reads.
func (s *Stepper) arrays(dst *mat.Dense, at mat.Matrix) ([]float64, error) {
	for _, m := range []mat.Matrix{dst, at} {
		rows, cols := m.Dims()
		if rows != s.x.Rows || cols != s.x.Cols {
			return nil, fault.Invalid(nil, "the matrix must be %d×%d, like the start", s.x.Rows, s.x.Cols)
		}
	}
	values := linalg.Of(at).Clone().Data
	if !linalg.Finite(linalg.Norm(values)) {
		return nil, fault.Invalid(nil, "the method has diverged: its matrix has an entry that is not finite, or is too large to square")
	}
	return values, nil
}

func (s *Stepper) prox(dst *mat.Dense, at mat.Matrix, rho float64) error {
	values, err := s.arrays(dst, at)
	if err != nil {
		return err
	}
	weight := rho * s.view.Stiffness
	switch {
	case !(rho > 0 && linalg.Finite(rho)):
		return fault.Invalid(nil, "rho is %g: give a positive number", rho)
	case s.view.Prox != nil:
		err = s.view.Prox(values, values, rho)
	case s.view.Set == form.Neither:
		s.apply(form.First, values[:len(values)/2], weight)
		s.apply(form.Second, values[len(values)/2:], weight)
	case s.view.Set == form.First:
		s.apply(form.Second, values, weight)
	default:
		s.apply(form.First, values, weight)
	}
	dst.Copy(mat.NewDense(s.x.Rows, s.x.Cols, values))
	return err
}

func (s *Stepper) project(dst *mat.Dense, at mat.Matrix) error {
	values, err := s.arrays(dst, at)
	switch {
	case err != nil:
		return err
	case s.view.Project != nil:
		err = s.view.Project(values, values)
	case s.view.Set == form.Neither:
		one, other := values[:len(values)/2], values[len(values)/2:]
		floats.Scale(0.5, floats.AddTo(one, one, other))
		copy(other, one)
	default:
		s.apply(s.view.Set, values, s.pair.Weight)
	}
	dst.Copy(mat.NewDense(s.x.Rows, s.x.Cols, values))
	return err
}

// apply replaces an array by the proximal map of one of the Pair's functions there.
func (s *Stepper) apply(side form.Side, array []float64, weight float64) {
	s.view.Pack(s.from, array)
	if side == form.First {
		s.view.Unpack(array, s.first(s.from, weight))
		return
	}
	s.pair.G.Prox(s.image, s.from, weight)
	s.view.Unpack(array, s.image)
}
