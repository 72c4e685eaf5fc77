package custom

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/nearness/internal/scaling"
)

// View returns a scaled problem as the run's method is to see it. The warm start may be nil.
func View(r *driver.Run, s *scaling.Problem, warm *instance.Start) (form.View, error) {
	v := s.Original
	maps, err := NewMaps(r, v)
	if err != nil {
		return form.View{}, err
	}
	if r.Method().(methods.Custom).Scaled {
		return scaledView(s), nil
	}
	objectiveUnit := s.Unit
	if !v.MaxNorm {
		objectiveUnit *= s.Unit
	}
	view := form.InUnits(v.Space, s.D[0]*s.D[0], objectiveUnit, form.First)
	view.Start, view.Matrix, view.Weights = maps.Start().Data, table(v.N, v.C.At), table(v.N, v.Weight)
	if warm != nil {
		view.Start = warm.X.Clone().Data
	}
	square := func(array []float64) linalg.Dense { return linalg.View(v.N, v.N, array) }
	view.Prox = func(dst, at []float64, rho float64) error {
		x, err := maps.Prox(linalg.Gonum(square(at)), rho)
		copy(dst, x.Data)
		return err
	}
	if slices.Min(s.D) == slices.Max(s.D) && s.Cone.Kernel.Rows == 0 {
		return view, nil // the scaled problem's projection is the caller's
	}
	view.Project = func(dst, at []float64) error {
		x, err := maps.Project(linalg.Gonum(square(at)))
		copy(dst, x.Data)
		return err
	}
	view.Pack = func(vector, array []float64) { copy(vector, s.Vector(square(array))) }
	view.PackSlope = func(vector, array []float64) {
		v.Space.Pack(vector, square(array))
		v.Space.Each(func(k, i, j int) { vector[k] *= s.D[i] / objectiveUnit * s.D[j] })
	}
	return view, nil
}

func scaledView(s *scaling.Problem) form.View {
	space, region := s.Original.Space, s.Region
	view := form.InUnits(space, 1, 1, form.First)
	view.Matrix = space.Unpacked(region.Target).Data
	view.Weights = table(space.Rows, func(i, j int) float64 {
		if region.Peak != nil {
			return region.Peak[space.Index(i, j)] * space.Factor(i, j)
		}
		return math.Sqrt(region.Q(space.Index(i, j)))
	})
	return view
}

// table returns a symmetric matrix by rows, given its upper triangle.
func table(n int, entry func(i, j int) float64) []float64 {
	values := make([]float64, n*n)
	for e := range values {
		values[e] = entry(min(e/n, e%n), max(e/n, e%n))
	}
	return values
}
