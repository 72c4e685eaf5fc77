package estimate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/input"
	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/memory"
	"github.com/nearmat/nearmat/core/internal/parallel"
)

// pearson finds that kind. The cross products come from one matrix product, and each column's sums over an
// overlap from running sums, a run of observations at a time. A pair for which those
// would lose digits is computed again on its own.
func pearson(e effort, dst *Result, p Problem) error {
	data, workers := linalg.Of(p.Data), e.workers
	rows, n := data.Rows, data.Cols
	release, err := memory.Reserve(float64(n) * (4*float64(n) + 3*float64(rows)))
	if err != nil {
		return err
	}
	defer release()
	products, err := input.Output(&dst.Matrix, n, n)
	count, other := input.Output(&dst.Overlap, n, n)
	x, spans, bad := centre(data, workers)
	if err = cmp.Or(err, other, bad); err != nil {
		return err
	}
	within := make([]sums, n*n) // of column i, over the rows that column j has
	running := make([][]tally, parallel.Workers(workers))
	parallel.For(n, workers, func(worker, i int) {
		if e.ctx.Err() != nil {
			return
		}
		running[worker] = accumulate(running[worker][:0], x.Row(i), spans[i])
		sumOver(within[i*n:][:n], count.Row(i), running[worker], spans)
	})
	if err = e.ctx.Err(); err != nil {
		return err
	}
	linalg.Syrk(linalg.Plain, 1, x, 0, products)
	least := float64(max(p.MinPeriods, 2))
	parallel.For((n+linalg.Tile-1)/linalg.Tile, workers, func(_, band int) {
		first := band * linalg.Tile
		var small [linalg.Tile]float64
		for i := first; i < min(first+linalg.Tile, n); i++ {
			small[i-first] = 1e-4 * within[i*n+i].squares
		}
		for j := first; j < n; j++ {
			row, overlaps, little := products.Row(j), count.Row(j), 1e-4*within[j*n+j].squares
			for i := first; i < min(first+linalg.Tile, j+1); i++ {
				m, a, b := overlaps[i], within[i*n+j], within[j*n+i]
				cross, own, other := products.At(i, j)-a.values/m*b.values, a.squares-a.values/m*a.values, b.squares-b.values/m*b.values
				if m >= least && (own < small[i-first] || other < little) {
					cross, own, other = moments(data, nil, i, j).sums()
				}
				row[i] = statistic(cross, own, other, m, p.Covariance, i == j)
				if m < least {
					row[i] = math.NaN()
				}
				products.Set(i, j, row[i])
			}
		}
	})
	return nil
}

// span is a run of rows without a gap.
type span struct{ from, to int }

type sums struct{ values, squares float64 }

type tally struct {
	sums
	count float64
}

// accumulate appends, for each row t and for the end, the tally of the rows before t.
func accumulate(running []tally, column []float64, spans []span) []tally {
	var t tally
	running = slices.Grow(running, len(column)+1)
	for _, s := range append(slices.Clip(spans), span{len(column), len(column)}) {
		for len(running) <= s.from {
			running = append(running, t)
		}
		for _, v := range column[s.from:s.to] {
			t = tally{sums{t.values + v, t.squares + v*v}, t.count + 1}
			running = append(running, t)
		}
	}
	return running
}

// sumOver tallies one column over the spans of each.
func sumOver(dst []sums, counts []float64, running []tally, spans [][]span) {
	for j, list := range spans {
		var values, squares, count float64
		for _, s := range list {
			from, to := &running[s.from], &running[s.to]
			values, squares, count = values+(to.values-from.values), squares+(to.squares-from.squares), count+(to.count-from.count)
		}
		dst[j], counts[j] = sums{values, squares}, count
	}
}

func statistic(cross, own, other, count float64, covariance, diagonal bool) float64 {
	switch {
	case covariance:
		return cross / (count - 1)
	case own <= 0 || other <= 0:
		return math.NaN()
	case diagonal:
		return 1
	}
	return linalg.Clip(cross/(math.Sqrt(own)*math.Sqrt(other)), -1, 1)
}

// Up to largestValue, fourth powers stay within float64.
const largestValue = 1e70

func checkValue(value float64, row, column int) error {
	if math.Abs(value) > largestValue {
		return fault.Invalid([]int{column}, "the data has %g in row %d of {0}: replace it with NaN if it is missing, or change the units", value, row)
	}
	return nil
}

// centre returns each column of the data as a row, less its mean and with 0 in the
// gaps, and the spans between those gaps.
func centre(data linalg.Dense, workers int) (x linalg.Dense, spans [][]span, err error) {
	x, spans = linalg.New[float64](data.Cols, data.Rows), make([][]span, data.Cols)
	faults := make([]error, data.Cols)
	parallel.For(data.Cols, workers, func(_, i int) {
		var list []span
		var first, sum, count float64 // sums taken from the first value are exact on a constant column
		column, cells, stride := x.Row(i), data.Data[i:], data.Stride
		for t := range column {
			v := cells[t*stride]
			if math.IsNaN(v) {
				continue
			}
			if math.Abs(v) > largestValue {
				faults[i] = checkValue(v, t, i)
				return
			}
			if list == nil {
				first = v
			}
			if list == nil || list[len(list)-1].to < t {
				list = append(list, span{from: t})
			}
			list[len(list)-1].to, column[t], sum, count = t+1, v, sum+(v-first), count+1
		}
		for _, s := range list {
			floats.AddConst(-(first + sum/count), column[s.from:s.to])
		}
		spans[i] = list
	})
	return x, spans, cmp.Or(faults...)
}

// pairMoments are those of two columns, over the rows that they have in common.
type pairMoments struct {
	// cross, own and other are the centred and weighted sums of the products and of each column's squares.
	cross, own, other float64
	// total is the sum of the weights, and squares the sum of their squares.
	total, squares float64
}

func (m pairMoments) sums() (cross, own, other float64) { return m.cross, m.own, m.other }

// effective is Kish's effective count of the rows.
func (m pairMoments) effective() float64 { return linalg.Ratio(m.total*m.total, m.squares) }

// moments finds those of one pair by Welford's updates, taken from the pair's last values so that a large mean
// costs no digits. The weights may be nil. They count relative to the pair's heaviest row.
func moments(data linalg.Dense, weights []float64, i, j int) (m pairMoments) {
	heaviest := 0.0
	for t, weight := range weights {
		if !math.IsNaN(data.At(t, i) + data.At(t, j)) {
			heaviest = max(heaviest, weight)
		}
	}
	var x0, y0, meanX, meanY float64
	for t := data.Rows - 1; t >= 0; t-- {
		x, y, weight := data.At(t, i), data.At(t, j), 1.0
		if weights != nil {
			weight = linalg.Ratio(weights[t], heaviest)
		}
		if math.IsNaN(x+y) || weight == 0 {
			continue
		}
		if m.total == 0 {
			x0, y0 = x, y
		}
		dx, dy := x-x0-meanX, y-y0-meanY
		share := weight * m.total / (m.total + weight)
		m.total += weight
		m.squares += weight * weight
		meanX += dx * weight / m.total
		meanY += dy * weight / m.total
		m.cross += share * dx * dy
		m.own += share * dx * dx
		m.other += share * dy * dy
	}
	return m
}
