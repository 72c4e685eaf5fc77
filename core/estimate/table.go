package estimate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/fault"
	"github.com/nearmat/nearmat/core/internal/linalg"
)

// table is the data as Shrink works on it: centred, damped and of unit variance. It leaves
// out empty rows and constant columns, and has the columns with most gaps first.
type table struct {
	values   linalg.Dense
	missing  []bool
	gaps     int
	keys     []uint64  // seed the draws of each row
	columns  []int     // the caller's, for each of ours
	counts   []float64 // of each column's observations
	scale    []float64 // takes a column back to the caller's units
	weights  []float64 // that each row was multiplied by
	scarcity float64   // of rows, from 0 to 1
	spread   []float64 // the volatility that each row has left, 1 on the whole
}

func standardise(data linalg.Dense, covariance bool) (*table, error) {
	centred, spans, err := centre(data, 0)
	if err != nil {
		return nil, err
	}
	t, counts, used := new(table), make([]float64, data.Cols), make([]bool, data.Rows)
	for i, list := range spans {
		for _, s := range list {
			counts[i] += float64(s.to - s.from)
		}
		constant := linalg.MaxAbs(centred.Row(i)) == 0
		switch {
		case counts[i] < 2:
			return nil, fault.Invalid([]int{i}, "column {0} of data has only %g observations: drop it", counts[i])
		case constant && !covariance:
			return nil, fault.Invalid([]int{i}, "column {0} of data is constant, so it has no correlation: drop it")
		case !constant:
			t.columns = append(t.columns, i)
			for _, s := range list {
				for r := s.from; r < s.to; r++ {
					used[r] = true
				}
			}
		}
	}
	slices.SortStableFunc(t.columns, func(i, j int) int { return cmp.Compare(counts[i], counts[j]) })
	for _, i := range t.columns {
		t.counts, t.scale = append(t.counts, counts[i]), append(t.scale, floats.Norm(centred.Row(i), 2)/math.Sqrt(counts[i]-1))
	}
	var values []float64
	keys := rowKeys(data)
	for r := range used {
		if used[r] {
			t.keys = append(t.keys, keys[r])
		}
		for a := 0; a < len(t.columns) && used[r]; a++ {
			gap := math.IsNaN(data.At(r, t.columns[a]))
			values, t.missing = append(values, centred.At(t.columns[a], r)/t.scale[a]), append(t.missing, gap)
			if gap {
				t.gaps++
			}
		}
	}
	n := len(t.columns)
	if n > 0 {
		t.values = linalg.View(len(values)/n, n, values)
		t.scarcity = 1 - math.Exp(-plenty*float64(n)/float64(t.values.Rows))
		t.damp()
	}
	return t, nil
}

// damp fits a variance to each row and to each column in turn, and divides them out.
func (t *table) damp() {
	const passes = 3 // a fourth changes the weights by under a hundredth
	rows, n := t.values.Rows, t.values.Cols
	seen, ofRow, ofColumn := make([]float64, rows), make([]float64, rows), linalg.Filled(n, 1)
	for e, gap := range t.missing {
		if !gap {
			seen[e/n]++
		}
	}
	for range passes {
		next, total := make([]float64, n), 0.0
		for r := range rows {
			sum := 0.0
			for a, v := range t.values.Row(r) {
				sum += v * v / ofColumn[a]
			}
			ofRow[r] = (sum + priorCells) / (seen[r] + priorCells)
			for a, v := range t.values.Row(r) {
				next[a] += v * v / ofRow[r] / (t.counts[a] - 1)
			}
		}
		for a, variance := range next {
			total += (t.counts[a] - 1) / variance
		}
		floats.ScaleTo(ofColumn, total/floats.Sum(seen), next)
	}
	power := damping * t.scarcity
	for _, variance := range ofRow {
		t.weights, t.spread = append(t.weights, math.Pow(variance, -power/2)), append(t.spread, math.Pow(variance, (t.scarcity-power)/2))
	}
	floats.Scale(math.Sqrt(float64(rows))/linalg.Norm(t.spread), t.spread)
	squares, expected := make([]float64, n), make([]float64, n)
	for r, weight := range t.weights {
		floats.Scale(weight, t.values.Row(r))
		for a, v := range t.values.Row(r) {
			if !t.missing[r*n+a] {
				squares[a], expected[a] = squares[a]+v*v, expected[a]+t.spread[r]*t.spread[r]
			}
		}
	}
	for a, count := range t.counts {
		squares[a] = math.Sqrt(squares[a] / expected[a] * count / (count - 1))
	}
	floats.Mul(t.scale, squares)
	for r := range rows {
		floats.Div(t.values.Row(r), squares)
	}
}
