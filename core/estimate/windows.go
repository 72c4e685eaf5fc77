package estimate

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/lowering"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
	"github.com/nearmat/nearmat/core/solve"
)

// Windows asks for an estimate from each of some runs of a table's rows.
type Windows struct {
	// Which columns are ordered answers is decided once, on the whole table.
	Problem
	// Spans has the first row of each, and the row after its last.
	Spans [][2]int
	// Shrink asks for the shrunk estimate too. It is NaN for a variable that has no pairwise one.
	Shrink bool
	// Workers is the most windows estimated at once, or 0 for one on each core.
	Workers int
	// Done, if not nil, is told the count of windows that are finished. It is never called concurrently.
	Done func(count int)
}

// WindowsResult has a matrix for each window, end to end.
type WindowsResult struct {
	Matrices, Overlaps, Shrunk []float64
	// Corrected has the pairs of Result.Corrected of any window, each once.
	Corrected [][2]int
	// unsettled counts the windows whose greatest likelihood was not reached.
	unsettled int
}

// EachWindow gives each window what Pairwise and Shrink would give its rows alone. It writes into the slices
// that dst has, and allocates those that are nil.
func EachWindow(ctx context.Context, dst *WindowsResult, w Windows) error {
	return w.each(effort{ctx: ctx, workers: w.Workers}, dst)
}

// each gives its workers to the windows or, if there is only one, to that window's own work.
func (w Windows) each(e effort, dst *WindowsResult) error {
	if err := w.check(); err != nil {
		return err
	}
	if err := w.checkShrinkable(); err != nil && w.Shrink {
		return err
	}
	data := linalg.Of(w.Data)
	if err := dst.allocate(w, data); err != nil {
		return err
	}
	if w.Kind == Polychoric {
		w.Ordinal = marksOf(ordinalColumns(data, w.Ordinal))
	}
	var mutex sync.Mutex
	var first fault.Sticky
	done, corrected := 0, map[[2]int]bool{}
	ctx, cancel := context.WithCancel(e.ctx)
	defer cancel()
	own := effort{ctx: ctx, workers: 1}
	if len(w.Spans) == 1 {
		own.workers, own.report = 0, e.report
	}
	parallel.For(len(w.Spans), e.workers, func(_, k int) {
		if ctx.Err() != nil {
			return
		}
		found, err := w.estimate(own, dst, k)
		mutex.Lock()
		defer mutex.Unlock()
		if first.Note(err) {
			cancel()
		}
		for _, pair := range found.Corrected() {
			if !corrected[pair] {
				corrected[pair], dst.Corrected = true, append(dst.Corrected, pair)
			}
		}
		dst.unsettled += int(flag(found.unsettled))
		done++
		e.tell(float64(done) / float64(len(w.Spans)))
		if w.Done != nil {
			w.Done(done)
		}
	})
	slices.SortFunc(dst.Corrected, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	return cmp.Or(first.Err(), ctx.Err())
}

func (dst *WindowsResult) allocate(w Windows, data linalg.Dense) error {
	for _, s := range w.Spans {
		if s[0] < 0 || s[1] <= s[0] || s[1] > data.Rows {
			return fault.Invalid(nil, "a window runs from row %d up to %d, and the data has %d rows", s[0], s[1], data.Rows)
		}
	}
	for t := range data.Rows {
		for j, value := range data.Row(t) {
			if err := checkValue(value, t, j); err != nil {
				return err
			}
		}
	}
	size, wanted := len(w.Spans)*data.Cols*data.Cols, []*[]float64{&dst.Matrices, &dst.Overlaps}
	if w.Shrink {
		wanted = append(wanted, &dst.Shrunk)
	}
	for _, slice := range wanted {
		if *slice == nil {
			if err := memory.Check(float64(size)); err != nil {
				return err
			}
			*slice = make([]float64, size)
		}
		if len(*slice) != size {
			return fault.Invalid(nil, "a slice given for the result has %d entries, and needs %d", len(*slice), size)
		}
	}
	dst.Corrected, dst.unsettled = nil, 0
	return nil
}

// estimate does window k.
func (w *Windows) estimate(e effort, dst *WindowsResult, k int) (Result, error) {
	p, first, end := w.Problem, w.Spans[k][0], w.Spans[k][1]
	rows := linalg.Of(p.Data).Slice(first, end)
	n := rows.Cols
	item := func(all []float64) *mat.Dense { return mat.NewDense(n, n, all[k*n*n:][:n*n]) }
	found := Result{Matrix: item(dst.Matrices), Overlap: item(dst.Overlaps)}
	p.Data = linalg.Gonum(rows)
	if p.RowWeights != nil {
		weights := mat.NewVecDense(rows.Rows, nil)
		for t := range rows.Rows {
			weights.SetVec(t, p.RowWeights.AtVec(first+t))
		}
		p.RowWeights = weights
	}
	if err := pairwise(e, &found, p); err != nil || !w.Shrink {
		return found, err
	}
	err := shrinkPresent(e, item(dst.Shrunk), p, found.Matrix)
	var unsuited *solve.InputError
	if errors.As(err, &unsuited) && len(w.Spans) > 1 { // which spoils only this window
		return found, nil
	}
	return found, err
}

// shrinkPresent writes the shrunk estimate of the columns that have a pairwise one, and NaN for the rest.
func shrinkPresent(e effort, dst *mat.Dense, p Problem, pairwise *mat.Dense) error {
	rows := linalg.Of(p.Data)
	present := lowering.Subset{N: rows.Cols}
	var marks []float64
	for j := range rows.Cols {
		if math.IsNaN(pairwise.At(j, j)) {
			continue
		}
		present.At = append(present.At, j)
		if p.Ordinal != nil {
			marks = append(marks, p.Ordinal.AtVec(j))
		}
	}
	shrunk := dst.RawMatrix().Data
	copy(shrunk, linalg.Filled(len(shrunk), math.NaN()))
	if present.At == nil {
		return nil
	}
	if marks != nil {
		p.Ordinal = mat.NewVecDense(len(marks), marks)
	}
	p.Data = rowsOf(rows, counting(0, rows.Rows), present.At)
	part, err := shrink(e, nil, p)
	if err == nil {
		present.Spread(shrunk, part.RawMatrix().Data)
	}
	return err
}
