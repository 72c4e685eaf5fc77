package lattice

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nearmat/nearmat/core/internal/linalg"
)

const (
	// lovasz is the usual factor in Lovász's condition. The nearer it is to 1, the better and dearer the basis.
	lovasz = 0.99
	// reductionWork limits the operations spent on one basis, to about two seconds. A basis that is
	// only partly reduced is still a basis.
	reductionWork = 4e9
)

// basis is a basis of the integer vectors on some variables, whose vectors are short and nearly
// orthogonal in a metric W.
type basis struct {
	// at lists the variables.
	at []int
	// vectors has a basis vector in each row. It is Uᵀ, for an integer U whose inverse is integer too.
	vectors linalg.Dense
	// inverse is U⁻¹.
	inverse linalg.Dense
	// factor is the lower triangular L with LLᵀ = UᵀWU.
	factor linalg.Dense
}

// reduce returns the basis of Lenstra, Lenstra and Lovász (1982) for a principal block of a metric.
// It returns nil if that block is not positive definite.
func reduce(metric linalg.Dense, at []int, halted func() bool) *basis {
	size := len(at)
	b := &basis{at: at, vectors: linalg.Identity(size), inverse: linalg.Identity(size)}
	upper := linalg.New[float64](size, size)
	for a, i := range at {
		for e, j := range at[a:] {
			upper.Set(a, a+e, metric.At(i, j))
		}
	}
	if !linalg.Cholesky(upper) {
		return nil
	}
	b.factor = upper.Transposed()
	for a := range size {
		clear(b.factor.Row(a)[a+1:])
	}
	for k, work := 1, 0.0; k < size && work < reductionWork; {
		work += b.shorten(k, k-1)
		above, row := b.factor.At(k-1, k-1), b.factor.Row(k)
		if lovasz*above*above > row[k-1]*row[k-1]+row[k]*row[k] {
			work += b.swap(k)
			k = max(k-1, 1)
			continue
		}
		for j := k - 2; j >= 0; j-- {
			work += b.shorten(k, j)
		}
		k++
		if k%linalg.Tile == 0 && halted() {
			break
		}
	}
	return b
}

// shorten takes from vector k the whole multiple of the earlier vector j that leaves it shortest. It
// returns the count of its operations.
func (b *basis) shorten(k, j int) (work float64) {
	times := math.Round(b.factor.At(k, j) / b.factor.At(j, j))
	if times == 0 {
		return 4
	}
	floats.AddScaled(b.factor.Row(k)[:j+1], -times, b.factor.Row(j)[:j+1])
	floats.AddScaled(b.vectors.Row(k), -times, b.vectors.Row(j))
	floats.AddScaled(b.inverse.Row(j), times, b.inverse.Row(k))
	return 3 * float64(len(b.at))
}

// swap exchanges vectors k − 1 and k, and rotates the factor so that it is triangular again. It returns
// the count of its operations.
func (b *basis) swap(k int) (work float64) {
	for _, m := range []linalg.Dense{b.factor, b.vectors, b.inverse} {
		one, other := m.Row(k-1), m.Row(k)
		for j := range one {
			one[j], other[j] = other[j], one[j]
		}
	}
	pivot := b.factor.Row(k - 1)
	length := math.Hypot(pivot[k-1], pivot[k])
	cos, sin := pivot[k-1]/length, pivot[k]/length
	for i := k - 1; i < len(b.at); i++ {
		row := b.factor.Row(i)
		row[k-1], row[k] = cos*row[k-1]+sin*row[k], cos*row[k]-sin*row[k-1]
	}
	pivot[k] = 0
	return 12 * float64(len(b.at))
}

// solve overwrites x with (UᵀWU)⁻¹x.
func (b *basis) solve(x []float64) {
	for i := range x {
		row := b.factor.Row(i)
		x[i] = (x[i] - floats.Dot(row[:i], x[:i])) / row[i]
	}
	for i := len(x) - 1; i >= 0; i-- {
		row := b.factor.Row(i)
		x[i] /= row[i]
		floats.AddScaled(x[:i], -x[i], row[:i])
	}
}

// roundVector rounds x to integers by Babai's nearest planes: each error is carried on to the entries
// that are not yet rounded, in the way that costs least in the metric.
func (b *basis) roundVector(x []float64) {
	misses := make([]float64, len(x)) // Lᵀ times the errors so far
	for i := len(x) - 1; i >= 0; i-- {
		row := b.factor.Row(i)
		whole := math.Round(x[i] - misses[i]/row[i])
		floats.AddScaled(misses[:i], whole-x[i], row[:i])
		x[i] = whole
	}
}

// roundRectangle is roundVector for the entries between two sets of variables, in the product of
// their metrics. The rows of x belong to b, and the columns to other.
func (b *basis) roundRectangle(x linalg.Dense, other *basis) {
	misses, change := linalg.New[float64](x.Rows, x.Cols), make([]float64, x.Cols)
	for i := x.Rows - 1; i >= 0; i-- {
		factor, row := b.factor.Row(i), x.Row(i)
		copy(change, row)
		floats.AddScaled(row, -1/factor[i], misses.Row(i))
		other.roundVector(row)
		floats.SubTo(change, row, change)
		for k := range i {
			floats.AddScaled(misses.Row(k), factor[k], change)
		}
	}
}
