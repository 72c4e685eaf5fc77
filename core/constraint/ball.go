package constraint

import (
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/lowering"
)

// Ball is ‖Weights ∘ (X − Center)‖ ≤ Radius in the Frobenius norm. Nil Weights are
// ones, and for a square X a single positive column w stands for √(w_i·w_j). Its
// multiplier is a matrix.
type Ball struct {
	Center, Weights mat.Matrix
	Radius          float64
}

func (c Ball) constraint() lowering.Part { return lowering.Ball(c) }
