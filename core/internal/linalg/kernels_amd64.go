//go:build !purego

package linalg

import "github.com/klauspost/cpuid/v2"

var vectorised = cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3)

// The wrappers check every bound, and the assembly none. Its strides are in bytes.

func combine(dst []float64, alpha float64, coefficients []float64, step int, b Dense) {
	if !vectorised || b.Rows == 0 || len(dst) == 0 {
		combineLoops(dst, alpha, coefficients, step, b)
		return
	}
	_, _ = coefficients[(b.Rows-1)*step], b.Data[(b.Rows-1)*b.Stride+len(dst)-1]
	combineAVX(&dst[0], len(dst), alpha, &coefficients[0], 8*step, &b.Data[0], b.Rows, 8*b.Stride)
}

func subtractOuter(a Dense, u, p, v, q []float64) {
	if !vectorised || a.Rows == 0 || a.Cols == 0 {
		subtractOuterLoops(a, u, p, v, q)
		return
	}
	_, _, _, _, _ = a.Data[(a.Rows-1)*a.Stride+a.Cols-1], u[a.Rows-1], v[a.Rows-1], p[a.Cols-1], q[a.Cols-1]
	subtractOuterAVX(&a.Data[0], a.Rows, a.Cols, 8*a.Stride, &u[0], &p[0], &v[0], &q[0])
}

func rotate(z Dense, rotations []float64) {
	if !vectorised || z.Rows < 2 || z.Cols == 0 || z.Cols%4 != 0 {
		rotateLoops(z, rotations)
		return
	}
	last := z.Row(z.Rows - 1)
	_ = rotations[2*z.Rows-3]
	rotateAVX(&last[0], z.Rows-1, z.Cols, 8*z.Stride, &rotations[0])
}

//go:noescape
func combineAVX(dst *float64, n int, alpha float64, coefficients *float64, step int, b *float64, rows, stride int)

//go:noescape
func subtractOuterAVX(a *float64, rows, cols, stride int, u, p, v, q *float64)

//go:noescape
func rotateAVX(last *float64, count, cols, stride int, rotations *float64)
