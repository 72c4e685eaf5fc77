package estimate

import (
	"cmp"
	"math"

	"github.com/nearmat/nearmat/core/internal/linalg"
	"github.com/nearmat/nearmat/core/internal/parallel"
)

// column is one of a table, sorted.
type column struct {
	// order has the rows that are present, by ascending value. Each level is a run of equal values in
	// it, and starts has where each begins, and then the end.
	order, starts []int32
	// level is that of each row, or −1 in a gap.
	level []int32
	// sizes has the count of rows at each level, and gaps the rows that have none.
	sizes, gaps []int32
	ties        int // pairs of rows
	// members has a bit for each row of each level, if there are few levels.
	members [][]uint64
}

func (c *column) levels() int { return len(c.starts) - 1 }

// cell has a value as an integer that sorts as the value does.
type cell struct {
	key uint64
	row int32
}

func sortColumns(data linalg.Dense, workers int) ([]column, error) {
	columns, faults := make([]column, data.Cols), make([]error, data.Cols)
	storage := make([][]cell, parallel.Workers(workers))
	parallel.For(data.Cols, workers, func(w, i int) {
		if storage[w] == nil {
			storage[w] = make([]cell, 2*data.Rows)
		}
		cells := storage[w][:0]
		for t := range data.Rows {
			value := data.At(t, i)
			if math.Abs(value) <= largestValue {
				cells = append(cells, cell{sortable(value), int32(t)})
			} else if faults[i] == nil {
				faults[i] = checkValue(value, t, i)
			}
		}
		columns[i] = newColumn(sortCells(cells, storage[w][data.Rows:][:len(cells)]), data.Rows)
	})
	return columns, cmp.Or(faults...)
}

func sortable(value float64) uint64 {
	size := math.Float64bits(math.Abs(value))
	if value < 0 {
		return 1<<63 - size
	}
	return 1<<63 + size
}

// sortCells is a radix sort, which skips the bytes that all keys share. Small integers differ in only two.
func sortCells(cells, spare []cell) []cell {
	var differing uint64
	for _, each := range cells {
		differing |= each.key ^ cells[0].key
	}
	for shift := 0; shift < 64; shift += 8 {
		if uint8(differing>>shift) == 0 {
			continue
		}
		var next [256]int32
		for _, each := range cells {
			next[uint8(each.key>>shift)]++
		}
		toFirstRanks(next[:])
		for _, each := range cells {
			digit := uint8(each.key >> shift)
			spare[next[digit]] = each
			next[digit]++
		}
		cells, spare = spare, cells
	}
	return cells
}

func newColumn(sorted []cell, rows int) column {
	c := column{order: make([]int32, len(sorted)), level: make([]int32, rows), starts: make([]int32, 0, len(sorted)+1)}
	for t := range c.level {
		c.level[t] = -1
	}
	for k, each := range sorted {
		if k == 0 || each.key != sorted[k-1].key {
			c.starts = append(c.starts, int32(k))
		}
		c.order[k], c.level[each.row] = each.row, int32(len(c.starts)-1)
	}
	c.starts = append(c.starts, int32(len(sorted)))
	c.sizes = make([]int32, c.levels())
	for level := range c.levels() {
		size := c.starts[level+1] - c.starts[level]
		c.sizes[level], c.ties = size, c.ties+int(size)*int(size-1)/2
	}
	for t, level := range c.level {
		if level < 0 {
			c.gaps = append(c.gaps, int32(t))
		}
	}
	for level := 0; level < c.levels() && c.levels() <= fewLevels; level++ {
		bits := make([]uint64, rows/64+1)
		for _, t := range c.order[c.starts[level]:c.starts[level+1]] {
			bits[t>>6] |= 1 << (t & 63)
		}
		c.members = append(c.members, bits)
	}
	return c
}
