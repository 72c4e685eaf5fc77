//go:build !amd64 || purego

package linalg

const vectorised = false

func combine(dst []float64, alpha float64, coefficients []float64, step int, b Dense) {
	combineLoops(dst, alpha, coefficients, step, b)
}

func subtractOuter(a Dense, u, p, v, q []float64) { subtractOuterLoops(a, u, p, v, q) }

func rotate(z Dense, rotations []float64) { rotateLoops(z, rotations) }
