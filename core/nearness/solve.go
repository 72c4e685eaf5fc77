package nearness

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/constraint"
	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/method/newton"
	"github.com/nearmat/nearmat/core/internal/svec"
	"github.com/nearmat/nearmat/core/methods"
	"github.com/nearmat/nearmat/core/solve"
)

// Solve returns the nearest valid matrix. Its error is a *solve.InputError, a
// *solve.InfeasibleError, a *solve.MemoryError, the context's, or a numerical breakdown.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	result := new(Result)
	if err := SolveInto(ctx, result, p, s); err != nil {
		return nil, err
	}
	return result, nil
}

// SolveInto is Solve, writing into the storage that dst already has for Matrix and
// Dual, and allocating the rest. That storage must have the right size, be contiguous,
// and not overlap the problem's. After an error its content is undefined.
func SolveInto(ctx context.Context, dst *Result, p Problem, s solve.Settings) error {
	r, err := driver.New(ctx, s)
	if err != nil {
		return err
	}
	n, err := order(&p)
	if err != nil {
		return err
	}
	release, err := reserve(n, 1)
	if err != nil {
		return err
	}
	defer release()
	out, err := newOutput(dst, &p, n)
	if err != nil {
		return err
	}
	if err = new(solver).solve(r, &p, out); err != nil {
		if item := (itemError{}); errors.As(err, &item) {
			return item.error
		}
		return err
	}
	dst.Info, dst.Distance, dst.LowerBound = r.Finish(), out.distance, out.lower
	dst.Singular, dst.Completed, dst.Dual.Kernel = out.singular, out.completed, linalg.Gonum(out.kernel)
	return nil
}

func (p *Problem) boxed() bool {
	return p.Fixed != nil || p.Lower != nil || p.Upper != nil || p.OffDiagonalLower != nil || p.OffDiagonalUpper != nil
}

// reserve checks that the outputs and the workspaces of Newton's method fit, for
// workers solves at once. The general engine checks its own when it is needed.
func reserve(n, workers int) (release func(), err error) {
	release, err = memory.Reserve(float64(workers) * (newton.Values(n) + 2*float64(n)*float64(n)))
	if err == nil && n > linalg.MaxOrder() {
		release()
		return nil, fault.Invalid(nil, "the matrix has order %d, and LAPACK with 32-bit integers stops at %d: "+
			"split the problem, or use a LAPACK with 64-bit integers", n, linalg.MaxOrder())
	}
	return release, err
}

// output is where a solve writes.
type output struct {
	x, spectral, entries linalg.Dense // entries is empty unless the problem is boxed
	diagonal, rows       []float64
	kernel               linalg.Dense
	distance, lower      float64
	singular, completed  bool
}

func newOutput(dst *Result, p *Problem, n int) (out *output, err error) {
	square := func(m **mat.Dense) linalg.Dense {
		d, other := input.Output(m, n, n)
		err = cmp.Or(err, other)
		return d
	}
	vector := func(v *[]float64, size int) []float64 {
		if *v == nil && size > 0 {
			*v = make([]float64, size)
		}
		if len(*v) != size {
			err = fault.Invalid(nil, "a vector given for the result has %d entries, and needs %d", len(*v), size)
		}
		return *v
	}
	out = &output{
		x: square(&dst.Matrix), spectral: square(&dst.Dual.Spectral), diagonal: vector(&dst.Dual.Diagonal, n),
		rows: vector(&dst.Dual.Constraints, constraint.Multipliers(p.Constraints, n*n)),
	}
	if p.boxed() {
		out.entries = square(&dst.Dual.Entries)
	} else {
		dst.Dual.Entries = nil
	}
	return out, err
}

// scratchOutput allocates an output for a subproblem.
func scratchOutput(m *model) *output {
	square := func() linalg.Dense { return linalg.New[float64](m.n, m.n) }
	return &output{
		x: square(), spectral: square(), entries: square(),
		diagonal: make([]float64, m.n), rows: make([]float64, constraint.Multipliers(m.constraints, m.n*m.n)),
	}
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

func (out *output) setBound(i, j int, multiplier float64) {
	if i == j {
		out.diagonal[i] = multiplier
	} else {
		out.entries.Set(i, j, multiplier)
		out.entries.Set(j, i, multiplier)
	}
}

// solver holds what may be used again from one matrix of a stack to the next.
type solver struct {
	newton newton.Solver
	// terse skips the search for a small set of conflicting variables.
	terse bool
}

func (s *solver) solve(r *driver.Run, p *Problem, out *output) (err error) {
	defer fault.Catch(&err)
	m, err := newModel(p, out.x.Rows)
	if err != nil {
		return err
	}
	_, asked := r.Settings.Method.(methods.Newton)
	if asked && m.suitsNewton() && !m.roomy() {
		r.Settings.Method = nil
	} else if (asked || r.Settings.Method == nil) && m.suitsNewton() && m.roomy() {
		err = s.byNewton(r, m, p.WarmStart, out)
		if err != nil || asked || !r.Stalled || r.Status != solve.Stopped {
			return err
		}
		p.WarmStart = nil
	}
	completable := false
	if m.unknown != nil {
		var done bool
		if done, completable, err = completeDirectly(r, m, out); done || err != nil {
			return err
		}
	}
	size := svec.Symmetric(m.n).Size()
	// The constraints are held twice: see working.plain.
	release, err := memory.Reserve((driver.Vectors(r, size)+6)*float64(size) + 4*float64(m.n*m.n) + 2*lowering.Values(svec.Symmetric(m.n), m.constraints))
	if err != nil {
		return err
	}
	defer release()
	err = bySplitting(r, m, p.WarmStart, out)
	if err == nil && r.Status == solve.Stopped && r.Stalled && r.Settings.Method == nil && linalg.AllFinite(out.x.Data) {
		// A stall usually comes of steps that have adapted badly, which a restart forgets.
		r.Violations = nil
		err = bySplitting(r, m, out.asStart(), out)
	}
	if c := (*conflict)(nil); errors.As(err, &c) {
		return m.explain(r, c, s.terse)
	}
	if err == nil && completable && r.Status == solve.Optimal {
		err = complete(r, m, out)
	}
	return err
}

// suitsNewton reports whether the only constraints are a floor and perhaps a diagonal.
func (m *model) suitsNewton() bool {
	return !m.boxed && !m.maxNorm && m.separable() && len(m.constraints) == 0 && math.IsInf(m.ceiling, 1)
}

// roomy reports whether every variance may lie above the floor. If not, the problem
// has no interior or no solution, which only the general engine deals with.
func (m *model) roomy() bool {
	for i := range m.n {
		if _, hi := m.bounds(i, i); hi <= m.floor {
			return false
		}
	}
	return true
}
