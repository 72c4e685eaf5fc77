package nearness

import (
	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/solve"
)

// output is where a solve writes.
type output struct {
	x, spectral, entries linalg.Dense // entries is empty unless the problem is boxed
	diagonal, rows       []float64
	kernel, loadings     linalg.Dense
	distance, lower      float64
	singular, completed  bool
	// unresolved lists the variables that are too small beside the rest to be accurate.
	unresolved []int
}

func newOutput(dst *Result, p *Problem, n int) (*output, error) {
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
	out := &output{
		x: square(&dst.Matrix), spectral: square(&dst.Dual.Spectral), diagonal: vector(&dst.Dual.Diagonal, n),
		rows: vector(&dst.Dual.Constraints, constraint.Multipliers(p.Constraints, n*n)),
	}
	if p.boxed() {
		out.entries = square(&dst.Dual.Entries)
	} else {
		dst.Dual.Entries = nil
	}
	return out, first.Err()
}

// scratchOutput allocates an output for a subproblem.
func scratchOutput(v *validated) *output {
	square := func() linalg.Dense { return linalg.New[float64](v.n, v.n) }
	return &output{
		x: square(), spectral: square(), entries: square(),
		diagonal: make([]float64, v.n), rows: make([]float64, lowering.Count(v.parts, v.n*v.n)),
	}
}

// finish fills in what a Result does not share with the output.
func (out *output) finish(dst *Result, info solve.Info) {
	dst.Info, dst.Distance, dst.LowerBound = info, out.distance, out.lower
	dst.Singular, dst.Completed, dst.Dual.Kernel = out.singular, out.completed, linalg.Gonum(out.kernel)
	dst.Loadings = linalg.Gonum(out.loadings)
}

// asStart copies what a warm start needs.
func (out *output) asStart() *Result {
	warm := &Result{Matrix: linalg.Gonum(out.x.Clone()), Distance: out.distance}
	warm.Dual.Spectral = linalg.Gonum(out.spectral.Clone())
	return warm
}

func (out *output) clearDual() {
	clear(out.spectral.Data)
	clear(out.entries.Data)
	clear(out.diagonal)
	clear(out.rows)
	out.lower = 0
}

// setBound writes the multiplier of the bounds on one entry.
func (out *output) setBound(i, j int, multiplier float64) {
	if i == j {
		out.diagonal[i] = multiplier
	} else {
		out.entries.Set(i, j, multiplier)
		out.entries.Set(j, i, multiplier)
	}
}

// bound returns what setBound wrote.
func (out *output) bound(i, j int) float64 {
	if i == j {
		return out.diagonal[i]
	}
	return out.entries.At(i, j)
}

// copyFrom takes the result of the same problem, if that is boxed, from another output.
func (out *output) copyFrom(other *output) {
	copy(out.x.Data, other.x.Data)
	copy(out.spectral.Data, other.spectral.Data)
	copy(out.entries.Data, other.entries.Data)
	copy(out.diagonal, other.diagonal)
	out.distance, out.lower, out.kernel, out.singular = other.distance, other.lower, other.kernel, other.singular
	out.unresolved = other.unresolved
}

// certificate names the multipliers, as a solve.InfeasibleError holds them.
func (out *output) certificate() map[string][]float64 {
	return map[string][]float64{
		"spectral": out.spectral.Data, "entries": out.entries.Data, "diagonal": out.diagonal,
		"constraints": out.rows, "kernel": out.kernel.Data,
	}
}
