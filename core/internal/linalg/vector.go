package linalg

import (
	"math"
	"unsafe"

	"gonum.org/v1/gonum/floats"
)

// Cast copies src into dst, which may have another precision.
func Cast[D, S Float](dst []D, src []S) {
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = D(v)
	}
}

// ScaleTo sets dst = alpha·src.
func ScaleTo[D, S Float](dst []D, alpha float64, src []S) {
	dst = dst[:len(src)]
	if wide, ok := any(src).([]float64); ok {
		switch dst := any(dst).(type) {
		case []float32:
			Narrowed(dst, alpha, wide)
		case []float64:
			floats.ScaleTo(dst, alpha, wide)
		}
		return
	}
	if wide, ok := any(dst).([]float64); ok {
		Widened(wide, alpha, any(src).([]float32))
		return
	}
	for i, v := range src {
		dst[i] = D(alpha * float64(v))
	}
}

// Norm is the Euclidean norm of a vector whose squares do not overflow.
func Norm(x []float64) float64 { return math.Sqrt(floats.Dot(x, x)) }

// MaxAbs is the largest magnitude in x. It passes over NaN.
func MaxAbs(x []float64) float64 {
	largest := 0.0
	for _, v := range x {
		v = math.Abs(v)
		if v > largest {
			largest = v
		}
	}
	return largest
}

// Finite reports whether v is neither infinite nor NaN.
// The usual test, v-v == 0, fails for a product on a processor that fuses it with the subtraction, as Arm's do.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// AllFinite reports whether x holds no infinity and no NaN.
func AllFinite[T Float](x []T) bool {
	for _, v := range x {
		if v-v != 0 {
			return false
		}
	}
	return true
}

// Filled returns a new vector of n copies of v.
func Filled(n int, v float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = v
	}
	return x
}

// Clip returns the point of [lo, hi] nearest to v.
func Clip(v, lo, hi float64) float64 {
	if v < lo {
		return lo
	}
	if v > hi {
		return hi
	}
	return v
}

// Ratio is a/b, with 0/0 = 0.
func Ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}

// Unit returns v if it is positive and 1 otherwise: a safe divisor for a scale.
func Unit(v float64) float64 {
	if v > 0 {
		return v
	}
	return 1
}

// Narrow returns the memory of x as twice as many single-precision numbers, so that its
// owner can work in either precision in turn.
func Narrow(x []float64) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(x))), 2*len(x))
}

// Spread is the largest of the positive values over the least, or 1 if there are none.
func Spread(values []float64) float64 {
	least, most := math.Inf(1), 0.0
	for _, value := range values {
		if value > 0 {
			least, most = min(least, value), max(most, value)
		}
	}
	return max(most/least, 1)
}
