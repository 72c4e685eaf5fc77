package estimate

import (
	"math/bits"
	"slices"
)

// rankSet is a set of small integers that counts its members above each new one. It is a complete binary
// tree over blocks of 4096 integers, and most tables need only one block.
type rankSet struct {
	blocks []rankBlock
	tree   []int // node k has the children 2k and 2k+1, and counts the members under its right child
}

// rankBlock has a bit for each integer, in eight groups of eight words.
type rankBlock struct {
	words  [64]uint64
	groups [8]laterCounts
	whole  laterCounts
}

// laterCounts has, for each of eight parts, the count of the members in the parts after it, in 16 bits.
type laterCounts [2]uint64

// earlierParts has, for each part, a 1 in the count of each part before it.
var earlierParts = func() (table [8]laterCounts) {
	for part := range table {
		for earlier := range part {
			table[part][earlier/4] += 1 << (earlier % 4 * 16)
		}
	}
	return table
}()

// add counts a new member of a part, and returns the count after that part.
func (c *laterCounts) add(part uint) int {
	later := uint16(c[part/4%2] >> (part % 4 * 16))
	c[0] += earlierParts[part%8][0]
	c[1] += earlierParts[part%8][1]
	return int(later)
}

func (s *rankSet) reset(size int) {
	count := 1 << bits.Len(uint(size/4096))
	s.blocks, s.tree = slices.Grow(s.blocks[:0], count)[:count], slices.Grow(s.tree[:0], count)[:count]
	clear(s.blocks)
	clear(s.tree)
}

// inversions counts the pairs of rows that x and y put in opposite orders (Knight 1966). The rows are sorted by
// both, with the slot of x in the low half of each. next has the first rank of each such slot.
func (s *rankSet) inversions(slots []uint64, next []int32) (count int) {
	blocks, tree := s.blocks, s.tree
	for _, both := range slots {
		k := uint(next[uint32(both)])
		next[uint32(both)]++
		block := &blocks[k/4096]
		word := block.words[k/64%64]
		block.words[k/64%64] = word | 1<<(k%64)
		count += bits.OnesCount64(word>>(k%64)) + block.groups[k/512%8].add(k/64) + block.whole.add(k/512)
		for node := uint(len(tree)) + k/4096; node > 1; node /= 2 {
			right, members := int(node%2), tree[node/2]
			count += members & (right - 1)
			tree[node/2] = members + right
		}
	}
	return count
}
