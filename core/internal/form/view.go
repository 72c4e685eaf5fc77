package form

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Side names the function of a Pair that is a set.
type Side int

// The sides.
const (
	Neither Side = iota
	First
	Second
)

// View says how a Pair looks to a method of the caller's own, which works on arrays in the caller's units.
type View struct {
	// Rows and Cols are the shape of an array.
	Rows, Cols int
	Set        Side
	// Pack and Unpack move a point between an array and the Pair's vector. PackSlope is Pack for a gradient.
	Pack, PackSlope func(vector, array []float64)
	Unpack          func(array, vector []float64)
	// Stiffness is the Pair's proximal weight that stands for the caller's weight of 1.
	Stiffness float64
	// Start, if not nil, is given to the method in place of the problem's. Matrix and Weights are the data, or nil.
	Start, Matrix, Weights []float64
	// Prox and Project, if not nil, take the place of the Pair's two maps.
	Prox    func(dst, v []float64, rho float64) error
	Project func(dst, v []float64) error
}

// InUnits returns the view in which a matrix is unit times that of the Pair's vector, and the objective is
// objectiveUnit times the Pair's.
func InUnits(s svec.Space, unit, objectiveUnit float64, set Side) View {
	pack := func(factor float64) func(vector, array []float64) {
		return func(vector, array []float64) {
			s.Pack(vector, linalg.View(s.Rows, s.Cols, array))
			floats.Scale(factor, vector)
		}
	}
	unpack := func(array, vector []float64) {
		s.Unpack(linalg.View(s.Rows, s.Cols, array), vector)
		floats.Scale(unit, array)
	}
	return View{
		Rows: s.Rows, Cols: s.Cols, Set: set, Stiffness: unit / objectiveUnit * unit,
		Pack: pack(1 / unit), PackSlope: pack(unit / objectiveUnit), Unpack: unpack,
	}
}
