package newton

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// bands is one side of a spectrum, with eigenvalues within a factor of two of each
// other taken as equal. That brings the derivatives of each variable down to O(n²).
type bands[T linalg.Float] struct {
	centres          []float64     // the mean magnitude of each band's eigenvalues
	squares          linalg.Mat[T] // for each band, the sums of its eigenvectors' squares
	storage, weights []T
}

// resized returns zeros, in the storage that it is given if that is enough.
func resized[T linalg.Float](storage []T, size int) []T {
	storage = slices.Grow(storage[:0], size)[:size]
	clear(storage)
	return storage
}

func (b *bands[T]) gather(vectors linalg.Mat[T], values []float64, ones []T) {
	n, least := vectors.Cols, 1e-9*linalg.MaxAbs(values)+1e-100
	size := func(a int) float64 { return max(math.Abs(values[a]), least) }
	exponent := func(a int) uint64 { return math.Float64bits(size(a)) >> 52 }
	b.centres, b.storage = b.centres[:0], b.storage[:0]
	for first, end := 0, 0; first < len(values); first = end {
		sum := 0.0
		for ; end < len(values) && exponent(end) == exponent(first); end++ {
			sum += size(end)
		}
		b.centres, b.storage = append(b.centres, sum/float64(end-first)), append(b.storage, make([]T, n)...)
		linalg.SumProducts(b.storage[len(b.storage)-n:], ones, vectors.Slice(first, end), vectors.Slice(first, end))
	}
	b.squares = linalg.View(len(b.centres), n, b.storage)
}

// couple takes eigenpairs (λ, u) from b and (μ, v) from the other side, and sets
// s = Σ v²/(|λ| + |μ|) for each λ. It adds 2Σ|λ|u²s to first, which may be nil, and
// 3Σ|λ|u²s² to second.
func (b *bands[T]) couple(other *bands[T], first, second []float64) {
	n, own, others := len(second), len(b.centres), len(other.centres)
	b.weights = resized(b.weights, own*(others+n+1)+n)
	weights, s := linalg.View(own, others, b.weights), linalg.View(own, n, b.weights[own*others:])
	centres, sum := b.weights[own*(others+n):][:own], b.weights[own*(others+n+1):]
	linalg.Cast(centres, b.centres)
	for p, centre := range b.centres {
		for q, across := range other.centres {
			weights.Set(p, q, T(1/(centre+across)))
		}
	}
	linalg.Gemm(linalg.Plain, linalg.Plain, 1, weights, other.squares, 0, s)
	add := func(dst []float64, factor float64) {
		clear(sum)
		linalg.SumProducts(sum, centres, b.squares, s)
		for i := range dst {
			dst[i] += factor * float64(sum[i])
		}
	}
	add(first, 2)
	linalg.MulTo(s.Data, s.Data, s.Data)
	add(second, 3)
}
