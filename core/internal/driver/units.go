package driver

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/nearmat/nearmat/core/solve"
)

// OwnUnits times the tolerance is the accuracy of an entry in its own units. Data within this factor
// of the largest get that from the tolerance alone, so like units pay nothing for it. It is a
// decision of the product: see docs/nearness.md.
const OwnUnits = 300

// A notice names at most so many variables.
const mostNamed = 6

// Naming returns a notice whose text is a format, filled with a list of variables and then with args.
func Naming(at []int, format string, args ...any) *solve.InputError {
	named := min(len(at), mostNamed)
	names := make([]string, named)
	for k := range names {
		names[k] = fmt.Sprintf("{%d}", k)
	}
	list := strings.Join(names, ", ")
	if named < len(at) {
		list += fmt.Sprintf(" and %d more", len(at)-named)
	}
	return &solve.InputError{At: slices.Clone(at[:named]), Text: fmt.Sprintf(format, append([]any{list}, args...)...)}
}

// plateauSteps is how long an error in own units is waited for, at least. The value was chosen by trial, and the
// benchmarks cliffs and crossed show its effect.
const plateauSteps = 300

// Plateau watches an error that rounding may keep from falling. The zero value is ready.
type Plateau struct {
	best   float64
	bestAt int
}

// Reached takes the error at an iteration. It reports whether that has not halved for
// plateauSteps iterations, nor for as many as it took to get there.
func (p *Plateau) Reached(amount float64, iteration int) bool {
	if p.best == 0 || amount < p.best/2 {
		p.best, p.bestAt = math.Max(amount, math.SmallestNonzeroFloat64), iteration
	}
	return iteration-p.bestAt >= max(plateauSteps, p.bestAt)
}
