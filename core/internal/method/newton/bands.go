package newton

import (
	"math"
	"slices"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

// bands is one side of a spectrum, with eigenvalues within a factor of two of each
// other taken as equal. That brings the derivatives of each variable down to O(n²).
type bands[T linalg.Float] struct {
	centres []float64 // the mean magnitude of each band's eigenvalues
	squares []T       // for each band, the sums of its eigenvectors' squares
}

func (b *bands[T]) gather(vectors linalg.Mat[T], values []float64) {
	b.centres, b.squares = b.centres[:0], b.squares[:0]
	n, least, count, previous := vectors.Cols, 1e-9*linalg.MaxAbs(values)+1e-100, 0.0, math.MinInt
	for a, value := range values {
		value = max(math.Abs(value), least)
		_, exponent := math.Frexp(value)
		if exponent != previous {
			b.centres, b.squares, count, previous = append(b.centres, 0), slices.Grow(b.squares, n)[:len(b.squares)+n], 0, exponent
			clear(b.squares[len(b.squares)-n:])
		}
		count++
		b.centres[len(b.centres)-1] += (value - b.centres[len(b.centres)-1]) / count
		sum := b.squares[len(b.squares)-n:]
		for i, v := range vectors.Row(a)[:len(sum)] {
			sum[i] += v * v
		}
	}
}

// couple takes eigenpairs (λ, u) from b and (μ, v) from the other side, and sets
// s = Σ v²/(|λ| + |μ|) for each λ. It adds 2Σ|λ|u²s to first, which may be nil, and
// 3Σ|λ|u²s² to second. s is scratch.
func (b *bands[T]) couple(other *bands[T], first, second, s []float64) {
	n := len(s)
	for p, own := range b.centres {
		clear(s)
		for q, centre := range other.centres {
			weight := 1 / (own + centre)
			for i, v := range other.squares[q*n:][:n] {
				s[i] += weight * float64(v)
			}
		}
		for i, u := range b.squares[p*n:][:n] {
			term := own * float64(u) * s[i]
			second[i] += 3 * term * s[i]
			if first != nil {
				first[i] += 2 * term
			}
		}
	}
}
