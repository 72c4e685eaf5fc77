package instance

import (
	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/chordal"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// The functions here guess at a matrix that is well inside the limits on the eigenvalues, and that meets the
// bounds. Their guesses are cheap, and must be checked.

// InsideByDiagonal writes into dst the matrix of the box that is nearest to the diagonal of x. The variances
// are kept clear of the floor, and are made alike where the eigenvalues are capped.
func (v *Instance) InsideByDiagonal(dst, x linalg.Dense) {
	variances := linalg.Diagonal(x)
	if v.Limits.Capped() {
		variances = linalg.Filled(v.N, floats.Sum(variances)/float64(v.N))
	}
	clear(dst.Data)
	for i, variance := range variances {
		least := v.Limits.FloorAt(i)
		if v.Units != nil {
			variance = max(variance, least+min(v.Units[i], (v.Limits.Ceiling-least)/2))
		}
		dst.Set(i, i, min(variance, v.Limits.Ceiling))
	}
	v.Confine(dst)
}

// InsideByCompletion writes into dst the completion of the fixed entries that has the largest determinant,
// and reports whether it could. It can if their pattern is chordal.
func (v *Instance) InsideByCompletion(dst, x linalg.Dense, halted func() bool) bool {
	pattern := chordal.Extend(v.N, func(i, k int) bool {
		lo, hi := v.Bounds(i, k)
		return i == k || lo == hi
	})
	v.InsideByDiagonal(dst, x)
	if pattern.Fill > 0 || !pattern.Complete(dst, halted) {
		return false
	}
	v.Confine(dst)
	return true
}
