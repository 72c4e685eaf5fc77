//go:build !amd64 || purego

package linalg

const vectorised = false

func combine(dst []float64, alpha float64, coefficients []float64, step int, b Dense) {
	combineLoops(dst, alpha, coefficients, step, b)
}

func subtractOuter(a Dense, u, p, v, q []float64) { subtractOuterLoops(a, u, p, v, q) }

func rotate(z Dense, rotations []float64) { rotateLoops(z, rotations) }

// Of the passes, no part is done here.

func squaredDistance(_, _ []float64) (int, float64)                                { return 0, 0 }
func narrowed([]float32, float64, []float64) int                                   { return 0 }
func addWidened([]float64, float64, []float32) int                                 { return 0 }
func blend(_, _, _, _, _, _ []float64, _, _ float64) int                           { return 0 }
func advance(_, _, _ []float64, _, _, _, _ []float32, _, _ float64, _ float32) int { return 0 }
