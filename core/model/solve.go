package model

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/form"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/prox"
	"github.com/nearmat/nearmat/core/solve"
)

const standardTol = 1e-8

// Solve minimises the problem. Tol is 1e-8 by default.
func Solve(ctx context.Context, p Problem, s solve.Settings) (*Result, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if len(p.Blocks) == 0 {
		return nil, fault.Invalid(nil, "there is no block: give at least one")
	}
	need := 0.0
	for _, b := range p.Blocks {
		need += 30 * float64(b.Rows) * float64(b.Cols) * float64(2+len(b.Sets)+len(b.Objective))
	}
	release, err := memory.Reserve(need)
	if err != nil {
		return nil, err
	}
	defer release()
	j := &judge{run: r, dst: new(Result)}
	problem := &form.Problem{TwoBlock: j.twoBlock, Linearised: j.linearised, Constrained: j.constrained}
	problem.Pair = func() form.Pair { return form.Consensus(j.split(false, true)).Pair() }
	for i, given := range p.Blocks {
		b, err := newBlock(r, i, j.size, given)
		if err != nil {
			return nil, err
		}
		j.blocks, j.size = append(j.blocks, b), b.hi
		problem.Start, problem.Warm = append(problem.Start, b.start...), problem.Warm || given.Start != nil
	}
	if err = j.couple(p.Coupling); err != nil {
		return nil, err
	}
	j.form = problem
	if err = plan.Follow(r, j); err != nil {
		return nil, err
	}
	j.dst.Info = r.Finish()
	return j.dst, nil
}

// plan has the one way to solve the problem.
var plan = driver.Plan[*judge]{
	Name: "minimize",
	Rows: []driver.Row[*judge]{
		{Name: "splitting", Solve: func(j *judge) (driver.Outcome, error) { return driver.Solve(j.run, j.form, j) }},
	},
	Check: func(j *judge) driver.Verdict { return j.verdict },
}

// judge states the problem in each form, and follows a method on it.
type judge struct {
	run      *driver.Run
	dst      *Result
	blocks   []*block
	size     int
	coupling *linalg.Blocks // nil if there is none
	bounds   prox.Region    // of the coupling, as a box
	relative driver.Relative
	report   form.Report
	form     *form.Problem
	// verdict is on the result as it was last written.
	verdict driver.Verdict
}

func (j *judge) couple(c *Coupling) error {
	if c == nil {
		return nil
	}
	rows := len(c.Lower)
	if rows == 0 || len(c.Upper) != rows || len(c.Maps) != len(j.blocks) {
		return fault.Invalid(nil, "a coupling needs a map for each of the %d blocks, and bounds of one length", len(j.blocks))
	}
	for i, lower := range c.Lower {
		if err := ordered("the coupling", lower, c.Upper[i]); err != nil {
			return err
		}
	}
	j.coupling, j.bounds = &linalg.Blocks{Rows: rows, Cols: j.size}, prox.Region{Lower: c.Lower, Upper: c.Upper}
	for i, b := range j.blocks {
		if c.Maps[i] != nil {
			m, _ := c.Maps[i].Dims()
			b.require(m == rows, "the coupling's map has %d rows, and its bounds have %d", m, rows)
			j.coupling.Parts = append(j.coupling.Parts, linalg.Part{Col: b.lo, Operator: b.operator(c.Maps[i])})
		}
	}
	return j.run.Err()
}

func (j *judge) gramNorm(a linalg.Operator) float64 {
	norm, err := linalg.GramNorm(a)
	j.run.Fault.Note(err)
	return linalg.Unit(norm)
}

// split returns the first piece of every block, and the others, with the coupling as
// one more set if asked.
func (j *judge) split(linearised, coupled bool) (own form.Separable, others []form.Piece) {
	if coupled && j.coupling != nil {
		unit, rows := 1/math.Sqrt(j.gramNorm(j.coupling)), j.coupling.Rows
		scaled := func(bound []float64) []float64 { return floats.ScaleTo(make([]float64, rows), unit, bound) }
		others = append(others, form.Piece{Hi: j.size, Set: true, Func: &prox.Region{
			Rows: &multiple{j.coupling, unit, make([]float64, rows)}, RowLower: scaled(j.bounds.Lower), RowUpper: scaled(j.bounds.Upper), Halted: j.run.Halted,
		}})
	}
	for _, b := range j.blocks {
		pieces := b.pieces(linearised)
		own, others = append(own, pieces[0]), append(others, pieces[1:]...)
	}
	return own, others
}

// multiple is an operator times a factor.
type multiple struct {
	linalg.Operator
	factor  float64
	scratch []float64
}

func (m *multiple) Apply(y, x []float64) {
	m.Operator.Apply(y, x)
	floats.Scale(m.factor, y)
}

func (m *multiple) AddAdjoint(x, y []float64) {
	m.Operator.AddAdjoint(x, floats.ScaleTo(m.scratch, m.factor, y))
}

// twoBlock is Sun et al.'s (1.1) itself if the problem has that shape: two blocks of
// one piece each, under an equality. Any other is split by copies.
func (j *judge) twoBlock() form.TwoBlock {
	own, others := j.split(false, false)
	if len(own) != 2 || len(others) > 0 || j.coupling == nil || len(j.coupling.Parts) != 2 || !slices.Equal(j.bounds.Lower, j.bounds.Upper) {
		return form.Consensus(j.split(false, true))
	}
	side := func(i int) (form.Separable, linalg.Operator) {
		a := j.coupling.Parts[i].Operator
		return form.Separable{{Hi: j.blocks[i].Size(), Func: own[i].Func, Gram: j.gramNorm(a)}}, a
	}
	posed := form.TwoBlock{B: j.bounds.Lower, Joint: true, Convexity: min(slices.Min(j.blocks[0].curvature), slices.Min(j.blocks[1].curvature))}
	posed.X, posed.A1 = side(0)
	posed.Y, posed.A2 = side(1)
	return posed
}

// linearised is Zhang's (1.3), in which the coupling is one more set.
func (j *judge) linearised() form.TwoBlock {
	posed := form.Consensus(j.split(true, true))
	posed.Smooth = &form.Smooth{Quadratic: true, Gradient: func(dst, x []float64) {
		for _, b := range j.blocks {
			b.gradient(dst[b.lo:b.hi], x[b.lo:b.hi])
		}
	}}
	for _, b := range j.blocks {
		largest := slices.Max(b.curvature)
		posed.Smooth.Quadratic = posed.Smooth.Quadratic && b.quadratic
		if b.quadratic && len(b.gradients) > 0 {
			atZero := make([]float64, b.Size())
			b.gradient(atZero, make([]float64, b.Size()))
			var err error
			largest, err = linalg.LargestEigenvalue(b.Size(), 60, func(dst, x []float64) {
				b.gradient(dst, x)
				floats.Sub(dst, atZero)
			})
			j.run.Fault.Note(err)
		}
		posed.Smooth.Lipschitz = max(posed.Smooth.Lipschitz, largest)
	}
	return posed
}

// constrained is Fu's (1), with further rows of A that copy a block for each piece
// beyond its first.
func (j *judge) constrained() form.Constrained {
	own, others := j.split(false, false)
	a, h := &linalg.Blocks{Cols: j.size}, form.Separable{}
	add := func(col int, op linalg.Operator, f prox.Func) {
		rows, _ := op.Dims()
		a.Parts, h = append(a.Parts, linalg.Part{Row: a.Rows, Col: col, Operator: op}), append(h, form.Piece{Lo: a.Rows, Hi: a.Rows + rows, Func: f})
		a.Rows += rows
	}
	if j.coupling != nil {
		add(0, j.coupling, &j.bounds)
	} else if len(others) == 0 {
		others = form.Whole(j.size, prox.Zero)
	}
	for _, p := range others {
		add(p.Lo, linalg.Multiple{N: p.Hi - p.Lo, Factor: 1}, p.Func)
	}
	return form.Constrained{F: own, H: h, A: a}
}

// Measure implements driver.Judge.
func (j *judge) Measure(_ form.Stepper, report form.Report) (driver.Measurement, error) {
	for _, b := range j.blocks {
		if b.smooth != nil {
			report.Dual = max(report.Dual, b.smooth.Unmet)
		}
	}
	j.report, j.dst.Residual = report, j.relative.Of(report)
	return driver.Measurement{Residual: j.dst.Residual, Objective: math.NaN(), Converging: j.dst.Residual <= j.run.Accuracy(standardTol)}, nil
}

// Prove implements driver.Judge.
func (j *judge) Prove(s form.Stepper) (bool, error) {
	x, dst, worst := s.Point()[:j.size], j.dst, 0.0
	size := max(j.relative.Size(j.report), linalg.Norm(x))
	dst.X, dst.Objective = nil, 0
	for _, b := range j.blocks {
		part := x[b.lo:b.hi]
		dst.X, dst.Objective = append(dst.X, b.Unpacked(part).Data), dst.Objective+b.value(part)
		worst = max(worst, b.violation(part, linalg.Unit(size)))
	}
	if j.coupling != nil {
		image, nearest := make([]float64, j.coupling.Rows), make([]float64, j.coupling.Rows)
		j.coupling.Apply(image, x)
		j.bounds.Prox(nearest, image, 1)
		worst = max(worst, linalg.Ratio(linalg.Distance(image, nearest), max(linalg.Norm(nearest), math.Sqrt(j.gramNorm(j.coupling))*size)))
	}
	feasible := worst <= 10*j.run.Accuracy(standardTol)
	j.verdict = driver.Verdict{Optimal: feasible && dst.Residual <= j.run.Accuracy(standardTol), Lower: math.NaN()}
	if !feasible {
		j.verdict.Violate("constraints", worst)
	}
	return feasible, nil
}
