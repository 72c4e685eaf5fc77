package constraint

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/lowering"
)

// Entry is one entry of a sparse matrix.
type Entry struct {
	Row, Col int
	Value    float64
}

// Linear is Lower ≤ ⟨A, X⟩ ≤ Upper, where A is Dense, if not nil, plus Entries.
// A need not be symmetric. Its multiplier is one number.
type Linear struct {
	Dense        mat.Matrix
	Entries      []Entry
	Lower, Upper float64
}

// NewLinear returns the Linear of dense, which may be nil, plus entries, with no bound yet.
func NewLinear(dense mat.Matrix, entries ...Entry) Linear {
	return Linear{dense, entries, math.Inf(-1), math.Inf(1)}
}

// AtLeast returns c with the given lower bound.
func (c Linear) AtLeast(lower float64) Linear { c.Lower = lower; return c }

// AtMost returns c with the given upper bound.
func (c Linear) AtMost(upper float64) Linear { c.Upper = upper; return c }

func (c Linear) constraint() lowering.Part {
	row := lowering.Row{Interval: lowering.Interval{Lower: c.Lower, Upper: c.Upper}, Dense: c.Dense}
	for _, e := range c.Entries {
		row.Entries = append(row.Entries, lowering.Entry(e))
	}
	return row
}
