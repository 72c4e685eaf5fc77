package instance

import (
	"github.com/nearmat/nearmat/core/internal/fault"
)

// ItemError marks a fault in the matrix itself, which spoils only its item of a stack.
type ItemError struct{ Err error }

func (e ItemError) Error() string { return e.Err.Error() }
func (e ItemError) Unwrap() error { return e.Err }

// BadItem returns an ItemError, as fault.Invalid does an InputError.
func BadItem(at []int, format string, args ...any) error {
	return ItemError{Err: fault.Invalid(at, format, args...)}
}

// Conflict is a proof that a problem is infeasible, as an error.
type Conflict struct {
	Certificate *Candidate
	// Blame is how much each variable takes part.
	Blame []float64
}

func (*Conflict) Error() string { return "infeasible" }
