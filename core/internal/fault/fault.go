// Package fault makes the solvers' errors, and carries them out of code that cannot return one.
package fault

import (
	"fmt"

	"github.com/nearmat/nearmat/core/solve"
)

// Invalid returns an InputError. In format, {0}, {1}, … stand for the entries of at.
func Invalid(at []int, format string, args ...any) error {
	return &solve.InputError{Text: fmt.Sprintf(format, args...), At: at}
}

// Crossed returns the InfeasibleError of a lower bound that lies above its upper bound.
func Crossed(reason string, lower, upper float64, variables ...int) error {
	return &solve.InfeasibleError{
		Reason: reason, Variables: variables,
		Certificate: map[string][]float64{"lower": {lower}, "upper": {upper}},
	}
}

// Sticky keeps the first error of a solve, as bufio.Scanner does. A proximal map or a
// kernel that fails notes why, leaves values that are safe to compute with, and returns.
// The driver's loop reads the error after each step. It is not safe for concurrent use.
type Sticky struct{ err error }

// Note keeps err if it is the first, and reports whether it is an error.
func (s *Sticky) Note(err error) (failed bool) {
	if s.err == nil {
		s.err = err
	}
	return err != nil
}

// Err returns the first error that was noted.
func (s *Sticky) Err() error { return s.err }
