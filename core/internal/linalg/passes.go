package linalg

import "math"

// The passes that a splitting method makes over its vectors in every iteration. Each has
// assembly for the whole groups of four, and finishes in the loop that defines it.

// Distance is the Euclidean norm of x − y.
func Distance(x, y []float64) float64 {
	done, sum := squaredDistance(x, y[:len(x)])
	for i := done; i < len(x); i++ {
		sum += (x[i] - y[i]) * (x[i] - y[i])
	}
	return math.Sqrt(sum)
}

// Narrowed sets dst = alpha·src.
func Narrowed(dst []float32, alpha float64, src []float64) {
	for i := narrowed(dst[:len(src)], alpha, src); i < len(src); i++ {
		dst[i] = float32(alpha * src[i])
	}
}

// AddWidened adds alpha·src to dst.
func AddWidened(dst []float64, alpha float64, src []float32) {
	for i := addWidened(dst[:len(src)], alpha, src); i < len(src); i++ {
		dst[i] += alpha * float64(src[i])
	}
}

// Blend moves each entry of v toward its target, by the share q/(q + weight) of the way, and
// clips it to its bounds. Its q is curvature, or flat if that is nil.
func Blend(x, v, target, curvature, lower, upper []float64, flat, weight float64) {
	for i := blend(x, v, target, curvature, lower, upper, flat, weight); i < len(x); i++ {
		if curvature != nil {
			flat = curvature[i]
		}
		x[i] = Clip(v[i]+flat/(flat+weight)*(target[i]-v[i]), lower[i], upper[i])
	}
}

// Advance adds f = factor·(x − y) to s. In units of 1/unit, it replaces lastF by f, and sets
// df to f − ratio·lastF and dg to f − ratio·shortfall.
func Advance(s, x, y []float64, lastF, shortfall, df, dg []float32, factor, unit float64, ratio float32) {
	for i := advance(s, x, y, lastF, shortfall, df, dg, factor, unit, ratio); i < len(s); i++ {
		f := factor * (x[i] - y[i])
		narrow := float32(f * unit)
		s[i], lastF[i], df[i], dg[i] = s[i]+f, narrow, narrow-ratio*lastF[i], narrow-ratio*shortfall[i]
	}
}
