package certify

import (
	"hash/maphash"
	"math/bits"
	"unsafe"

	"github.com/nearmat/nearmat/core/nearness/internal/instance"
)

// The checker remembers what it has found by a hash of the answer, so a route may ask first and the plan
// again, at no cost and with no trust.

var seed = maphash.MakeSeed()

func mix(key uint64, values []float64) uint64 {
	if len(values) == 0 {
		return key
	}
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 8*len(values))
	return bits.RotateLeft64(key, 7) ^ maphash.Bytes(seed, bytes)
}

// matrixKey stands for all that decides whether an answer is feasible.
func matrixKey(out *instance.Candidate) uint64 {
	return mix(mix(1+uint64(out.Loadings.Cols), out.X.Data), out.Loadings.Data)
}

// dualKey adds to a key all that decides an answer's lower bound.
func dualKey(key uint64, out *instance.Candidate) uint64 {
	for _, multipliers := range out.MultiplierArrays() {
		key = mix(key, multipliers)
	}
	if out.Semidefinite {
		key++
	}
	key = mix(key, out.Kernel.Data)
	if out.Face != nil {
		key = dualKey(key, out.Face)
	}
	return key
}
