package linalg

import (
	"math"
	"unsafe"

	"github.com/nearmat/nearmat/core/internal/lanes"
)

// The passes that a method makes over its vectors in every iteration. Each checks its bounds and calls
// the assembly, if there is any. The loop after that defines it, and does whatever is left.

// inFours is how many leading entries go to a kernel that takes whole groups of four.
func inFours(n int) int {
	if !lanes.Available {
		return 0
	}
	return n &^ 3
}

// Distance is the Euclidean norm of x − y.
func Distance(x, y []float64) float64 {
	y = y[:len(x)]
	if lanes.Available && len(x) > 0 {
		return math.Sqrt(lanes.SquaredDistance(&x[0], &y[0], len(x)))
	}
	sum := 0.0
	for i, value := range x {
		sum += (value - y[i]) * (value - y[i])
	}
	return math.Sqrt(sum)
}

// Narrowed sets dst = alpha·src.
func Narrowed(dst []float32, alpha float64, src []float64) {
	done := inFours(len(src))
	if done > 0 {
		lanes.Narrowed(&dst[:done][0], alpha, &src[0], done)
	}
	for i := done; i < len(src); i++ {
		dst[i] = float32(alpha * src[i])
	}
}

// Widened sets dst = alpha·src.
func Widened(dst []float64, alpha float64, src []float32) {
	done := inFours(len(src))
	if done > 0 {
		lanes.Widened(&dst[:done][0], alpha, &src[0], done)
	}
	for i := done; i < len(src); i++ {
		dst[i] = alpha * float64(src[i])
	}
}

// AddWidened adds alpha·src to dst.
func AddWidened(dst []float64, alpha float64, src []float32) {
	done := inFours(len(src))
	if done > 0 {
		lanes.AddWidened(&dst[:done][0], alpha, &src[0], done)
	}
	for i := done; i < len(src); i++ {
		dst[i] += alpha * float64(src[i])
	}
}

// Blend moves each entry of v toward its target, by the share q/(q + weight) of the way, and
// clips it to its bounds. Its q is curvature, or flat if that is nil.
func Blend(x, v, target, curvature, lower, upper []float64, flat, weight float64) {
	n := len(x)
	v, target, lower, upper = v[:n], target[:n], lower[:n], upper[:n]
	switch {
	case lanes.Available && n > 0 && curvature == nil:
		lanes.BlendFlat(&x[0], &v[0], &target[0], &lower[0], &upper[0], flat/(flat+weight), n)
	case lanes.Available && n > 0:
		lanes.Blend(&x[0], &v[0], &target[0], &lower[0], &upper[0], &curvature[:n][0], weight, n)
	default:
		for i := range x {
			if curvature != nil {
				flat = curvature[i]
			}
			x[i] = Clip(v[i]+flat/(flat+weight)*(target[i]-v[i]), lower[i], upper[i])
		}
	}
}

// Advance adds f = factor·(x − y) to s. In units of 1/unit, it replaces lastF by f, and sets
// df to f − ratio·lastF and dg to f − ratio·shortfall.
func Advance(s, x, y []float64, lastF, shortfall, df, dg []float32, factor, unit float64, ratio float32) {
	n := inFours(len(s))
	if n > 0 {
		lanes.Advance(&s[0], &x[:n][0], &y[:n][0], &lastF[:n][0], &shortfall[:n][0], &df[:n][0], &dg[:n][0], factor, unit, n, ratio)
	}
	for i := n; i < len(s); i++ {
		f := factor * (x[i] - y[i])
		narrow := float32(f * unit)
		s[i], lastF[i], df[i], dg[i] = s[i]+f, narrow, narrow-ratio*lastF[i], narrow-ratio*shortfall[i]
	}
}

// first returns the start of some numbers whose precision is known to be P.
func first[P, T Float](x []T) *P { return (*P)(unsafe.Pointer(&x[0])) }

// SumProducts adds to dst the entrywise products of the rows of a and b, each times its weight.
func SumProducts[T Float](dst, weights []T, a, b Mat[T]) {
	if a.Rows == 0 || len(dst) == 0 {
		return
	}
	_, _, _ = weights[a.Rows-1], a.Row(a.Rows - 1)[len(dst)-1], b.Row(a.Rows - 1)[len(dst)-1]
	switch {
	case lanes.Available && double[T]():
		lanes.SumProductsDouble(first[float64](dst), first[float64](weights), first[float64](a.Data), first[float64](b.Data), a.Rows, len(dst), a.Stride, b.Stride)
	case lanes.Available:
		lanes.SumProductsSingle(first[float32](dst), first[float32](weights), first[float32](a.Data), first[float32](b.Data), a.Rows, len(dst), a.Stride, b.Stride)
	default:
		for k := range a.Rows {
			left, right := a.Row(k)[:len(dst)], b.Row(k)[:len(dst)]
			for i := range dst {
				dst[i] += weights[k] * left[i] * right[i]
			}
		}
	}
}

// MulTo sets dst to the entrywise product of a and b.
func MulTo[T Float](dst, a, b []T) {
	a, b = a[:len(dst)], b[:len(dst)]
	switch {
	case !lanes.Available || len(dst) < Small:
		for i := range dst {
			dst[i] = a[i] * b[i]
		}
	case double[T]():
		lanes.MulToDouble(first[float64](dst), first[float64](a), first[float64](b), len(dst))
	default:
		lanes.MulToSingle(first[float32](dst), first[float32](a), first[float32](b), len(dst))
	}
}

// shareOut multiplies each entry of a row by own[0]/(own[0] + other).
func shareOut[T Float](row, own, other []T) {
	other = other[:len(row)]
	switch {
	case !lanes.Available:
		for i, v := range other {
			row[i] *= own[0] / (own[0] + v)
		}
	case double[T]():
		lanes.ShareDouble(first[float64](row), first[float64](own), first[float64](other), len(row))
	default:
		lanes.ShareSingle(first[float32](row), first[float32](own), first[float32](other), len(row))
	}
}
