package pursuit

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
)

// matrixFree is a system too large to factor, which is reached through products alone.
type matrixFree struct {
	run  *driver.Run
	a    linalg.Operator
	norm float64
	b, x []float64
}

func newMatrixFree(r *driver.Run, a linalg.Operator, b []float64) (*matrixFree, error) {
	square, err := linalg.GramNorm(a)
	if err != nil {
		return nil, cmp.Or(r.Err(), fault.Invalid(nil, "a product with A is not finite: check its entries"))
	}
	s := &matrixFree{run: r, a: a, b: b, norm: math.Sqrt(square)}
	_, n := a.Dims()
	var rest []float64
	s.x, rest = s.leastSquares(a.Apply, func(x, y []float64) { linalg.Adjoint(a, x, y) }, n, b)
	if linalg.Norm(rest) > feasibility(r)*linalg.Norm(b) {
		proof := inconsistent(a, rest, b)
		if proof != nil {
			return nil, proof
		}
	}
	return s, r.Err()
}

// leastSquares minimises ‖apply(x) − b‖ by CGLS. It returns the residual too.
func (s *matrixFree) leastSquares(apply, adjoint func(dst, v []float64), n int, b []float64) (x, rest []float64) {
	x, rest = make([]float64, n), append(rest, b...)
	gradient, direction, image := make([]float64, n), make([]float64, n), make([]float64, len(b))
	for step, previous := 0, 1.0; step < 2000 && !s.run.Halted(); step++ {
		adjoint(gradient, rest)
		square := floats.Dot(gradient, gradient)
		if math.Sqrt(square) <= 1e-13*s.norm*linalg.Norm(rest) || !(linalg.Norm(rest) > 1e-13*linalg.Norm(b)) {
			break
		}
		floats.AddScaledTo(direction, gradient, square/previous, direction)
		apply(image, direction)
		length := square / floats.Dot(image, image)
		floats.AddScaled(x, length, direction)
		floats.AddScaled(rest, -length, image)
		previous = square
	}
	return x, rest
}

func (s *matrixFree) shortest() []float64 { return s.x }

func (s *matrixFree) affine(unit float64) prox.Func {
	b := floats.ScaleTo(make([]float64, len(s.b)), 1/unit, s.b)
	return &prox.Region{Rows: s.a, RowLower: b, RowUpper: b, Halted: s.run.Halted}
}

func (s *matrixFree) multipliers(g []float64) []float64 {
	y, _ := s.leastSquares(func(x, y []float64) { linalg.Adjoint(s.a, x, y) }, s.a.Apply, len(s.b), g)
	return y
}
