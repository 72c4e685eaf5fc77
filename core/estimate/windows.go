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
}

// EachWindow gives each window what Pairwise and Shrink would give its rows alone. It writes into the slices
// that dst has, and allocates those that are nil.
func EachWindow(ctx context.Context, dst *WindowsResult, w Windows) error {
	if err := w.check(); err != nil {
		return err
	}
	data := linalg.Of(w.Data)
	if err := dst.allocate(w, data); err != nil {
		return err
	}
	if w.Kind == Polychoric && w.Ordinal == nil {
		w.Ordinal = fewValued(data)
	}
	var mutex sync.Mutex
	var first fault.Sticky
	done, corrected := 0, map[[2]int]bool{}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	parallel.For(len(w.Spans), w.Workers, func(_, k int) {
		if ctx.Err() != nil {
			return
		}
		pairs, err := w.estimate(ctx, dst, data.Slice(w.Spans[k][0], w.Spans[k][1]), k)
		mutex.Lock()
		defer mutex.Unlock()
		if first.Note(err) {
			cancel()
		}
		for _, pair := range pairs {
			if !corrected[pair] {
				corrected[pair], dst.Corrected = true, append(dst.Corrected, pair)
			}
		}
		done++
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
	dst.Corrected = nil
	return nil
}

// estimate does window k, and returns the pairs that were corrected.
func (w *Windows) estimate(ctx context.Context, dst *WindowsResult, rows linalg.Dense, k int) ([][2]int, error) {
	n, p := rows.Cols, w.Problem
	item := func(all []float64) *mat.Dense { return mat.NewDense(n, n, all[k*n*n:][:n*n]) }
	found := Result{Matrix: item(dst.Matrices), Overlap: item(dst.Overlaps)}
	p.Data = linalg.Gonum(rows)
	if err := pairwise(ctx, &found, p, 1); err != nil || !w.Shrink {
		return found.Corrected(), err
	}
	present := lowering.Subset{N: n}
	var marks []float64
	for j := range n {
		if math.IsNaN(found.Matrix.At(j, j)) {
			continue
		}
		present.At = append(present.At, j)
		if w.Ordinal != nil {
			marks = append(marks, w.Ordinal.AtVec(j))
		}
	}
	shrunk := item(dst.Shrunk).RawMatrix().Data
	copy(shrunk, linalg.Filled(n*n, math.NaN()))
	if present.At == nil {
		return found.Corrected(), nil
	}
	if marks != nil {
		p.Ordinal = mat.NewVecDense(len(marks), marks)
	}
	p.Data = rowsOf(rows, counting(0, rows.Rows), present.At)
	part, err := Shrink(ctx, nil, p)
	var unsuited *solve.InputError
	if errors.As(err, &unsuited) { // which spoils only this window
		return found.Corrected(), nil
	}
	if err == nil {
		present.Spread(shrunk, part.RawMatrix().Data)
	}
	return found.Corrected(), err
}
