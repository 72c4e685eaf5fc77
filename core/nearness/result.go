package nearness

import (
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/nearness/internal/instance"
	"github.com/nearmat/nearmat/core/solve"
)

// newOutput lays an answer over the storage that dst has, and allocates the rest.
func newOutput(dst *Result, p *Problem, n int) (*instance.Candidate, error) {
	var first fault.Sticky
	square := func(m **mat.Dense) linalg.Dense {
		d, err := input.Output(m, n, n)
		first.Note(err)
		return d
	}
	vector := func(v *[]float64, size int) []float64 {
		if *v == nil && size > 0 {
			*v = make([]float64, size)
		}
		if len(*v) != size {
			first.Note(fault.Invalid(nil, "a vector given for the result has %d entries, and needs %d", len(*v), size))
		}
		return *v
	}
	out := &instance.Candidate{
		X: square(&dst.Matrix), Spectral: square(&dst.Dual.Spectral), Diagonal: vector(&dst.Dual.Diagonal, n),
		Rows: vector(&dst.Dual.Constraints, constraint.Multipliers(p.Constraints, n*n)),
	}
	if p.boxed() {
		out.Entries = square(&dst.Dual.Entries)
	} else {
		dst.Dual.Entries = nil
	}
	return out, first.Err()
}

// take fills in what a Result does not share with the answer that was laid over it.
func (dst *Result) take(out *instance.Candidate, info solve.Info) {
	dst.Info, dst.Distance, dst.LowerBound = info, out.Distance, out.Lower
	dst.Singular, dst.Completed, dst.Loadings = out.Singular, out.Completed, linalg.Gonum(out.Loadings)
	dst.Route, dst.Reductions = out.Route, out.Reductions
	dst.Dual.Kernel, dst.Dual.Face = linalg.Gonum(out.Kernel), faceOf(out)
}

func faceOf(out *instance.Candidate) *Dual {
	if out.Face == nil {
		return nil
	}
	return &Dual{Diagonal: out.Face.Diagonal, Entries: linalg.Gonum(out.Face.Entries), Constraints: out.Face.Rows}
}

// startOf returns an earlier result, which may be nil, as a start for a problem of order n.
func startOf(earlier *Result, n int) *instance.Start {
	if earlier == nil {
		return nil
	}
	warm := &instance.Start{X: linalg.Of(earlier.Matrix), Distance: earlier.Distance}
	z := earlier.Dual.Spectral
	if z != nil && svec.Symmetric(n).Fits(z) {
		warm.Spectral = linalg.Of(z)
	}
	return warm
}
