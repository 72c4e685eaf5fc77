package lowering

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/internal/svec"
)

// Entry is one entry of a sparse matrix.
type Entry struct {
	Row, Col int
	Value    float64
}

// Row bounds ⟨A, X⟩, where A is Dense, if not nil, plus Entries.
type Row struct {
	Interval
	Dense   mat.Matrix
	Entries []Entry
}

// each visits the entries of A that are not zero.
func (r Row) each(visit func(i, j int, v float64)) {
	if r.Dense != nil {
		a := linalg.Of(r.Dense)
		for i := range a.Rows {
			for j, v := range a.Row(i) {
				if v != 0 {
					visit(i, j, v)
				}
			}
		}
	}
	for _, e := range r.Entries {
		if e.Value != 0 {
			visit(e.Row, e.Col, e.Value)
		}
	}
}

func (r Row) check(s svec.Space) error {
	if r.Dense != nil && !s.Fits(r.Dense) {
		return fault.Invalid(nil, "A must be %d×%d", s.Rows, s.Cols)
	}
	var first fault.Sticky
	r.each(func(i, j int, v float64) {
		if !s.Has(i, j) || !linalg.Finite(v) {
			first.Note(fault.Invalid(nil, "entry (%d, %d) of A is %g, where it must be finite and inside the matrix", i, j, v))
		}
	})
	first.Note(r.checkBounds())
	return first.Err()
}

func (r Row) values(s svec.Space) float64 {
	if r.Dense != nil {
		return 3 * float64(len(r.Entries)+s.Size())
	}
	return 3 * float64(len(r.Entries))
}

func (r Row) lower(l *Lowered, _ int) {
	r.each(l.add)
	l.endRow(r.Interval)
}

// Support implements Part.
func (r Row) Support(n int) []int {
	return touched(n, func(visit func(i, j int)) { r.each(func(i, j int, _ float64) { visit(i, j) }) })
}

// Restrict implements Part.
func (r Row) Restrict(to Subset) Part {
	if !to.Has(r.Support(to.N)...) {
		return Row{Interval: unbounded}
	}
	kept := Row{Interval: r.Interval}
	r.each(func(i, j int, v float64) {
		i, _ = to.Place(i)
		j, _ = to.Place(j)
		kept.Entries = append(kept.Entries, Entry{i, j, v})
	})
	return kept
}

// Tightened implements Part.
func (r Row) Tightened(noise float64) Part {
	length := 0.0
	r.each(func(_, _ int, v float64) { length = math.Hypot(length, v) })
	r.Interval = r.drawnIn(math.Sqrt2 * noise * length)
	return r
}

// Less implements Part.
func (r Row) Less(shift linalg.Dense) Part {
	amount := 0.0
	r.each(func(i, j int, v float64) { amount += v * shift.At(i, j) })
	r.Interval = r.less(amount)
	return r
}

// Violation implements Part.
func (r Row) Violation(x linalg.Dense, deviations []float64) float64 {
	value, size := 0.0, 0.0
	r.each(func(i, j int, v float64) {
		value += v * x.At(i, j)
		size = max(size, math.Abs(v)*deviations[i]*deviations[j])
	})
	return r.violation(value, size)
}

// AddMultiplier implements Part.
func (r Row) AddMultiplier(y linalg.Dense, multipliers []float64) (constant, size float64) {
	if multipliers[0] != 0 {
		r.each(func(i, j int, v float64) {
			addEvenly(y, i, j, multipliers[0]*v)
			size = max(size, math.Abs(multipliers[0]*v)/2)
		})
	}
	return prox.Least(multipliers[0], r.Lower, r.Upper), size
}
