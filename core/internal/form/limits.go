package form

import (
	"fmt"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/methods"
)

// Limits checks a method's parameters, and keeps the first fault in Err.
type Limits struct {
	Method methods.Method
	Err    error
}

// Positive requires a positive, finite value, whatever the options.
func (l *Limits) Positive(name string, v float64) {
	if l.Err == nil && !(v > 0 && linalg.Finite(v)) {
		l.Err = fault.Invalid(nil, "%s has %s = %g: it must be positive and finite", l.Method.Name(), name, v)
	}
}

// Proven requires a condition of the convergence proof, unless the method is unchecked.
func (l *Limits) Proven(holds bool, format string, args ...any) {
	if l.Err == nil && !holds && !l.Method.Options().Unchecked {
		l.Err = fault.Invalid(nil, "%s is proved to converge only for %s: change the parameters, or pass unchecked=True",
			l.Method.Name(), fmt.Sprintf(format, args...))
	}
}
