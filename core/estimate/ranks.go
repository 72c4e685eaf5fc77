package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

func isComplete(columns []column, rows int) bool {
	return !slices.ContainsFunc(columns, func(c column) bool { return len(c.order) < rows })
}

// ranksOf returns twice the mean ranks of columns that have no gaps.
func ranksOf(columns []column) *mat.Dense {
	ranks := linalg.New[float64](len(columns[0].level), len(columns))
	for i, c := range columns {
		for t, level := range c.level {
			ranks.Set(t, i, float64(c.starts[level]+c.starts[level+1]))
		}
	}
	return linalg.Gonum(ranks)
}

// ranker is the pairer of Spearman's and Kendall's kinds. Its loops have no branch on a gap, which
// could not be predicted: a gap has slot 0, and level k has slot k+1.
type ranker struct {
	columns []column
	kind    Kind
	// For each slot of either column: its count of common rows, and then, for Kendall's, the count of those below it.
	counts [2][]int32
	ranks  [2][]float64 // of each slot: twice the mean rank, less its mean
	slots  []uint64     // of the common rows: that of y in the high half, and that of x in the low
	seen   rankSet
}

func newRanker(columns []column, rows int, kind Kind) *ranker {
	r := &ranker{columns: columns, kind: kind, slots: make([]uint64, rows)}
	for side := range r.counts {
		r.counts[side], r.ranks[side] = make([]int32, rows+1), make([]float64, rows+1)
	}
	return r
}

func (r *ranker) pair(i, j int) paired {
	value, rows := r.correlate(i, j)
	return paired{value: value, rows: rows, overlap: float64(rows)}
}

func (r *ranker) correlate(i, j int) (value float64, overlap int) {
	x, y := &r.columns[i], &r.columns[j]
	xCounts, yCounts := r.counts[0][:x.levels()+1], r.counts[1][:y.levels()+1]
	xTies, yTies := x.countWhere(xCounts, y), y.countWhere(yCounts, x)
	overlap = len(x.order) - int(xCounts[0])
	if r.kind == Spearman {
		own, other := centredRanks(r.ranks[0], xCounts, overlap), centredRanks(r.ranks[1], yCounts, overlap)
		return statistic(crossOf(x.level, y.level, r.ranks[0], r.ranks[1]), own, other, 0, false, false), overlap
	}
	pairs := overlap * (overlap - 1) / 2
	toFirstRanks(yCounts[1:])
	copy(xCounts[1:], x.starts) // only the order of these ranks matters
	yCounts[0] = int32(overlap)
	sortByBoth(r.slots, x, y.level, yCounts)
	r.seen.reset(len(x.order))
	excess := pairs - xTies - yTies - 2*r.seen.inversions(r.slots[:overlap], xCounts)
	if xTies > 0 && yTies > 0 {
		excess += jointTies(r.slots[:overlap])
	}
	untied := math.Sqrt(float64(pairs-xTies)) * math.Sqrt(float64(pairs-yTies))
	return linalg.Clip(float64(excess)/untied, -1, 1), overlap
}

// countWhere counts each level's rows that another column has too, and returns the tied pairs among them.
// Slot 0 gets the count of the rows that the other lacks.
func (c *column) countWhere(counts []int32, other *column) (ties int) {
	copy(counts[1:], c.sizes)
	counts[0], ties = int32(len(other.gaps)), c.ties
	for _, t := range other.gaps {
		level := c.level[t]
		left := counts[level+1] - 1
		counts[level+1] = left
		ties -= int(left &^ (level >> 31)) // which is nothing in a gap
	}
	return ties
}

// centredRanks returns the sum of their squares over the rows.
func centredRanks(ranks []float64, counts []int32, overlap int) (squares float64) {
	below, ranks := -overlap, ranks[1:len(counts)]
	for k, count := range counts[1:] {
		rank := float64(below + int(count))
		ranks[k], below = rank, below+2*int(count)
		squares += float64(count) * rank * rank
	}
	return squares
}

func crossOf(xLevels, yLevels []int32, xRanks, yRanks []float64) (cross float64) {
	yLevels = yLevels[:len(xLevels)]
	for t, level := range xLevels {
		cross += xRanks[level+1] * yRanks[yLevels[t]+1]
	}
	return cross
}

// toFirstRanks replaces each count by the sum of those before it.
func toFirstRanks(counts []int32) {
	below := int32(0)
	for k, count := range counts {
		counts[k], below = below, below+count
	}
}

// sortByBoth writes the common rows by y and then by x. next has the first place of each slot of y.
func sortByBoth(slots []uint64, x *column, yLevels, next []int32) {
	xLevels := x.level
	for _, t := range x.order {
		b := yLevels[t] + 1
		place := next[b]
		slots[place], next[b] = uint64(b)<<32|uint64(xLevels[t]+1), place+1
	}
}

func jointTies(slots []uint64) (pairs int) {
	run, last := 0, uint64(0)
	for _, both := range slots {
		run++
		if both != last {
			run = 0
		}
		pairs, last = pairs+run, both
	}
	return pairs
}
