package estimate

import (
	"encoding/binary"
	"hash/fnv"
	"math"
	"math/rand/v2"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// A row's key rests on at least keyBits comparisons, so that two rows seldom share one, and on
// at most keyRows rows.
const keyBits, keyRows = 32, 32

// rowKeys returns a number for each row, which seeds the draws of its gaps. A row keeps its key
// as a window rolls on, so that the estimate holds still.
//
// The key says which way each column moves from this row to the next. That depends on no
// column's unit or level, so it serves prices and ratings as it does returns.
func rowKeys(data linalg.Dense) []uint64 {
	moves, bits := make([]byte, data.Rows*data.Cols), make([]int, data.Rows)
	for r := range data.Rows {
		next := data.Row(min(r+1, data.Rows-1))
		for i, value := range data.Row(r) {
			up, down := flag(next[i] > value), flag(next[i] < value)
			moves[r*data.Cols+i] = up + 2*down + 4*flag(math.IsNaN(value))
			bits[r] += int(up + down)
		}
	}
	keys, repeats, hash := make([]uint64, data.Rows), map[uint64]uint64{}, fnv.New64a()
	for r := range keys {
		end, count := r, 0
		for end < min(data.Rows, r+keyRows) && count < keyBits {
			count += bits[end]
			end++
		}
		hash.Reset()
		hash.Write(moves[r*data.Cols : end*data.Cols])
		pattern := hash.Sum64()
		// Rows with one pattern must still draw apart, or their draws would not average out.
		hash.Write(binary.LittleEndian.AppendUint64(nil, repeats[pattern]))
		repeats[pattern]++
		keys[r] = hash.Sum64()
	}
	return keys
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// draws has one standard normal number for each row's key and column.
type draws struct {
	source   *rand.PCG
	random   *rand.Rand
	stream   uint64
	sin, cos float64
}

// newDraws returns those of a round. Those of the rounds that are averaged sum to zero, so that
// their noise cancels.
func newDraws(round int) draws {
	source := new(rand.PCG)
	sin, cos := math.Sincos(2 * math.Pi * float64(round) / rounds)
	return draws{source, rand.New(source), uint64(min(round, 0)+burnIn) << 32, sin, cos}
}

func (d *draws) at(key uint64, column int) float64 {
	d.source.Seed(key, d.stream|uint64(column))
	return d.cos*d.random.NormFloat64() + d.sin*d.random.NormFloat64()
}
