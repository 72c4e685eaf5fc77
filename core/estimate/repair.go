package estimate

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/driver"
	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/nearness"
	"github.com/nearmat/nearmat/core/solve"
)

// Estimation asks for a valid matrix from observations. Nothing in it is modified.
type Estimation struct {
	Problem
	// AutoShrink starts from the estimate of Shrink, and not from the pairwise one.
	AutoShrink bool
	// Shrinkage, if not nil, starts from the repaired pairwise estimate, with its entries off the diagonal times 1 less
	// that.
	Shrinkage *float64
	// Repair has the arguments of the last repair. Its Matrix is not used, and its Kind only if that is
	// KeepVariances. Without weights of its own, each entry is trusted by its overlap, in its own units.
	Repair nearness.Problem
	// Progress, if not nil, is told the share of the work on the rows that is done. It may be called concurrently.
	Progress func(share float64)
}

// Stages has what comes before the last repair. Each slice has a matrix for each estimate, end to end, and is
// allocated if it is nil.
type Stages struct {
	// Raw has the statistics, and Overlap the count of rows behind each.
	Raw, Overlap []float64
	// Shrunk is what was repaired under a shrinkage, and is not used without one.
	Shrunk []float64
	// Ordinal says which columns were taken for ordered answers, under Polychoric.
	Ordinal []bool
	// Tied lists the columns of a rank correlation with so many ties that a copula will not reproduce it.
	Tied []int
	// Assumptions say what is doubtful in the data, or what had to be assumed of it, and what to do about that.
	Assumptions []*solve.InputError
}

// Estimate is the result for one table. Its status is the worst of those of its repairs.
type Estimate struct {
	Stages
	nearness.Result
	// Weights, if it is not nil, takes the H that the last repair was given in the place of weights of its own.
	Weights []float64
}

// Estimates is the result for many runs of rows.
type Estimates struct {
	Stages
	nearness.StackResult
}

// ErrTimeLimit says that the time limit came before there was any matrix to repair.
var ErrTimeLimit = errors.New("time_limit was reached before the rows had been estimated, so there is no result: raise it")

// The work on the rows always gets this long, so that a small table has a result under any time limit.
const leastTime = 50 * time.Millisecond

// Solve estimates from all the rows, into the storage that dst has, as nearness.SolveInto does. The time limit covers
// all of the work. The other settings are for the repairs.
func Solve(ctx context.Context, dst *Estimate, e Estimation, s solve.Settings) error {
	if err := e.check(); err != nil {
		return err
	}
	rows, _ := e.Data.Dims()
	l, err := begin(ctx, &dst.Stages, Windows{Problem: e.Problem, Spans: [][2]int{{0, rows}}, Workers: 1}, &e, s)
	if err != nil {
		return err
	}
	if !e.Repair.SkipAbsent {
		if err = l.checkColumns(); err != nil {
			return err
		}
	}
	if err = l.shrinkByNumber(); err != nil {
		return err
	}
	last := l.lastRepair()
	p := last.Problem
	p.Matrix, p.WarmStart = mat.NewDense(l.n, l.n, last.Matrices), e.Repair.WarmStart
	if last.Weigh != nil {
		p.Weights, p.VariableWeights = last.Weigh(0)
		writeWeights(dst.Weights, &p)
	}
	s.TimeLimit = l.run.TimeLeft()
	if err = nearness.SolveInto(ctx, &dst.Result, p, s); err != nil {
		return err
	}
	if l.first.Items != nil {
		dst.Status, dst.Stalled = driver.Worse(dst.Status, dst.Stalled, l.first.Items[0].Status, l.first.Items[0].Stalled)
		dst.Notices = append(l.first.Notices[0], dst.Notices...)
	}
	dst.Assumptions = append(dst.Assumptions, l.ofColumns()...)
	dst.Assumptions = append(dst.Assumptions, l.ofVariances(dst.Matrix.RawMatrix().Data)...)
	dst.Seconds = l.run.Elapsed()
	return nil
}

// writeWeights writes the H of a problem, as far as there is room.
func writeWeights(dst []float64, p *nearness.Problem) {
	n, _ := p.Matrix.Dims()
	for e := range min(len(dst), n*n) {
		if p.Weights != nil {
			dst[e] = p.Weights.At(e/n, e%n)
		} else {
			dst[e] = math.Sqrt(p.VariableWeights[e/n]) * math.Sqrt(p.VariableWeights[e%n])
		}
	}
}

// Runs says which rows each estimate is from.
type Runs struct {
	// Spans has the first row of each, and the row after its last.
	Spans [][2]int
	// Starts and Workers are as in nearness.Stack.
	Starts  []float64
	Workers int
}

// SolveEach gives each run of rows what Solve would give it alone, as nearness.SolveStack does. Which columns are
// ordered answers is decided once, on the whole table.
func SolveEach(ctx context.Context, dst *Estimates, e Estimation, runs Runs, s solve.Settings) error {
	l, err := begin(ctx, &dst.Stages, Windows{Problem: e.Problem, Spans: runs.Spans, Workers: runs.Workers}, &e, s)
	if err != nil {
		return err
	}
	if err = l.shrinkByNumber(); err != nil {
		return err
	}
	last := l.lastRepair()
	last.Starts, s.TimeLimit = runs.Starts, l.run.TimeLeft()
	if err = nearness.SolveStack(ctx, &dst.StackResult, last, s); err != nil {
		return err
	}
	for k, first := range l.first.Items {
		item := &dst.Items[k]
		item.Status, item.Stalled = driver.Worse(item.Status, item.Stalled, first.Status, first.Stalled)
	}
	dst.Assumptions = append(dst.Assumptions, l.ofVariances(dst.Matrices)...)
	dst.Seconds = l.run.Elapsed()
	return nil
}

// pipeline is the estimates on their way. One estimate is a stack of one.
type pipeline struct {
	*Estimation
	*Stages
	run      *driver.Run
	settings solve.Settings
	// n is the order of the matrices, and workers is as in nearness.Stack.
	n, workers int
	// first has the repairs that come before a shrinkage by a number.
	first nearness.StackResult
}

// begin does the work on the rows.
func begin(ctx context.Context, dst *Stages, w Windows, e *Estimation, s solve.Settings) (*pipeline, error) {
	r, err := driver.New(ctx, s)
	if err != nil {
		return nil, err
	}
	if e.Shrinkage != nil && (e.AutoShrink || !(*e.Shrinkage >= 0 && *e.Shrinkage <= 1)) {
		return nil, fault.Invalid(nil, `shrinkage is %g: give a number from 0 to 1, or "auto"`, *e.Shrinkage)
	}
	limited := ctx
	if s.TimeLimit > 0 {
		var cancel context.CancelFunc
		limited, cancel = context.WithTimeout(ctx, max(s.TimeLimit, leastTime))
		defer cancel()
	}
	w.Shrink = e.AutoShrink
	found := WindowsResult{Matrices: dst.Raw, Overlaps: dst.Overlap, Shrunk: dst.Shrunk}
	err = w.each(effort{ctx: limited, workers: w.Workers, report: e.Progress}, &found)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return nil, ErrTimeLimit
	}
	if err != nil {
		return nil, err
	}
	*dst = Stages{Raw: found.Matrices, Overlap: found.Overlaps, Shrunk: found.Shrunk}
	data := linalg.Of(e.Data)
	l := &pipeline{Estimation: e, Stages: dst, run: r, settings: s, n: data.Cols, workers: w.Workers}
	if e.Kind == Polychoric {
		dst.Ordinal = ordinalColumns(data, e.Problem.Ordinal)
	}
	if e.Kind == Spearman || e.Kind == Kendall {
		dst.Tied = tiedColumns(data)
	}
	dst.Assumptions = slices.Concat(l.ofRows(data), l.ofPairs(&found))
	return l, nil
}

// checkColumns refuses a column that has no estimate.
func (l *pipeline) checkColumns() error {
	data := linalg.Of(l.Data)
	for i := range l.n {
		if !math.IsNaN(l.Raw[i*l.n+i]) {
			continue
		}
		count := 0
		for t := range data.Rows {
			count += int(flag(!math.IsNaN(data.At(t, i)) && (l.RowWeights == nil || l.RowWeights.AtVec(t) > 0)))
		}
		switch {
		case count < max(l.MinPeriods, 2):
			return fault.Invalid([]int{i}, `column {0} of data has only %d observations: drop it, lower min_periods, or pass absent="skip"`, count)
		case l.Overlap[i*l.n+i] <= 1+leastFreedom:
			return fault.Invalid([]int{i}, `column {0} of data has all its weight in one row: drop it, even out the weights, or pass absent="skip"`)
		}
		return fault.Invalid([]int{i}, `column {0} of data is constant, so it has no correlation: drop it, or pass absent="skip"`)
	}
	return nil
}

// shrinkByNumber repairs the pairwise estimates under no constraint, and shrinks them toward their diagonals.
func (l *pipeline) shrinkByNumber() error {
	if l.Shrinkage == nil {
		return nil
	}
	own := &l.Repair
	bare := nearness.Problem{Weights: own.Weights, VariableWeights: own.VariableWeights, UnitFree: own.UnitFree, SkipAbsent: own.SkipAbsent}
	s := solve.Settings{Tol: l.settings.Tol, MaxIter: l.settings.MaxIter, TimeLimit: l.run.TimeLeft()}
	l.first.Matrices = l.Shrunk
	if err := nearness.SolveStack(l.run.Context(), &l.first, l.stack(bare, l.Raw, l.Overlap), s); err != nil {
		return err
	}
	l.Shrunk, l.first.Spectral = l.first.Matrices, nil
	for k := range l.first.Items {
		if err := TowardDiagonal(l.item(l.Shrunk, k), *l.Shrinkage); err != nil {
			return err
		}
	}
	return nil
}

func (l *pipeline) isShrunk() bool { return l.AutoShrink || l.Shrinkage != nil }

// lastRepair states the repair that applies the caller's constraints.
func (l *pipeline) lastRepair() nearness.Stack {
	if l.isShrunk() {
		return l.stack(l.Repair, l.Shrunk, nil)
	}
	return l.stack(l.Repair, l.Raw, l.Overlap)
}

// stack states a repair of some matrices. The overlaps are nil if every entry is to be trusted alike.
func (l *pipeline) stack(p nearness.Problem, matrices, overlaps []float64) nearness.Stack {
	switch {
	case !l.Covariance:
		p.Kind = copulaKinds[l.Kind]
	case l.Repair.Kind == nearness.KeepVariances:
		p.Kind = nearness.KeepVariances
	default:
		p.Kind = nearness.Covariance
	}
	s := nearness.Stack{Problem: p, Order: l.n, Matrices: matrices, Workers: l.workers}
	if p.Weights == nil && p.VariableWeights == nil && !p.UnitFree {
		s.Weigh = func(k int) (mat.Matrix, []float64) {
			if overlaps == nil {
				return l.trust(l.item(matrices, k), nil)
			}
			return l.trust(l.item(matrices, k), l.item(overlaps, k).RawMatrix().Data)
		}
	}
	return s
}

func (l *pipeline) item(all []float64, k int) *mat.Dense {
	return mat.NewDense(l.n, l.n, all[k*l.n*l.n:][:l.n*l.n])
}

// Overlaps within this share of one another are alike.
const alikeOverlaps = 1e-9

// trust weighs each entry by the reciprocal of its standard error, up to a constant. The weights are a vector if
// the overlaps are nil or alike, which makes a far quicker repair.
func (l *pipeline) trust(estimate *mat.Dense, overlaps []float64) (mat.Matrix, []float64) {
	weights, least := linalg.Diagonal(linalg.Of(estimate)), math.Inf(1)
	for _, variance := range weights {
		if variance > 0 {
			least = min(least, variance)
		}
	}
	for i, variance := range weights {
		switch {
		case variance > 0:
			weights[i] = 1 / variance
		case linalg.Finite(least): // a variance that is not positive counts as the least that is
			weights[i] = 1 / least
		default:
			weights[i] = 1
		}
	}
	if overlaps == nil || slices.Min(overlaps) >= (1-alikeOverlaps)*slices.Max(overlaps) {
		return nil, weights
	}
	table, longest := linalg.New[float64](l.n, l.n), slices.Max(overlaps)
	for e, overlap := range overlaps {
		table.Data[e] = math.Sqrt(overlap / longest)
	}
	for i, weight := range weights {
		weights[i] = math.Sqrt(weight)
	}
	linalg.ScaleSides(table, weights)
	return linalg.Gonum(table), nil
}
